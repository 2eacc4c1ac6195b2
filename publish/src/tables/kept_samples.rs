//! Whole samples as tables. Each goes to a file of its own as it is made, so that none stays in
//! memory, and those files are joined at the end.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, RecordBatch};
use migflux_runtime::{Error, Output, Result, Sample};
use parquet::arrow::ArrowWriter;
use parquet::errors::ParquetError;

use crate::tables::schema::TableSchema;
use crate::tables::table_file::TableFile;
use crate::tables::{columns, parquet_file};
use crate::{FileEntry, Manifest, file};

const FLOWS: &str = "flow_samples";
const TABLES: [&str; 2] = [FLOWS, "net_migration_samples"];
/// About 400 MB, so that the world's tables and 500 samples fit in a Zenodo record.
const ROWS_PER_FILE: u64 = 100_000_000;

/// The names of one sample's files, one for each of [`TABLES`].
pub(crate) fn names(number: usize) -> [String; 2] {
    TABLES.map(|table| format!("{table}-{number}.part"))
}

/// Whether [`save`] wrote this file.
pub(crate) fn is_own(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let number = name.strip_suffix(".part").and_then(|stem| stem.rsplit_once('-')?.1.parse().ok());
    number.is_some_and(|number| names(number).iter().any(|own| *own == name))
        && crate::tables::own::first_line(path, 4) == b"PAR1"
}

/// Writes a sample of all births into `folder`.
pub(crate) fn save(folder: &Path, number: usize, sample: &Sample) -> Result<()> {
    let (places, n) = (&sample.panel().places, sample.panel().places.len());
    let mut corridors = vec![false; n * n];
    for edge in &sample.panel().edges {
        corridors[usize::from(edge.origin) * n + usize::from(edge.destination)] = true;
    }
    for (table, name) in TABLES.into_iter().zip(names(number)) {
        let mut cells: Vec<_> = match table {
            FLOWS => (0..n * n).filter(|&cell| corridors[cell]).collect(),
            _ => (0..n).collect(),
        };
        cells.sort_by_key(|cell| (&places[cell / n], &places[cell % n]));
        let (schema, path) =
            (TableSchema::of(table, sample.baseline().is_some()), folder.join(name));
        let encode = |out: &mut std::fs::File| {
            let mut writer =
                ArrowWriter::try_new(out, schema.arrow(), Some(parquet_file::properties(schema)))?;
            for year in sample.panel().years.clone() {
                writer.write(&RecordBatch::try_new(
                    schema.arrow(),
                    rows(table, number, sample, year, &cells),
                )?)?;
            }
            writer.close().map(drop)
        };
        Output::replacing(&path)?
            .stream_file(|out| encode(out).map_err(|cause| parquet_file::failure(&path, cause)))?;
    }
    Ok(())
}

fn rows(table: &str, number: usize, sample: &Sample, year: i32, cells: &[usize]) -> Vec<ArrayRef> {
    let (places, n) = (&sample.panel().places, sample.panel().places.len());
    let same = |value: i32| columns::years(std::iter::repeat_n(value, cells.len()));
    let mut arrays =
        Vec::from([number as i32, sample.member() as i32, sample.draw() as i32, year].map(same));
    if table == FLOWS {
        arrays.push(columns::labels(cells.iter().map(|cell| &places[cell / n])));
    }
    arrays.push(columns::labels(cells.iter().map(|cell| &places[cell % n])));
    for sample in [Some(sample), sample.baseline()].into_iter().flatten() {
        let values = if table == FLOWS { sample.flows(year) } else { sample.net_migration(year) };
        let values = values.into_iter().flat_map(|values| cells.iter().map(|&cell| values[cell]));
        arrays.push(match table {
            FLOWS => Arc::new(Float32Array::from_iter_values(values.map(|value| value as f32))),
            _ => columns::numbers(values),
        });
    }
    arrays
}

/// Writes both tables under `folder`. Sample `number` is in the folder `sources[number]`.
pub(crate) fn join(folder: &Path, sources: &[PathBuf], scenario: bool) -> Result<Vec<FileEntry>> {
    let mut entries = Vec::new();
    for (at, table) in TABLES.into_iter().enumerate().filter(|_| !sources.is_empty()) {
        let open = |number: usize| {
            let path = sources[number].join(&names(number)[at]);
            TableFile::new(file::open(&path)?, path.display().to_string())
        };
        let per_file = (ROWS_PER_FILE / open(0)?.rows().max(1)).max(1) as usize;
        for first in (0..sources.len()).step_by(per_file) {
            let numbers = first..sources.len().min(first + per_file);
            let stem = format!("{table}-{first:04}-{:04}", numbers.end - 1);
            let entry = parquet_file::write(
                folder,
                [table, &stem],
                TableSchema::of(table, scenario),
                |schema, writer| {
                    let failed =
                        |cause: ParquetError| parquet_file::failure(&folder.join(table), cause);
                    let copied = numbers.into_iter().try_for_each(|number| {
                        open(number)?.for_each(|batch| {
                            let batch =
                                RecordBatch::try_new(schema.arrow(), batch.columns().into());
                            writer
                                .write(&batch.map_err(|cause| Error::invalid(table, cause))?)
                                .map_err(failed)
                        })
                    });
                    copied.map_err(|error| ParquetError::External(error.into()))
                },
            );
            entries.push(entry?);
        }
    }
    Ok(entries)
}

/// The number of samples in a folder of estimates, and their checked files.
pub(crate) fn stored(folder: &Path) -> Result<(usize, Vec<FileEntry>)> {
    let mut manifest = Manifest::load(folder)?;
    manifest.files.retain(|entry| TABLES.contains(&entry.table.as_str()));
    manifest.files.iter().try_for_each(|entry| TableFile::of_entry(folder, entry).map(drop))?;
    let rows = manifest.files.iter().filter(|entry| entry.table != FLOWS).map(|entry| entry.rows);
    let cells = manifest.places.len() * (manifest.first_year..=manifest.last_year).count();
    Ok((rows.sum::<u64>() as usize / cells.max(1), manifest.files))
}
