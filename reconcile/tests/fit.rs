//! The fit on a synthetic world, against the flows that made it.

use migflux_prepare::SyntheticWorld;
use migflux_reconcile::Reconcile;
use migflux_runtime::{Ensemble, Panel, Run, StockRule};
use statrs::statistics::{Data, Median};

/// The unperturbed flows of every observed corridor and year of `observed`.
fn flows(panel: &Panel, ensemble: &Ensemble, observed: &Panel) -> Vec<f64> {
    let estimates = Run::new(panel, ensemble).draws(0).stock_offset(false).estimate().unwrap();
    let flows = observed.observations.rows.iter().filter_map(|row| {
        let ((origin, destination), year) = (row.sum.corridor()?, row.sum.period.single_year()?);
        Some(estimates.flow(year, &panel.places[origin], &panel.places[destination])?.mean)
    });
    flows.collect()
}

fn median_error(found: &[f64], truth: &[f64]) -> f64 {
    let errors = found.iter().zip(truth).map(|(found, truth)| (found / truth - 1.0).abs());
    Data::new(Vec::from_iter(errors)).median()
}

/// The true network, whose scale of flows is 100, with every flow this many times too large.
fn inflated(truth: &Ensemble, factor: f64) -> Ensemble {
    let (inputs, members) = (truth.inputs().to_vec(), truth.members().to_vec());
    Ensemble::new(inputs, members, factor * 100.0, StockRule::Conserve).unwrap()
}

#[test]
fn a_network_that_is_right_stays_right() {
    let SyntheticWorld { panel, truth, .. } = SyntheticWorld::new(3, false).unwrap();
    let reconciled = Reconcile::new(&panel, &truth).fit().unwrap().ensemble;
    let error = median_error(&flows(&panel, &reconciled, &panel), &flows(&panel, &truth, &panel));
    // No source is taken to be surer than this.
    assert!(error < 0.02, "{error}");
}

#[test]
fn noisy_reports_mend_a_wrong_network_and_end_nearer_the_truth_than_they_are() {
    let [clean, noisy] = [false, true].map(|noisy| SyntheticWorld::new(3, noisy).unwrap());
    let (panel, wrong) = (&noisy.panel, inflated(&clean.truth, 1.6));
    let reconciled = Reconcile::new(panel, &wrong).fit().unwrap().ensemble;

    let truth = flows(&clean.panel, &clean.truth, panel);
    let reports = Vec::from_iter(
        panel.observations.rows.iter().filter_map(|row| row.sum.corridor().map(|_| row.value)),
    );
    let [reported, before, after] =
        [reports, flows(panel, &wrong, panel), flows(panel, &reconciled, panel)]
            .map(|found| median_error(&found, &truth));
    assert!(before > 0.5 && after < reported, "{before} {after} {reported}");
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let SyntheticWorld { panel, truth, .. } = SyntheticWorld::new(3, true).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let fitted = pool.install(|| Reconcile::new(&panel, &truth).fit().unwrap());
        flows(&panel, &fitted.ensemble, &panel)
    });
    assert_eq!(one, three);
}
