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
    /// A further table of flows, stocks or net migration, or a recipe's entry for one, such as
    /// '{ file = "irs.csv", value = "n" }'; may be repeated
    #[arg(long, value_name = "FILE_OR_ENTRY")]
    observed: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let panel = Panel::load(&arguments.panel)?;
    let read = |path: &PathBuf| {
        let (path, table) = match path
            .to_str()
            .filter(|text| text.starts_with('{') && !path.exists())
        {
            Some(entry) => Labelled::read_entry(entry, &panel)?,
            None => (path.clone(), Labelled::read(migflux_runtime::follow_latest(path), &panel)?),
        };
        if table.dropped > 0 {
            let rows = count(table.dropped, "row");
            note(format_args!("{}: left out {rows} of aggregates or other places", path.display()));
        }
        table.notes.iter().for_each(|text| note(format_args!("{}: {text}", path.display())));
        anyhow::Ok((path.file_name().unwrap_or_default().to_string_lossy().into_owned(), table))
    };
    let mut observations =
        [Observation::of_panel(&panel), Observation::stocks_of_panel(&panel)].concat();
    for path in &arguments.observed {
        let (name, table) = read(path)?;
        Observation::extend(&mut observations, &table, &name);
    }
    let is_table = |path: &PathBuf| {
        migflux_runtime::follow_latest(path).is_file()
            || !path.exists() && path.to_string_lossy().starts_with('{')
    };
    let estimated = |path: &PathBuf| match is_table(path) {
        true => {
            read(path).map(|(name, table)| Estimated::of_table(name, panel.places.len(), &table))
        }
        false => {
            let mut estimated = migflux_publish::read_estimated(path, &panel.places)?;
            migflux_publish::read_observed_samples(path, &observations, &mut estimated)?;
            Ok(estimated)
        }
    };
    let estimates = arguments.estimates.iter().map(estimated).collect::<Result<Vec<_>>>()?;
    let evaluation = Evaluation::new(&estimates, &observations, Some(&panel));
    evaluation.left_out.iter().for_each(note);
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
