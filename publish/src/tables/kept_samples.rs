//! Whole samples as tables. Each goes to a file of its own as it is made, so that none stays in
//! memory, and those files are joined at the end.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, Float32Array, RecordBatch};
use migflux_runtime::axes::{Array, Pair, Shaped};
use migflux_runtime::shares::{AGES, GROUPS, SEXES, age_group};
use migflux_runtime::{Error, Output, OutputKind, Provenance, Result, Sample};
use parquet::arrow::ArrowWriter;
use parquet::errors::ParquetError;

use crate::tables::schema::{Form, TableSchema};
use crate::tables::table_file::TableFile;
use crate::tables::{columns, parquet_file};
use crate::{FileEntry, Manifest, file};

const FLOWS: &str = "flow_samples";
const NET: &str = "net_migration_samples";
const ARRIVALS: &str = "flows_birth_destination_samples";
pub(crate) const BY_AGE_SEX: &str = "net_migration_by_age_sex_samples";
const TABLES: [&str; 4] = [FLOWS, NET, ARRIVALS, BY_AGE_SEX];
/// About 400 MB, so that the world's tables and 500 samples fit in a Zenodo record.
const ROWS_PER_FILE: u64 = 100_000_000;

/// The names that one sample's files can have, one for each of [`TABLES`].
pub(crate) fn names(number: usize) -> [String; 4] {
    TABLES.map(|table| format!("{table}-{number}.part"))
}

/// Those that a kept sample of this run cannot lack. One of all births has no arrivals if it was
/// stored by a release that kept none.
pub(crate) fn required(number: usize, run: &Provenance) -> Vec<String> {
    let [flows, net, arrivals, _] = names(number);
    if run.births.is_some() { vec![arrivals] } else { vec![flows, net] }
}

/// The cells of a table that the sample has. For net migration, a place stands twice.
fn cells(table: &str, sample: &Sample) -> Vec<Pair> {
    let panel = sample.panel();
    if table != ARRIVALS && sample.flows(panel.years.start).is_none() {
        return Vec::new();
    }
    if [NET, BY_AGE_SEX].contains(&table) {
        let inside = panel.all_places().filter(|place| Some(place.0) != panel.outside());
        return inside.map(|place| (place, place)).collect();
    }
    let mut marks = Array::filled([panel.places.len(); 2], false);
    for birth in
        panel.all_places().filter(|&birth| sample.arrivals(panel.years.start, birth).is_some())
    {
        for (origin, destination) in panel.edges_of(birth).iter().map(|edge| edge.corridor()) {
            marks[(if table == FLOWS { origin } else { birth }, destination)] = true;
        }
    }
    marks.indices().filter(|&cell| marks[cell]).collect()
}

/// Writes a sample into `folder`. One of some births has only its arrivals.
pub(crate) fn save(folder: &Path, number: usize, sample: &Sample) -> Result<()> {
    let places = &sample.panel().places;
    for (table, name) in TABLES.into_iter().zip(names(number)) {
        let mut cells = cells(table, sample);
        let by_group = |own: &Sample| own.net_migration_by_age_sex();
        let by_group = Vec::from_iter(
            [Some(sample), sample.baseline()]
                .into_iter()
                .flatten()
                .filter(|_| table == BY_AGE_SEX)
                .filter_map(by_group),
        );
        if cells.is_empty() && table != ARRIVALS || table == BY_AGE_SEX && by_group.is_empty() {
            continue;
        }
        cells.sort_by_key(|cell| (&places[cell.0], &places[cell.1]));
        let form = Form { scenario: sample.baseline().is_some(), ..Form::default() };
        let (schema, path) = (TableSchema::of(table, form), folder.join(name));
        let encode = |out: &mut std::fs::File| {
            let mut writer =
                ArrowWriter::try_new(out, schema.arrow(), Some(parquet_file::properties(schema)))?;
            for year in sample.panel().years.clone() {
                let columns = match table {
                    BY_AGE_SEX => rows_by_group(number, sample, year, (&cells, &by_group)),
                    _ => rows(table, number, sample, year, &cells),
                };
                writer.write(&RecordBatch::try_new(schema.arrow(), columns)?)?;
            }
            writer.close().map(drop)
        };
        Output::open(&path, OutputKind::KeptSample, true)?
            .stream_file(|out| encode(out).map_err(|cause| parquet_file::failure(&path, cause)))?;
    }
    Ok(())
}

fn rows(table: &str, number: usize, sample: &Sample, year: i32, cells: &[Pair]) -> Vec<ArrayRef> {
    let places = &sample.panel().places;
    let same = |value: i32| columns::years(std::iter::repeat_n(value, cells.len()));
    let mut arrays =
        Vec::from([number as i32, sample.member() as i32, sample.draw() as i32, year].map(same));
    if table != NET {
        arrays.push(columns::labels(cells.iter().map(|cell| &places[cell.0])));
    }
    arrays.push(columns::labels(cells.iter().map(|cell| &places[cell.1])));
    for sample in [Some(sample), sample.baseline()].into_iter().flatten() {
        let flows = sample.flows(year).map(Shaped::by_pair);
        let value = |&cell: &Pair| match table {
            FLOWS => Some(flows?[cell]),
            NET => Some(sample.net_migration(year)?[cell.0]),
            _ => Some(sample.arrivals(year, cell.0)?[cell.1]),
        };
        let values = cells.iter().filter_map(value);
        arrays.push(match table {
            NET => columns::numbers(values),
            _ => Arc::new(Float32Array::from_iter_values(values.map(|value| value as f32))),
        });
    }
    arrays
}

