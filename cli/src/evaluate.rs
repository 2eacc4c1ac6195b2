//! `migflux evaluate`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use migflux_evaluate::{Estimated, Evaluation, Observation};
use migflux_prepare::Labelled;
use migflux_runtime::Panel;

use crate::messages::{count, note, say};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Folders from `run` or `baseline`, or tables of yearly flows; all are scored on the same cells
    #[arg(required = true)]
    estimates: Vec<PathBuf>,
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// A further table of flows, stocks or net migration; may be repeated
    #[arg(long, value_name = "FILE")]
    observed: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let panel = Panel::load(&arguments.panel)?;
    let read = |path: &PathBuf| {
        let table = Labelled::read(migflux_runtime::follow_latest(path), &panel)?;
        if table.dropped > 0 {
            note(format_args!(
                "{}: left out {} of aggregates or other places",
                path.display(),
                count(table.dropped, "row")
            ));
        }
        anyhow::Ok(table)
    };
    let mut observations =
        [Observation::of_panel(&panel), Observation::stocks_of_panel(&panel)].concat();
    for path in &arguments.observed {
        Observation::extend(
            &mut observations,
            &read(path)?,
            &path.file_name().unwrap_or_default().to_string_lossy(),
        );
    }
    let estimated = |path: &PathBuf| match migflux_runtime::follow_latest(path).is_file() {
        true => Ok(Estimated::of_table(
            path.file_name().unwrap_or_default().to_string_lossy(),
            panel.places.len(),
            &read(path)?,
        )),
        false => {
            let mut estimated = migflux_publish::read_estimated(path, &panel.places)?;
            migflux_publish::read_observed_samples(path, &observations, &mut estimated)?;
            Ok(estimated)
        }
    };
    let estimates = arguments.estimates.iter().map(estimated).collect::<Result<Vec<_>>>()?;
    let evaluation = Evaluation::new(&estimates, &observations, Some(&panel));
    ensure!(
        !evaluation.scores.is_empty(),
        "no observation falls in the places and years of the estimates"
    );
    say(if arguments.json {
        serde_json::to_string_pretty(&evaluation)?
    } else {
        evaluation.to_string()
    });
    Ok(())
}
