//! Adaptive sampling against exact sampling and against its own samples, on seeded random worlds.

mod toy;

use std::sync::atomic::{AtomicUsize, Ordering};

use migflux_runtime::*;
use toy::YEARS;

const N: usize = 14;
/// A full batch and a short one.
const DRAWS: usize = 19;

fn world(rule: StockRule, latent: usize) -> (Panel, Ensemble) {
    let panel = toy::panel(8, N);
    let ensemble = toy::ensemble(&panel, 8, rule, latent);
    (panel, ensemble)
}

fn adaptive<'a>(panel: &'a Panel, ensemble: &'a Ensemble) -> Run<'a> {
    Run::new(panel, ensemble).draws(DRAWS).stock_error(0.2).sampling(Sampling::Adaptive)
}

fn column(estimates: &Estimates, table: Table, name: &str) -> Vec<f64> {
    let pieces = estimates.years(table).map(|year| estimates.piece(table, year).unwrap().unwrap());
    let values = pieces.flat_map(|piece| piece.values).filter(|(own, _)| *own == name);
    values.flat_map(|(_, values)| values).collect()
}

fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert!(!found.is_empty() && found.len() == expected.len());
    let apart: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).sum();
    apart / expected.iter().map(|value| value.abs()).sum::<f64>()
}

/// All flows by birth, in each member and draw.
fn samples(run: &Run, birth: usize) -> Vec<Vec<f32>> {
    let mut all = Vec::new();
    let flows = |sample: &Sample| {
        YEARS.flat_map(|year| sample.flows_by_birth(year, birth).unwrap()).copied().collect()
    };
    run.for_each_sample(|sample| all.push(flows(sample))).unwrap();
    all
}

