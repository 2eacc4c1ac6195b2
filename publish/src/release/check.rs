//! What must hold of the tables before they are published.

use std::collections::BTreeMap;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type};
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::array_value_to_string;
use migflux_runtime::Error;

use super::manifest::{ReleaseFile, TablePart};
use super::{Event, FileCount, Problem, ReleaseError, Result};
use crate::tables::schema::TableSchema;
use crate::tables::table_file::TableFile;
use crate::{FileEntry, Manifest};

/// A year's net migration may miss zero by this share of its absolute sum, for rounding.
const BALANCE_TOLERANCE: f64 = 1e-9;

/// The sum and the absolute sum of net migration in each year.
type Balances = BTreeMap<i32, [f64; 2]>;

/// Checks every file and reports all that fail.
pub(super) fn tables(
    folder: &Path,
    estimates: &Manifest,
    tell: &dyn Fn(Event),
) -> Result<Vec<ReleaseFile>> {
    let (mut files, mut problems, mut balances) = (Vec::new(), Vec::new(), Balances::new());
    let mut tally = FileCount::new(estimates.files.iter().map(|entry| entry.bytes), tell);
    for entry in &estimates.files {
        match file(folder, estimates, entry, &mut balances) {
            Ok(file) => files.push(file),
            Err(Error::Invalid { subject, cause }) => problems.push(Problem::new(subject, cause)),
            Err(Error::Io { path, cause }) => problems.push(Problem::new(path.display(), cause)),
            Err(other) => return Err(other.into()),
        }
        tally.add(entry.bytes);
    }
    // The sums of a file that failed are not whole.
    ReleaseError::if_any(problems)?;
    // The place outside has no row, and takes up the difference.
    if estimates.run.outside.is_some() {
        return Ok(files);
    }
    let off =
        balances.iter().filter(|(_, [sum, size])| sum.abs() > BALANCE_TOLERANCE * (size + 1.0));
    let place = folder.join("net_migration");
    let problems = off.map(|(year, [sum, _])| {
        Problem::new(place.display(), format!("net migration in {year} sums to {sum}, not to zero"))
    });
    ReleaseError::if_any(problems.collect())?;
    Ok(files)
}

fn file(
    folder: &Path,
    estimates: &Manifest,
    entry: &FileEntry,
    balances: &mut Balances,
) -> Result<ReleaseFile, Error> {
    let table = TableFile::of_entry(folder, entry)?;
    let (schema, mut span) = (table.check(&entry.table, entry.rows, estimates)?, None::<[i32; 2]>);
    table.for_each(|batch| {
        values(schema, &batch)
            .map_err(|e| Error::invalid(folder.join(&entry.path).display(), e))?;
        let Some(years) = batch.column_by_name("year") else { return Ok(()) };
        let years = years.as_primitive::<Int32Type>().values();
        for &year in years {
            span = Some(span.map_or([year; 2], |[first, last]| [first.min(year), last.max(year)]));
        }
        if entry.table == "net_migration" {
            for (&year, net) in
                years.iter().zip(batch["mean"].as_primitive::<Float64Type>().values())
            {
                let [sum, size] = balances.entry(year).or_default();
                (*sum, *size) = (*sum + net, *size + net.abs());
            }
        }
        Ok(())
    })?;
    let FileEntry { path, table: name, rows, bytes, sha256 } = entry.clone();
    Ok(ReleaseFile { path, bytes, sha256, table: Some(TablePart { name, rows, years: span }) })
}

fn values(schema: &TableSchema, batch: &RecordBatch) -> Result<(), String> {
    for (column, array) in schema.columns.iter().zip(batch.columns()) {
        let is_bad = |value: f64| !value.is_finite() || (value < 0.0 && !column.signed);
        let bad = if !column.nullable && array.null_count() > 0 {
            (0..array.len()).find(|&row| array.is_null(row))
        } else if let Some(numbers) = array.as_primitive_opt::<Float64Type>() {
            numbers.iter().position(|value| value.is_some_and(is_bad))
        } else if let Some(numbers) = array.as_primitive_opt::<Float32Type>() {
            numbers.iter().position(|value| value.is_some_and(|value| is_bad(value.into())))
        } else {
            None
        };
        let Some(row) = bad else { continue };
        let cell = |array: &dyn Array| match array_value_to_string(array, row) {
            Ok(text) if array.is_valid(row) => text,
            _ => "null".into(),
        };
        let keys = schema.columns.iter().zip(batch.columns()).filter(|(column, _)| column.key);
        let keys: Vec<_> =
            keys.map(|(key, array)| format!("{} {}", key.name, cell(array))).collect();
        let rule = if column.signed { "a finite number" } else { "a finite number, not negative" };
        return Err(format!(
            "{} is {} at {}; it must be {rule}",
            column.name,
            cell(array),
            keys.join(", ")
        ));
    }
    Ok(())
}
