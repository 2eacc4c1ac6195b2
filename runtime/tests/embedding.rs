//! The stepper, scenarios and cancellation, on seeded random worlds.

mod toy;

use std::sync::atomic::{AtomicUsize, Ordering};

use migflux_runtime::*;
use toy::YEARS;

const N: usize = 7;

fn world() -> (Panel, Ensemble) {
    let panel = toy::panel(5, N);
    let ensemble = toy::ensemble(&panel, 5, StockRule::Conserve, 3);
    (panel, ensemble)
}

/// The flows of each year.
fn steps(stepper: &mut Stepper, count: usize) -> Vec<Vec<f64>> {
    (0..count).map(|_| stepper.step().map(|()| stepper.flows()).unwrap()).collect()
}

fn flows(sample: &Sample) -> Vec<Vec<f64>> {
    YEARS.map(|year| sample.flows(year).unwrap().to_vec()).collect()
}

fn wages(effect: Effect) -> Scenario {
    Scenario::new("wages").with(Change::new("wage", effect).places(["Place 2"]).since(2003))
}

#[test]
fn a_stepper_left_alone_gives_the_runs_sample() {
    let (panel, ensemble) = world();
    let scenario = wages(Effect::Shift(5.0)).with(Change::new("trade", Effect::RelativeError(0.3)));
    let run = Run::new(&panel, &ensemble)
        .draws(2)
        .stock_error(0.2)
        .stock_offset(false)
        .scenario(scenario);
    let mut ids = Vec::new();
    run.for_each_sample(|sample| {
        ids.push((sample.member(), sample.draw()));
        let mut stepper = run.stepper(sample.member(), sample.draw()).unwrap();
        for year in YEARS {
            stepper.step().unwrap();
            assert_eq!(stepper.flows(), sample.flows(year).unwrap());
            assert_eq!(stepper.net_migration(), sample.net_migration(year).unwrap());
            assert_eq!(&stepper.stocks()[3 * N..4 * N], sample.stocks(year + 1, 3).unwrap());
            assert_eq!(&stepper.arrivals()[3 * N..4 * N], sample.arrivals(year, 3).unwrap());
        }
    })
    .unwrap();
    assert_eq!(ids, [(0, 0), (0, 1), (1, 0), (1, 1)]);
}

#[test]
fn what_a_host_sets_is_as_if_the_panel_held_it() {
    let (panel, ensemble) = world();
    let mut data = panel.clone().into_data();
    data.covariates[1].values[N * N..2 * N * N].fill(1.5);
    data.births[N..2 * N].fill(900.0);
    data.death_rates[N..2 * N].fill(0.3);
    let changed = Panel::new(data).unwrap();
    let mut expected = Run::new(&changed, &ensemble).draws(0).stepper(1, 0).unwrap();

    let mut stepper = Run::new(&panel, &ensemble).draws(0).stepper(1, 0).unwrap();
    stepper.step().unwrap();
    stepper.set_covariate("trade", &[1.5; N * N]).unwrap();
    stepper.set_births(&[900.0; N]).unwrap();
    stepper.set_death_rates(&[0.3; N]).unwrap();
    assert!(stepper.set_death_rates(&[1.3; N]).is_err());
    assert!(stepper.set_births(&[1.0]).is_err());
    assert!(stepper.set_covariate("wage", &[f32::NAN; N]).is_err());
    assert!(stepper.set_covariate("wages", &[1.0; N]).is_err());
    assert_eq!(steps(&mut stepper, 6), steps(&mut expected, 7)[1..]);
    assert_eq!((stepper.stocks(), stepper.year()), (expected.stocks(), YEARS.end + 2));
    assert_eq!(stepper.births(), &panel.births[4 * N..]);
}

