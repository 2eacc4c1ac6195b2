//! Compact estimates: the main tables without their smallest rows, and a few joint samples of the
//! largest edges and stocks. They answer sums without the ensemble's effects.

mod answers;
mod samples;
mod sex_age;
mod trim;

use std::path::Path;

pub use answers::Compact;
use migflux_runtime::{Error, Output, OutputKind, Result};
use samples::Samples;
pub(crate) use samples::fewer_draws;

use crate::layout::SAMPLES;
use crate::tables::ensemble_copy;
use crate::tables::manifest::{self, Compacted};
use crate::tables::read::Stored;
use crate::{Manifest, Moved, Replayed, file};

/// Writes a compact copy of a folder of estimates. It has none of the sources' figures.
///
/// # Errors
/// [`Error::Mismatch`] unless they are a reconciled run of all births with bounds, with no scenario and no place
/// outside; if a file is damaged; and as [`Output::write_folder`].
pub fn write_compact(estimates: &Path, moved: Moved, output: Output) -> Result<Manifest> {
    let source = &migflux_io::follow_latest(estimates);
    let whole = Manifest::load(source)?;
    let run = &whole.run;
    let refusal = match () {
        () if whole.compact.is_some() => Some("they are compact already"),
        () if !run.has_bounds() || !whole.quantile_columns => {
            Some("this needs a reconciled run with bounds and medians")
        }
        () if run.births.is_some() || run.scenario.is_some() || run.outside.is_some() => {
            Some("this needs a run of all births, with no scenario and no place outside")
        }
        () => None,
    };
    refusal
        .map_or(Ok(()), |cause| Err(Error::Mismatch(format!("{}: {cause}", source.display()))))?;
    let replayed = Replayed::load(source, moved)?;
    output.sparing([source])?.recorded_as(OutputKind::Compact).write_folder(|folder| {
        let mut files = trim::tables(source, &whole, folder)?;
        files.push(trim::places(source, &whole, folder)?);
        let stored = Stored { folder, files: &files, places: &whole.places };
        let (samples, [least_edge, least_stock]) = Samples::draw(&stored, &whole, replayed.run()?)?;
        let bytes = samples.to_bytes();
        file::write(folder, SAMPLES, &bytes)?;
        ensemble_copy::save_summary(source, folder)?;
        let mut manifest = whole.clone();
        manifest.files = files;
        manifest.compact = Some(Compacted {
            least_means: trim::LEAST_MEANS.map(|(table, least)| (table.to_owned(), least)).into(),
            samples: samples.count,
            least_edge,
            least_stock,
            samples_sha256: migflux_io::sha256(&bytes),
        });
        manifest::save(folder, &manifest).map(|()| manifest)
    })
}
