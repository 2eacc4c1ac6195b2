//! Trained members become an ensemble, with a record of how they were made.

use std::collections::BTreeSet;

use anyhow::Result;
use flate2::Compression;
use flate2::write::GzEncoder;
use migflux_evaluate::{Coverage, calibrate};
use migflux_runtime::sums::Observation;
use migflux_runtime::{Error, Output};
use serde_json::json;

use crate::fit::{Fit, Fitted};
use crate::member::{Trained, Training};

const HELD_OUT: &str = "held_out_flows.csv.gz";
const HELD_OUT_COLUMNS: [&str; 4] = ["year", "origin", "destination", "estimate"];

pub fn write(job: &Training, trained: &[Trained], output: Output) -> Result<Fit> {
    let members = trained.iter().map(|trained| &trained.estimates[..]).enumerate().collect();
    let fitted =
        Fitted { panel: &job.panel, observed: &job.observed, holdout: &job.holdout, members };
    let fit = fitted.scores();
    let unseen = unseen_flows(&fitted);
    let by_birth = job.observed.by_birth.iter().filter(|_| job.config.loss.other_sums > 0.0);
    let learned = job.observed.flows.iter().chain(by_birth).map(|row| &row.sum);
    let mut holdout = job.holdout.record(&job.panel, learned);
    holdout["member_folds"] =
        (0..trained.len()).map(|member| job.holdout.fold_of(member)).collect();
    let training = json!({
        "software": concat!("migflux ", env!("CARGO_PKG_VERSION")),
        "panel_sha256": job.panel.sha256()?,
        "seed": job.seed,
        "devices": BTreeSet::from_iter(trained.iter().flat_map(|trained| &trained.devices)),
        "config": job.config,
        "holdout": holdout,
        "scores": fit,
        "coverage_of_other_corridors": cross_validated_coverage(&unseen),
    });
    let ensemble = job.ensemble(trained.iter().map(|trained| trained.member.clone()).collect())?;
    let mut files = migflux_reconcile::with_dynamics(ensemble, &job.panel)?
        .with_training(training)
        .with_calibration(calibrate(unseen.iter().map(|flow| flow.1)))?
        .to_files();
    files.push((HELD_OUT.into(), held_out(&fitted)?));
    output.write_folder(|folder| {
        files.iter().try_for_each(|(name, bytes)| {
            std::fs::write(folder.join(name), bytes).map_err(Error::io(&folder.join(name)))
        })
    })?;
    Ok(fit)
}

/// A number for the corridor, and the estimate and observation, of each flow that a member never saw.
fn unseen_flows(fitted: &Fitted) -> Vec<(usize, (f64, f64))> {
    let exact = fitted.observed.flows.iter().enumerate().filter(|(_, flow)| flow.bound.is_none());
    exact
        .filter_map(|(at, flow)| {
            let (origin, destination) = flow.sum.corridor()?;
            Some((origin.0 + 2 * destination.0, (fitted.flow(at, true)?, flow.value)))
        })
        .collect()
}

/// The coverage on each fifth of the corridors, of intervals calibrated on the rest.
fn cross_validated_coverage(unseen: &[(usize, (f64, f64))]) -> Coverage {
    let part = |fifth: usize, inside: bool| {
        unseen.iter().filter(move |flow| (flow.0 % 5 == fifth) == inside).map(|flow| flow.1)
    };
    let calibrations = (0..5).filter_map(|fifth| Some((fifth, calibrate(part(fifth, false))?)));
    Coverage::of(calibrations.flat_map(|(fifth, calibration)| {
        part(fifth, true)
            .map(move |(estimate, observed)| (estimate, calibration.interval(estimate), observed))
    }))
}

/// Estimates of observed corridor-years by the members that never saw them, for calibration.
fn held_out(fitted: &Fitted) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(GzEncoder::new(Vec::new(), Compression::best()));
    writer.write_record(HELD_OUT_COLUMNS)?;
    let labels = &fitted.panel.places;
    for (at, Observation { sum, .. }) in fitted.observed.flows.iter().enumerate() {
        if let Some((estimate, (from, to))) = fitted.flow(at, true).zip(sum.corridor()) {
            writer.serialize((
                sum.period.start.year(),
                &labels[from],
                &labels[to],
                format!("{estimate:.2}"),
            ))?;
        }
    }
    Ok(writer.into_inner()?.finish()?)
}