#[test]
fn a_saved_state_goes_on_as_the_original_does() {
    let (panel, ensemble) = world();
    let run = Run::new(&panel, &ensemble).draws(2).stock_error(0.2);
    let mut first = run.stepper(1, 1).unwrap();
    steps(&mut first, 2);
    first.set_covariate("wage", &[40.0; N]).unwrap();
    let saved = first.save().unwrap();
    let expected = steps(&mut first, 3);

    let mut second = run.stepper(1, 1).unwrap();
    for at in (0..saved.len()).step_by(97) {
        let mut damaged = saved.clone();
        damaged[at] ^= 4;
        assert!(second.restore(&damaged).is_err() && second.restore(&saved[..at]).is_err());
    }
    assert_eq!(second.year(), YEARS.start);
    second.restore(&saved).unwrap();
    assert_eq!(steps(&mut second, 3), expected);

    let mut portable = run.clone().backend(Backend::Portable).stepper(1, 1).unwrap();
    portable.restore(&saved).unwrap();
    let pairs = steps(&mut portable, 3).concat().into_iter().zip(expected.concat());
    pairs.for_each(|(a, b)| assert!((a - b).abs() <= 1e-4 * (1.0 + b)));
    let refusal = run.stepper(1, 0).unwrap().restore(&saved).unwrap_err().to_string();
    assert!(refusal.ends_with("differs in: draw"), "{refusal}");
}

#[test]
fn a_scenario_is_the_changed_panel_and_its_baseline_the_plain_run() {
    let (panel, ensemble) = world();
    let (mut data, place) = (panel.clone().into_data(), panel.place("Place 2").unwrap());
    (2..5).for_each(|year| data.covariates[0].values[year * N + place] *= 2.0);
    (0..N).for_each(|to| data.covariates[1].values[(N + place) * N + to] = 0.5);
    let mut exports = Change::new("trade", Effect::Set(0.5)).since(2002).until(2002);
    exports.origins = Some(vec!["Place 2".into()]);
    let changed = Panel::new(data).unwrap();

    let run = |panel| Run::new(panel, &ensemble).draws(3).stock_error(0.2);
    let mut expected = [Vec::new(), Vec::new()];
    for (panel, samples) in [&panel, &changed].into_iter().zip(&mut expected) {
        run(panel).for_each_sample(|sample| samples.push(flows(sample))).unwrap();
    }
    let (scenario, mut found) =
        (run(&panel).scenario(wages(Effect::Scale(2.0)).with(exports)), [Vec::new(), Vec::new()]);
    scenario
        .for_each_sample(|sample| {
            let baseline = sample.baseline().unwrap();
            found[0].push(flows(baseline));
            found[1].push(flows(sample));
            // The stock offset must not carry a later change back.
            assert_eq!(sample.stocks(2002, place), baseline.stocks(2002, place));
        })
        .unwrap();
    assert_eq!(found, expected);

    let differences: Vec<_> =
        (0..6).map(|at| found[1][at][3][place * N] - found[0][at][3][place * N]).collect();
    let mean = differences.iter().sum::<f64>() / 6.0;
    let std = (differences.iter().map(|each| (each - mean).powi(2)).sum::<f64>() / 6.0).sqrt();
    let moment =
        scenario.estimate().unwrap().flow_difference(2004, "Place 2", &panel.places[0]).unwrap();
    assert!(std > 0.0 && (moment.mean - mean).abs() < 1e-9 && (moment.std - std).abs() < 1e-9);
}

#[test]
fn a_small_scenario_agrees_with_the_elasticities_in_its_first_year() {
    let panel = toy::panel(6, N);
    // Under this rule, a flow is what the network asks for.
    let ensemble = toy::ensemble(&panel, 6, StockRule::Clamp, 3);
    let (run, place) =
        (Run::new(&panel, &ensemble).draws(0).members([1]), panel.place("Place 2").unwrap() as u16);
    let mut largest = 0.0_f64;
    let [plain, changed] = [run.clone(), run.clone().scenario(wages(Effect::Scale(1.002)))]
        .map(|run| run.estimate().unwrap());
    for found in
        run.edge_elasticities(1, &panel.edges).unwrap().iter().filter(|found| found.year == 2003)
    {
        let ends = [found.edge.birth, found.edge.origin, found.edge.destination];
        let expected: f64 =
            (0..3).filter(|&role| ends[role] == place).filter_map(|role| found.values[role]).sum();
        let [birth, origin, destination] = ends.map(|at| &panel.places[usize::from(at)]);
        let flow = |estimates: &Estimates| {
            estimates.flow_by_birth(2003, birth, origin, destination).unwrap().mean
        };
        let measured = (flow(&changed) / flow(&plain)).ln() / 1.002_f64.ln();
        assert!(
            (measured - expected).abs() < 3e-3 + 0.01 * expected.abs(),
            "{measured} {expected}"
        );
        largest = largest.max(expected.abs());
    }
    assert!(largest > 0.3);
}

