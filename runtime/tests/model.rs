//! The model's identities and the run's statistics, on seeded random worlds.

mod toy;

use migflux_runtime::*;
use proptest::prelude::*;
use toy::YEARS;

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * (1.0 + b.abs())
}

fn all_pieces(estimates: &Estimates) -> Vec<f64> {
    let pieces = Table::ALL.iter().flat_map(|&table| {
        estimates.years(table).map(move |year| estimates.piece(table, year).unwrap().unwrap())
    });
    pieces.flat_map(|piece| piece.values).flat_map(|column| column.1).collect()
}

fn config() -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases: 48, rng_seed, failure_persistence: None, ..Default::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn conserve_balances_every_account(seed: u64, n in 2..8_usize, latent in 0..4_usize, offset: bool) {
        let panel = toy::panel(seed, n);
        let ensemble = toy::ensemble(&panel, seed, StockRule::Conserve, latent);
        let run = Run::new(&panel, &ensemble).draws(2).stock_error(0.7).stock_offset(offset);
        run.for_each_sample(|sample| {
            for (at, year) in YEARS.enumerate() {
                let mut flows = vec![0.0; n * n];
                for birth in 0..n {
                    let survivors = sample.stocks(year, birth).unwrap().iter().zip(&panel.death_rates[at * n..]);
                    let mut next: Vec<_> = survivors.map(|(stock, &rate)| stock * (1.0 - f64::from(rate))).collect();
                    next[birth] += f64::from(panel.births[at * n + birth]);
                    for (edge, &flow) in panel.edges_of(birth).iter().zip(sample.flows_by_birth(year, birth).unwrap()) {
                        let (from, to, flow) = (usize::from(edge.origin), usize::from(edge.destination), f64::from(flow));
                        assert!(flow >= 0.0);
                        next[from] -= flow;
                        next[to] += flow;
                        flows[from * n + to] += flow;
                    }
                    for (&stock, expected) in sample.stocks(year + 1, birth).unwrap().iter().zip(next) {
                        assert!(stock >= 0.0 && close(stock, expected, 1e-9), "{stock} {expected}");
                    }
                }
                assert!(sample.flows(year).unwrap().iter().zip(flows).all(|(&a, b)| close(a, b, 1e-12)));
                assert!(sample.net_migration(year).unwrap().iter().sum::<f64>().abs() < 1e-8);
            }
        }).unwrap();
    }

    #[test]
    fn moments_equal_two_passes_over_kept_samples(seed: u64, n in 2..6_usize) {
        let panel = toy::panel(seed, n);
        let ensemble = toy::ensemble(&panel, seed, StockRule::Clamp, 2);
        let run = Run::new(&panel, &ensemble).draws(5).stock_error(0.3).seed(seed);
        let (edge, year) = (panel.edges[0], 2003);
        let [birth, from, to] = [edge.birth, edge.origin, edge.destination].map(usize::from);
        let mut kept = Vec::new();
        run.for_each_sample(|sample| kept.push([
            sample.flows(year).unwrap()[from * n + to],
            sample.flows_by_birth(year, birth).unwrap()[0].into(),
            sample.stocks(year, birth).unwrap()[to],
            sample.net_migration(year).unwrap()[to],
            sample.flows(year).unwrap()[to..].iter().step_by(n).sum(),
        ])).unwrap();

        let estimates = run.estimate().unwrap();
        let piece = estimates.piece(Table::NetMigration, year).unwrap().unwrap();
        let row = piece.keys[0].1.iter().position(|&place| usize::from(place) == to).unwrap();
        let [birth, from, to] = [birth, from, to].map(|at| panel.places[at].as_str());
        let found = [estimates.flow(year, from, to), estimates.flow_by_birth(year, birth, from, to), estimates.stock(year, birth, to), estimates.net_migration(year, to)];
        let found = found.map(|moment| moment.map(|m| (m.mean, m.std)).unwrap());
        prop_assert_eq!(kept.len(), 10);
        for (at, (mean, std)) in found.into_iter().chain([(piece.values[2].1[row], piece.values[3].1[row])]).enumerate() {
            let expected = kept.iter().map(|values| values[at]).sum::<f64>() / 10.0;
            let variance = kept.iter().map(|values| (values[at] - expected).powi(2)).sum::<f64>() / 10.0;
            prop_assert!(close(mean, expected, 1e-10) && close(std, variance.sqrt(), 1e-9));
        }
    }

    #[test]
    fn every_backend_gives_the_same_estimates(seed: u64, n in 2..7_usize, latent in 0..4_usize) {
        let panel = toy::panel(seed, n);
        let ensemble = toy::ensemble(&panel, seed, StockRule::Conserve, latent);
        let on = |backend| all_pieces(&Run::new(&panel, &ensemble).draws(0).members([1]).backend(backend).estimate().unwrap());
        let portable = on(Backend::Portable);
        for &backend in Backend::ALL.iter().filter(|backend| backend.is_available()) {
            prop_assert!(on(backend).iter().zip(&portable).all(|(&a, &b)| close(a, b, 5e-3)), "{backend}");
        }
    }

    #[test]
    fn damaged_files_never_panic(seed: u64, at: prop::sample::Index, byte: u8, cut: bool) {
        let panel = toy::panel(seed, 3);
        let damage = |mut bytes: Vec<u8>| {
            let at = at.index(bytes.len());
            if cut { bytes.truncate(at) } else { bytes[at] = byte }
            bytes
        };
        let ensemble = toy::ensemble(&panel, seed, StockRule::Clamp, 1);
        let member = Member::from_onnx(damage(ensemble.members()[0].onnx().to_vec()));
        let damaged = Panel::from_bytes(&damage(panel.to_bytes().unwrap()));
        prop_assert!(!cut || (member.is_err() && damaged.is_err()));
        if let Ok(panel) = damaged {
            let outcome = Run::new(&panel, &ensemble).draws(0).estimate();
            prop_assert!(outcome.map_or(true, |estimates| all_pieces(&estimates).iter().all(|value| value.is_finite())));
        }
    }
}

