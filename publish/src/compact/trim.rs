//! The tables of compact estimates.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BooleanArray, Float64Array, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};
use migflux_runtime::{Error, Result};
use parquet::errors::ParquetError;
use rayon::prelude::*;

use crate::tables::read::Stored;
use crate::tables::table_file::TableFile;
use crate::tables::{columns, parquet_file};
use crate::{FileEntry, Manifest};

/// The large tables, with the least mean that has a row.
pub(super) const LEAST_MEANS: [(&str, f64); 7] = [
    ("flows", 0.5),
    ("flows_birth_destination", 0.5),
    ("flows_by_birth", 5.0),
    ("flows_by_sex", 25.0),
    ("stocks", 0.5),
    ("stocks_by_age_sex", 0.5),
    ("net_migration_by_age_sex", f64::MIN),
];
/// These are kept as they are.
const SMALL: [&str; 3] = ["net_migration", "region_flows", "elasticities"];
/// Beside the mean, a figure keeps the digits that are worth at least this share of its standard deviation,
/// and two in any case, since the bounds of a skewed cell are far smaller than that.
const PRECISION: f64 = 1.0 / 300.0;

pub(super) fn tables(source: &Path, whole: &Manifest, folder: &Path) -> Result<Vec<FileEntry>> {
    let least = |table: &str| LEAST_MEANS.iter().find(|own| own.0 == table).map(|own| own.1);
    let kept = whole
        .tables()
        .into_par_iter()
        .filter(|table| least(table).is_some() || SMALL.contains(table));
    let write = |table: &str| {
        let schema =
            whole.schema(table).map_err(|cause| Error::invalid(source.display(), cause))?;
        parquet_file::write_small(folder, table, schema, |schema, writer| {
            let mut write = |batch: RecordBatch| {
                let columns =
                    least(table).map_or(Ok(batch.columns().into()), |least| trimmed(&batch, least));
                let batch = columns.and_then(|own| RecordBatch::try_new(schema.arrow(), own));
                let batch = batch.map_err(|cause| Error::invalid(table, cause))?;
                writer
                    .write(&batch)
                    .map_err(|cause| parquet_file::failure(&folder.join(table), cause))
            };
            let copied =
                whole.files.iter().filter(|own| own.table == table).try_for_each(|entry| {
                    let file = TableFile::of_entry(source, entry)?;
                    file.check(table, entry.rows, whole)?;
                    file.for_each(&mut write)
                });
            copied.map_err(|error| ParquetError::External(error.into()))
        })
    };
    kept.map(write).collect::<Vec<_>>().into_iter().collect()
}

/// Means are in whole persons, so that they still add up.
fn trimmed(batch: &RecordBatch, least: f64) -> Result<Vec<ArrayRef>, ArrowError> {
    let numbers = |batch: &RecordBatch, name: &str| -> Result<Float64Array, ArrowError> {
        Ok(cast(&batch[name], &DataType::Float64)?.as_primitive::<Float64Type>().clone())
    };
    let is_kept = BooleanArray::from_unary(&numbers(batch, "mean")?, |mean| mean >= least);
    let batch = &arrow_select::filter::filter_record_batch(batch, &is_kept)?;
    let rounded = |(field, column): (&Arc<arrow_schema::Field>, &ArrayRef)| {
        let name = field.name().as_str();
        if !field.data_type().is_floating() {
            return Ok(column.clone());
        }
        let prefix = ["immigration_", "emigration_"].into_iter().find(|own| name.starts_with(own));
        let stds = numbers(batch, &format!("{}std", prefix.unwrap_or_default()))?;
        let round = |value: f64, std: f64| {
            let digits = (std * PRECISION).log10().ceil().min(value.abs().log10().floor() - 1.0);
            let unit = if name.ends_with("mean") { 1.0 } else { 10_f64.powf(digits.max(0.0)) };
            (value / unit).round() * unit + 0.0
        };
        let values = numbers(batch, name)?;
        let values = values.iter().zip(stds.values()).map(|(value, &std)| Some(round(value?, std)));
        cast(&Float64Array::from_iter(values), field.data_type())
    };
    batch.schema_ref().fields().iter().zip(batch.columns()).map(rounded).collect()
}

pub(super) fn places(source: &Path, whole: &Manifest, folder: &Path) -> Result<FileEntry> {
    let mut residents = BTreeMap::<_, f64>::new();
    let stored = Stored { folder: source, files: &whole.files, places: &whole.places };
    stored.cells(
        "stocks",
        ["birth", "residence"],
        ["year", "mean"],
        |(_, place), [year, mean]| {
            *residents.entry((year as i32, &whole.places[place], place.0)).or_default() += mean;
        },
    )?;
    let rows = || residents.keys();
    let columns = vec![
        columns::years(rows().map(|row| row.0)),
        columns::labels(rows().map(|row| row.1)),
        columns::labels(rows().map(|row| whole.names.get(row.2).unwrap_or(row.1))),
        columns::labels(rows().map(|row| whole.run.regions.get(row.2).map_or("", String::as_str))),
        columns::numbers(residents.values().map(|own| own.round())),
    ];
    columns::write(folder, "places", "places", columns)
}