#[test]
fn a_relative_error_has_mean_one_and_the_stated_spread_in_both_runs() {
    let (panel, ensemble) = world();
    let run = Run::new(&panel, &ensemble).draws(2000).scenario(wages(Effect::RelativeError(0.2)));
    let place = panel.place("Place 2").unwrap();
    let factor = |draw| {
        let mut stepper = run.clone().births(["Place 0"]).stepper(0, draw).unwrap();
        assert_eq!(stepper.covariate("wage").unwrap(), &panel.covariates[0].values[..N]);
        steps(&mut stepper, 2);
        f64::from(
            stepper.covariate("wage").unwrap()[place] / panel.covariates[0].values[2 * N + place],
        )
    };
    let factors: Vec<_> = (0..2000).map(factor).collect();
    let mean = factors.iter().sum::<f64>() / 2000.0;
    let std = (factors.iter().map(|each| (each - mean).powi(2)).sum::<f64>() / 2000.0).sqrt();
    assert!((mean - 1.0).abs() < 0.015 && (std - 0.2).abs() < 0.015, "{mean} {std}");
    let estimates = run.clone().draws(3).members([0]).estimate().unwrap();
    assert!(estimates.flow(2004, "Place 2", "Place 1").unwrap().std > 0.0);
    assert_eq!(estimates.flow_difference(2004, "Place 2", "Place 1"), Some(Moment::default()));
    assert!(run.draws(0).estimate().is_err());
}

#[test]
fn a_cancelled_job_stops_at_once_and_can_go_on() {
    let (panel, ensemble) = world();
    let (asked, run) = (AtomicUsize::new(0), Run::new(&panel, &ensemble).draws(9).stock_error(0.2));
    let mut job =
        run.clone().cancel_when(|| asked.fetch_add(1, Ordering::Relaxed) == 300).start().unwrap();
    let error = std::iter::repeat_with(|| job.advance_showing(0, |_, _| Ok(())).err())
        .take(18)
        .flatten()
        .next();
    assert!(matches!(error, Some(Error::Cancelled)) && job.done() < 9);
    assert_eq!(job.finish().unwrap().total_flow(2004), run.estimate().unwrap().total_flow(2004));
}

#[test]
fn a_projected_year_changes_no_earlier_stock() {
    let (panel, ensemble) = world();
    let stocks = |births: f32, trade: f32| {
        let mut data = panel.clone().into_data();
        data.projected_from = Some(2004);
        data.stock_tables.pop();
        data.births[3 * N..].fill(births);
        data.covariates[1].values[3 * N * N..].fill(trade);
        let panel = Panel::new(data).unwrap();
        let estimates = Run::new(&panel, &ensemble).draws(0).estimate().unwrap();
        [2004, 2006].map(|year| estimates.piece(Table::Stocks, year).unwrap().unwrap().values)
    };
    let ([before, after], [same, other]) = (stocks(0.0, -2.0), stocks(900.0, 2.0));
    assert!(before == same && after != other);
}

#[test]
fn work_stays_in_the_callers_pool() {
    let (panel, ensemble) = world();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .thread_name(|_| "host".into())
        .build()
        .unwrap();
    let calls = AtomicUsize::new(0);
    let run = Run::new(&panel, &ensemble).draws(0).on_progress(|_| {
        assert_eq!(std::thread::current().name(), Some("host"));
        calls.fetch_add(1, Ordering::Relaxed);
    });
    pool.install(|| run.estimate()).unwrap();
    assert_eq!(calls.load(Ordering::Relaxed), 2 * N);
}