#[test]
fn threads_and_subsets_change_no_number() {
    // Large enough that a birth country is split between tasks.
    let panel = toy::panel(1, 75);
    let ensemble = toy::ensemble(&panel, 1, StockRule::Conserve, 2);
    let run = || Run::new(&panel, &ensemble).draws(2).stock_error(0.2).seed(9);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| run().estimate().unwrap())
    };
    let (one, five) = (on(1), on(5));
    assert!(all_pieces(&one) == all_pieces(&five));
    assert_eq!(one.elasticities(), five.elasticities());

    let stock = |run: Run| {
        run.births(["Place 3"]).estimate().unwrap().stock(2004, "Place 3", "Place 5").unwrap()
    };
    assert_eq!(Some(stock(run())), one.stock(2004, "Place 3", "Place 5"));
    assert_ne!(stock(run()), stock(run().seed(10)));
    assert!(close(
        (stock(run().members([0])).mean + stock(run().members([1])).mean) / 2.0,
        stock(run()).mean,
        1e-12
    ));
}

#[test]
fn draws_are_normal_with_the_panels_errors_and_cut_at_zero() {
    let mut data = toy::panel(2, 2).into_data();
    data.initial_stocks = vec![1000.0, 0.0, 50.0, 70.0];
    data.initial_stock_errors = Some(vec![30.0, 10.0, 0.0, 0.0]);
    let panel = Panel::new(data).unwrap();
    let ensemble = toy::ensemble(&panel, 2, StockRule::Clamp, 0);
    let estimates = Run::new(&panel, &ensemble).draws(2000).stock_offset(false).estimate().unwrap();
    let stock = |birth: usize, residence: usize| {
        estimates.stock(YEARS.start, &panel.places[birth], &panel.places[residence]).unwrap()
    };
    assert!((stock(0, 0).mean - 1000.0).abs() < 1.5 && (stock(0, 0).std - 30.0).abs() < 1.0);
    assert!((stock(0, 1).mean - 10.0 / std::f64::consts::TAU.sqrt()).abs() < 0.3);
    assert_eq!((stock(1, 0).mean, stock(1, 0).std), (50.0, 0.0));
}

#[test]
fn signed_elasticities_match_finite_differences_at_the_real_latent_state() {
    let panel = toy::panel(3, 5);
    let ensemble = toy::ensemble(&panel, 3, StockRule::Clamp, 3);
    let edge =
        *panel.edges.iter().find(|e| e.birth != e.origin && e.birth != e.destination).unwrap();
    let [birth, from, to] = [edge.birth, edge.origin, edge.destination]
        .map(|at| panel.places[usize::from(at)].as_str());
    let found = Run::new(&panel, &ensemble).edge_elasticities(1, &[edge]).unwrap();
    assert_eq!((found[3].year, found[3].values[5]), (2004, None));
    for (at, input) in ensemble.inputs().iter().enumerate().take(5) {
        let log_flow = |factor: f32| {
            let mut data = panel.clone().into_data();
            let covariate = data.covariates.iter_mut().find(|c| c.name == input.name).unwrap();
            let year = 3 * covariate.values.len() / YEARS.len();
            covariate.values[year + input.role.cell(edge, 5)] *= factor;
            let panel = Panel::new(data).unwrap();
            let estimates = Run::new(&panel, &ensemble).draws(0).members([1]).estimate().unwrap();
            estimates.flow_by_birth(2004, birth, from, to).unwrap().mean.ln()
        };
        let expected = (log_flow(1.01) - log_flow(0.99)) / 0.02;
        assert!(close(found[3].values[at].unwrap(), expected, 1e-3), "{input:?}");
    }
}

#[test]
fn panels_and_ensembles_survive_a_round_trip() {
    let panel = toy::panel(4, 4);
    assert_eq!(*Panel::from_bytes(&panel.to_bytes().unwrap()).unwrap(), *panel);
    let files = toy::ensemble(&panel, 4, StockRule::Conserve, 2).to_files();
    let borrowed: Vec<_> = files.iter().map(|(name, bytes)| (name.as_str(), &bytes[..])).collect();
    assert_eq!(Ensemble::from_files(&borrowed).unwrap().to_files(), files);
}