#[test]
fn it_is_near_exact_sampling_on_every_backend_and_the_audit_says_how_near() {
    let backends = Backend::ALL.iter().filter(|backend| backend.is_available());
    for (&backend, at) in backends.zip(0..) {
        let (panel, ensemble) =
            world([StockRule::Conserve, StockRule::Clamp][at % 2], [3, 3, 0][at % 3]);
        let run = adaptive(&panel, &ensemble).backend(backend).draws(5).members([1]);
        let exact = run.clone().sampling(Sampling::Exact).estimate().unwrap();
        let found = run.estimate().unwrap();
        for (name, most) in [("mean", 0.001), ("std", 0.01)] {
            for table in [Table::FlowsByBirth, Table::Stocks, Table::Flows] {
                let error = distance(&column(&found, table, name), &column(&exact, table, name));
                assert!(error > 0.0 && error < most, "{backend} {table:?} {name}: {error}");
            }
        }
        assert_eq!(found.elasticities(), exact.elasticities());
        assert_eq!(
            (exact.audit(), &found.provenance().warnings),
            (None, &exact.provenance().warnings)
        );

        let audit = found.audit().unwrap();
        assert!(audit.network_share > 0.05 && audit.network_share < 1.0, "{backend} {audit:?}");
        let part = adaptive(&panel, &ensemble)
            .backend(backend)
            .draws(5)
            .members([1])
            .births(&audit.births);
        let [found, exact] = [Sampling::Adaptive, Sampling::Exact]
            .map(|sampling| part.clone().sampling(sampling).estimate().unwrap());
        for (name, audited) in [("mean", audit.together.mean), ("std", audit.together.std)] {
            let [found, exact] =
                [&found, &exact].map(|each| column(each, Table::FlowsByBirth, name));
            assert!((distance(&found, &exact) / audited - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn every_sample_obeys_the_stock_equation() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let run = adaptive(&panel, &ensemble).stock_offset(false);
    let check = |sample: &Sample| {
        for (at, year, birth) in
            (0..).zip(YEARS).flat_map(|(at, year)| (0..N).map(move |birth| (at, year, birth)))
        {
            let survivors =
                sample.stocks(year, birth).unwrap().iter().zip(&panel.death_rates[at * N..]);
            let mut stocks =
                Vec::from_iter(survivors.map(|(stock, &rate)| stock * (1.0 - f64::from(rate))));
            stocks[birth] += f64::from(panel.births[at * N + birth]);
            for (edge, &flow) in
                panel.edges_of(birth).iter().zip(sample.flows_by_birth(year, birth).unwrap())
            {
                stocks[usize::from(edge.origin)] -= f64::from(flow);
                stocks[usize::from(edge.destination)] += f64::from(flow);
            }
            assert!(distance(sample.stocks(year + 1, birth).unwrap(), &stocks) < 1e-13);
        }
    };
    run.for_each_sample(check).unwrap();
}

#[test]
fn the_moments_are_those_of_the_samples_with_a_scenario_and_the_offset() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let change = Change::new("wage", Effect::Scale(3.0)).places(["Place 2"]).since(2003);
    let run = adaptive(&panel, &ensemble).scenario(Scenario::new("wages").with(change));
    let (estimates, mut values) = (run.estimate().unwrap(), Vec::new());
    let edge = panel.edges_of(3)[20];
    let [from, to] = [edge.origin, edge.destination].map(usize::from);
    run.for_each_sample(|sample| {
        let flow = |sample: &Sample| sample.flows(2004).unwrap()[from * N + to];
        values.push([
            flow(sample),
            flow(sample) - flow(sample.baseline().unwrap()),
            sample.flows_by_birth(2004, 3).unwrap()[20].into(),
            sample.stocks(2002, 3).unwrap()[3],
            sample.stocks(2006, 3).unwrap()[to],
            sample.net_migration(2004).unwrap()[to],
            sample.flows(2004).unwrap().iter().sum(),
        ]);
    })
    .unwrap();
    let [birth, from, to] = [3, from, to].map(|at| &panel.places[at]);
    let moments = [
        estimates.flow(2004, from, to),
        estimates.flow_difference(2004, from, to),
        estimates.flow_by_birth(2004, birth, from, to),
        estimates.stock(2002, birth, birth),
        estimates.stock(2006, birth, to),
        estimates.net_migration(2004, to),
        estimates.total_flow(2004),
    ];
    for (at, moment) in moments.into_iter().map(Option::unwrap).enumerate() {
        let mean_of = |of: &dyn Fn(f64) -> f64| {
            values.iter().map(|row| of(row[at])).sum::<f64>() / (2 * DRAWS) as f64
        };
        let mean = mean_of(&|value| value);
        let std = mean_of(&|value| (value - mean).powi(2)).sqrt();
        assert!(
            distance(&[moment.mean, moment.std], &[mean, std]) < 1e-12,
            "{at}: {moment:?}, {mean}, {std}"
        );
    }
    let unchanged = estimates.piece(Table::FlowsByBirth, 2002).unwrap().unwrap().values;
    assert!(unchanged[2..].iter().all(|(_, values)| values.iter().all(|&value| value == 0.0)));
}

#[test]
fn a_draw_is_the_same_whatever_else_is_run() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let run = adaptive(&panel, &ensemble);
    let whole = samples(&run, 4);
    let part = samples(&run.clone().members([1]).draws(2).births([&panel.places[4]]), 4);
    assert_eq!(part, whole[DRAWS..DRAWS + 2]);

    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let estimates = pool.install(|| run.estimate()).unwrap();
        Vec::from_iter(
            Table::ALL
                .iter()
                .flat_map(|&table| estimates.piece(table, 2005).unwrap())
                .map(|piece| piece.values),
        )
    };
    assert_eq!(on(1), on(5));
}

/// The whole run is large enough to keep its slopes, moments and latent states in files, and one
/// birth country's is not.
#[test]
#[cfg(feature = "long-runs")]
fn what_waits_in_files_comes_back_the_same() {
    let panel = toy::panel(8, 102);
    let ensemble = toy::ensemble(&panel, 8, StockRule::Conserve, 100);
    let run = adaptive(&panel, &ensemble).draws(2).members([0]);
    let birth = &panel.places[7];
    let (whole, part) = (run.estimate().unwrap(), run.clone().births([birth]).estimate().unwrap());
    for edge in panel.edges_of(7) {
        let [origin, destination] =
            [edge.origin, edge.destination].map(|place| &panel.places[usize::from(place)]);
        let [found, expected] = [&whole, &part]
            .map(|estimates| estimates.flow_by_birth(YEARS.end - 1, birth, origin, destination));
        assert!(expected.is_some());
        assert_eq!(found, expected);
    }
    // Sixteen samples of this world are too many for memory, so a job shows them from a file.
    let ensemble = toy::ensemble(&panel, 8, StockRule::Conserve, 0);
    let (run, mut shown) = (adaptive(&panel, &ensemble).draws(16).members([0]), Vec::new());
    let keep = |_, sample: &Sample| {
        shown.push(Vec::from_iter(
            YEARS.flat_map(|year| sample.flows_by_birth(year, 7).unwrap()).copied(),
        ));
        Ok(())
    };
    run.start().unwrap().advance_showing(16, keep).unwrap();
    assert!(shown == samples(&run.births([birth]), 7));
}

#[test]
fn a_job_rolls_each_sample_out_once_and_shows_it_under_its_number() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let (steps, run) = (AtomicUsize::new(0), adaptive(&panel, &ensemble));
    let counted = run.clone().cancel_when(|| steps.fetch_add(1, Ordering::Relaxed) == usize::MAX);
    let (mut job, mut shown) = (counted.start().unwrap(), Vec::new());
    let mut visit = |number, sample: &Sample| {
        assert_eq!(number, 2 * sample.draw() + sample.member());
        shown.push(
            YEARS
                .flat_map(|year| sample.flows_by_birth(year, 0).unwrap())
                .copied()
                .collect::<Vec<_>>(),
        );
        Ok(())
    };
    while job.advance_showing(usize::MAX, &mut visit).unwrap() {}
    assert!((0..shown.len()).all(|number| job.has(number)));
    assert_eq!(shown, samples(&run, 0));
    let [stepped, direct] = [job.finish().unwrap(), run.estimate().unwrap()];
    // Showing the samples took no further step.
    let with_samples = steps.swap(0, Ordering::Relaxed);
    counted.estimate().unwrap();
    assert_eq!(with_samples, steps.load(Ordering::Relaxed));
    assert_eq!(column(&stepped, Table::Stocks, "std"), column(&direct, Table::Stocks, "std"));
}

