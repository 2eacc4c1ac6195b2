//! Trained members become an ensemble, with a record of how they were made.

use anyhow::Result;
use flate2::Compression;
use flate2::write::GzEncoder;
use migflux_runtime::{Error, Output};
use serde_json::json;

use crate::fit::{Fit, Fitted};
use crate::member::{Job, Trained};

pub const HELD_OUT: &str = "held_out_flows.csv.gz";

pub fn write(job: &Job, trained: &[Trained], output: Output) -> Result<Fit> {
    let members = trained.iter().map(|trained| &trained.estimates[..]).enumerate().collect();
    let fitted = Fitted { panel: &job.panel, holdout: &job.holdout, members };
    let fit = fitted.scores();
    let mut holdout = job.holdout.record(&job.panel);
    holdout["member_folds"] =
        (0..trained.len()).map(|member| job.holdout.fold_of(member)).collect();
    let training = json!({
        "software": concat!("migflux ", env!("CARGO_PKG_VERSION")),
        "panel_sha256": job.panel.sha256()?,
        "seed": job.seed,
        "config": job.config,
        "holdout": holdout,
        "scores": fit,
    });
    let ensemble = job.ensemble(trained.iter().map(|trained| trained.member.clone()).collect())?;
    let mut files = ensemble.with_training(training).to_files();
    files.push((HELD_OUT.into(), held_out(&fitted)?));
    output.write_folder(|folder| {
        files.iter().try_for_each(|(name, bytes)| {
            std::fs::write(folder.join(name), bytes).map_err(Error::io(&folder.join(name)))
        })
    })?;
    Ok(fit)
}

/// Estimates of observed corridor-years by the members that never saw them, for calibration.
fn held_out(fitted: &Fitted) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(GzEncoder::new(Vec::new(), Compression::best()));
    writer.write_record(["year", "origin", "destination", "estimate"])?;
    let label = |place: u16| &fitted.panel.places[usize::from(place)];
    for (at, flow) in fitted.panel.observations.flows.iter().enumerate() {
        if let Some(estimate) = fitted.flow(at, true) {
            writer.serialize((
                flow.year,
                label(flow.origin),
                label(flow.destination),
                format!("{estimate:.2}"),
            ))?;
        }
    }
    Ok(writer.into_inner()?.finish()?)
}
