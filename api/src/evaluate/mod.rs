//! Scoring stored estimates, and other methods' tables.

mod labelled;

use std::path::{Path, PathBuf};

use migflux_evaluate::{Evaluation, scored};
use migflux_io::follow_latest;
use migflux_prepare::Labelled;
use migflux_publish::read_estimated;
use migflux_runtime::{Error, Panel, Result};

use crate::Observer;

/// Scores all the `estimates` on the same cells: those of the panel's observations, and of the
/// `observed` tables. Estimates are folders from a run or a baseline, or tables of yearly flows.
/// A table is a file, or a recipe's entry for one, such as `{ file = "irs.csv", value = "n" }`.
///
/// # Errors
/// Those of reading, and [`Error::Mismatch`] if there is nothing to score.
pub fn evaluate(
    estimates: &[PathBuf],
    panel: &Panel,
    observed: &[PathBuf],
    observer: &dyn Observer,
) -> Result<Evaluation> {
    let mut observations = scored(panel);
    for path in observed {
        let (name, table) = read_table(path, panel, observer)?;
        labelled::add_observations(&mut observations, table.observations, &name);
    }
    let read = |path: &PathBuf| match follow_latest(path).is_file() || as_entry(path).is_some() {
        true => read_table(path, panel, observer).map(|(name, table)| {
            labelled::estimated(name, panel.places.len(), &table.observations)
        }),
        false => read_estimated(path, &panel.places, &observations),
    };
    let estimates = estimates.iter().map(read).collect::<Result<Vec<_>>>()?;
    let evaluation = Evaluation::new(&estimates, &observations, Some(panel));
    evaluation.left_out.iter().for_each(|text| observer.note(text.clone()));
    if evaluation.scores.is_empty() {
        let cause = "no observation falls in the places and years of the estimates";
        return Err(Error::Mismatch(cause.into()));
    }
    Ok(evaluation)
}

fn as_entry(path: &Path) -> Option<&str> {
    path.to_str().filter(|text| text.starts_with('{') && !path.exists())
}

/// With the name of its file.
fn read_table(path: &Path, panel: &Panel, observer: &dyn Observer) -> Result<(String, Labelled)> {
    let (path, table) = match as_entry(path) {
        Some(entry) => Labelled::read_entry(entry, panel)?,
        None => (path.to_owned(), Labelled::read(follow_latest(path), panel)?),
    };
    let rows = if table.dropped == 1 { "row" } else { "rows" };
    let dropped = (table.dropped > 0)
        .then(|| format!("left out {} {rows} of aggregates or other places", table.dropped));
    for text in dropped.iter().chain(&table.notes) {
        observer.note(format!("{}: {text}", path.display()));
    }
    Ok((path.file_name().unwrap_or_default().to_string_lossy().into_owned(), table))
}