#[test]
fn a_job_that_stopped_inside_a_batch_refuses_to_go_on() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let years_done = AtomicUsize::new(0);
    let run = adaptive(&panel, &ensemble)
        .on_progress(|_| _ = years_done.fetch_add(1, Ordering::Relaxed))
        .cancel_when(|| years_done.load(Ordering::Relaxed) == 2);
    let mut job = run.start().unwrap();
    assert!(matches!(job.advance_showing(0, |_, _| Ok(())), Err(Error::Cancelled)));
    years_done.store(9, Ordering::Relaxed);
    assert!(job.finish().is_err_and(|error| error.to_string().contains("inside a batch")));
}

#[test]
fn without_draws_or_with_errors_in_covariates_it_is_exact() {
    let (panel, ensemble) = world(StockRule::Conserve, 3);
    let errors = Scenario::new("errors").with(Change::new("trade", Effect::RelativeError(0.3)));
    let run = adaptive(&panel, &ensemble);
    for (run, warns) in [(run.clone().draws(0), false), (run.draws(2).scenario(errors), true)] {
        let provenance = run.start().unwrap().provenance().clone();
        assert_eq!(provenance.sampling, Sampling::Exact);
        assert_eq!(
            provenance.warnings.iter().any(|text| text.ends_with("sampling is exact")),
            warns
        );
    }
}

#[test]
fn the_audit_warns_of_a_network_that_lines_cannot_follow() {
    let mut data = PanelData::clone(&toy::panel(8, N));
    data.initial_stocks.fill(1e6);
    data.death_rates.fill(0.0);
    let panel = Panel::new(data).unwrap();
    // Flows leap where the destination's stock is under 900,000. No rise in it shows that.
    let inputs = Vec::from(Input::natives_and_stocks(None, &panel.initial_stocks));
    let layers = [
        Layer {
            weights: vec![0.0, 0.0, 0.0, -1e-3],
            bias: vec![900.0],
            activation: Activation::Sigmoid,
        },
        Layer { weights: vec![3.0], bias: vec![0.0], activation: Activation::Identity },
    ];
    let members = vec![Member::from_layers(&layers).unwrap()];
    let ensemble = Ensemble::new(inputs, members, 300.0, StockRule::Conserve).unwrap();
    let mut found = Vec::new();
    for error in [0.001, 0.2] {
        let estimates = adaptive(&panel, &ensemble).stock_error(error).estimate().unwrap();
        found.push(
            estimates.provenance().warnings.iter().any(|text| text.contains("past its bounds")),
        );
    }
    assert_eq!(found, [false, true]);
}