/// From the `values` of the sample and of any baseline.
fn rows_by_group(
    number: usize,
    sample: &Sample,
    year: i32,
    (cells, values): (&[Pair], &[Vec<f64>]),
) -> Vec<ArrayRef> {
    let (panel, mut groups) = (
        sample.panel(),
        Vec::from_iter(
            (0..GROUPS)
                .map(|at| (<&str>::from(SEXES[at / AGES]), age_group(at % AGES).to_string(), at)),
        ),
    );
    groups.sort();
    let rows = Vec::from_iter(
        cells.iter().flat_map(|cell| groups.iter().map(move |group| (cell.0, group))),
    );
    let same = |value: i32| columns::years(std::iter::repeat_n(value, rows.len()));
    let mut arrays =
        Vec::from([number as i32, sample.member() as i32, sample.draw() as i32, year].map(same));
    arrays.push(columns::labels(rows.iter().map(|(place, _)| &panel.places[*place])));
    arrays.push(columns::labels(rows.iter().map(|(_, group)| group.0)));
    arrays.push(columns::labels(rows.iter().map(|(_, group)| &group.1)));
    for values in values.iter().map(|own| &own[panel.year(year).0 * panel.places.len() * GROUPS..])
    {
        arrays.push(Arc::new(Float32Array::from_iter_values(
            rows.iter().map(|(place, group)| values[place.0 * GROUPS + group.2] as f32),
        )));
    }
    arrays
}

/// Writes the tables under `folder`. Sample `number` is in the folder `sources[number]`.
pub(crate) fn join(folder: &Path, sources: &[PathBuf], run: &Provenance) -> Result<Vec<FileEntry>> {
    let mut entries = Vec::new();
    for (at, table) in TABLES.into_iter().enumerate().filter(|_| !sources.is_empty()) {
        let path = |(number, source): (usize, &PathBuf)| source.join(&names(number)[at]);
        let parts = Vec::from_iter(sources.iter().enumerate().map(path));
        if !required(0, run).contains(&names(0)[at]) && !parts.iter().all(|part| part.exists()) {
            continue;
        }
        let per_file = (ROWS_PER_FILE / open(&parts[0])?.rows().max(1)).max(1) as usize;
        for (first, parts) in (0..).step_by(per_file).zip(parts.chunks(per_file)) {
            let stem = format!("{table}-{first:04}-{:04}", first + parts.len() - 1);
            entries.push(copy(parts, folder, [table, &stem], run)?);
        }
    }
    Ok(entries)
}

/// Puts the tables of samples of the `earlier` estimates under `folder` too.
pub(crate) fn inherit(earlier: &Path, folder: &Path, run: &Provenance) -> Result<Vec<FileEntry>> {
    let lacks_status = Form::of(run).status && !Manifest::load(earlier)?.status_column;
    let take = |entry: FileEntry| {
        let source = earlier.join(&entry.path);
        if !lacks_status {
            return file::link(&source, folder, &entry.path).map(|()| entry);
        }
        let stem = source.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        copy(&[source], folder, [&entry.table, &stem], run)
    };
    stored(earlier)?.1.into_iter().map(take).collect()
}

fn open(path: &Path) -> Result<TableFile<std::fs::File>> {
    TableFile::new(migflux_io::open_regular(path)?, path.display().to_string())
}

/// Makes one file of a table from `parts`, which have no column of statuses.
fn copy(
    parts: &[PathBuf],
    folder: &Path,
    [table, stem]: [&str; 2],
    run: &Provenance,
) -> Result<FileEntry> {
    let form = Form::of(run);
    parquet_file::write(folder, [table, stem], TableSchema::of(table, form), |schema, writer| {
        let mut write = |batch: RecordBatch| {
            let mut arrays = batch.columns().to_vec();
            if let Some(years) = batch.column_by_name("year").filter(|_| form.status) {
                let years = years.as_primitive::<Int32Type>().values();
                arrays.push(columns::labels(years.iter().map(|&year| run.status(year).name())));
            }
            let batch = RecordBatch::try_new(schema.arrow(), arrays)
                .map_err(|cause| Error::invalid(table, cause))?;
            writer.write(&batch).map_err(|cause| parquet_file::failure(&folder.join(table), cause))
        };
        let copied = parts.iter().try_for_each(|part| open(part)?.for_each(&mut write));
        copied.map_err(|error| ParquetError::External(error.into()))
    })
}

/// The number of samples that some estimates kept.
pub(crate) fn count(manifest: &Manifest) -> usize {
    // A file's name ends with the number of its last sample.
    let end =
        |entry: &FileEntry| entry.path.strip_suffix(".parquet")?.rsplit_once('-')?.1.parse().ok();
    let own = manifest.files.iter().filter(|entry| TABLES.contains(&entry.table.as_str()));
    own.filter_map(end).max().map_or(0, |last: usize| last.saturating_add(1))
}

/// That number for a folder of estimates, and their checked files.
pub(crate) fn stored(folder: &Path) -> Result<(usize, Vec<FileEntry>)> {
    let mut manifest = Manifest::load(folder)?;
    manifest.files.retain(|entry| TABLES.contains(&entry.table.as_str()));
    manifest.files.iter().try_for_each(|entry| TableFile::of_entry(folder, entry).map(drop))?;
    Ok((count(&manifest), manifest.files))
}
