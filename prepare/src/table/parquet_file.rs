//! Parquet files and folders of them, whose column names become the header row.

use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field};
use chrono::DateTime;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use percent_encoding::percent_decode_str;
use walkdir::WalkDir;

use super::grid::{EMPTY, Form, Grid, MAX_BYTES, check_size, too_large};

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("not a readable Parquet file ({cause})")
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Grid, String> {
    let mut grid = Grid::new(Form::Columns, "Parquet".into());
    append(&mut grid, bytes, &[]).map(|()| grid)
}

/// A folder such as `year=2019` gives a column. Names that begin with `_` or `.` are passed over, as in Spark and pandas.
pub(super) fn read_folder(folder: &Path) -> Result<Grid, String> {
    let (mut grid, mut left) =
        (Grid::new(Form::Columns, "a folder of Parquet files".into()), MAX_BYTES);
    let all = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
    for entry in all.filter_entry(|own| !own.file_name().to_string_lossy().starts_with(['_', '.']))
    {
        let entry = entry.map_err(|cause| cause.to_string())?;
        let name = entry.path().strip_prefix(folder).unwrap_or(entry.path()).to_string_lossy();
        if !entry.file_type().is_dir() {
            let bytes =
                crate::files::read(entry.path(), left).map_err(|cause| cause.to_string())?;
            left -= bytes.len() as u64;
            let keys = Vec::from_iter(
                name.split(std::path::is_separator).filter_map(|own| own.split_once('=')),
            );
            append(&mut grid, bytes, &keys).map_err(|cause| format!("{name}: {cause}"))?;
        }
    }
    Ok(grid)
}

/// pandas stores a period as the number of them since 1970.
fn period(field: &Field, number: &str) -> Result<Option<String>, String> {
    let about = |key: &str| {
        field.metadata().get(&format!("ARROW:extension:{key}")).map_or("", String::as_str)
    };
    let Some(number) = number.parse::<i64>().ok().filter(|_| about("name") == "pandas.period")
    else {
        return Ok(None);
    };
    let part = |letter, parts| {
        format!("{}{letter}{}", 1970 + number.div_euclid(parts), number.rem_euclid(parts) + 1)
    };
    match about("metadata").split('"').nth(3).unwrap_or_default() {
        "Y-DEC" | "A-DEC" => Ok(Some((1970 + number).to_string())),
        "Q-DEC" => Ok(Some(part('Q', 4))),
        "M" => Ok(Some(part('M', 12))),
        "D" => Ok(DateTime::from_timestamp(number.saturating_mul(86_400), 0)
            .map(|own| own.date_naive().to_string())),
        other => Err(format!(
            "column {} has pandas' periods of the kind {other}; save them as text",
            field.name()
        )),
    }
}

/// With further columns that have one value each.
fn append(grid: &mut Grid, bytes: Vec<u8>, keys: &[(&str, &str)]) -> Result<(), String> {
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).map_err(damaged)?;
    let fields = builder.schema().fields().clone();
    let rows = usize::try_from(builder.metadata().file_metadata().num_rows()).map_err(damaged)?;
    check_size(rows, fields.len(), rows.saturating_mul(fields.len()))?;
    let unpacked =
        builder.metadata().row_groups().iter().map(|group| i128::from(group.total_byte_size()));
    if unpacked.sum::<i128>() > MAX_BYTES.into() {
        return Err(too_large());
    }

    let names =
        fields.iter().map(|field| field.name().as_str()).chain(keys.iter().map(|key| key.0));
    let mut cells = Vec::from_iter(names.map(|name| grid.values.text_cell(name)));
    match grid.len() {
        0 => grid.push(0, &cells)?,
        _ if grid.row(0) != cells => {
            return Err("it has other columns than the files before it".into());
        }
        _ => {}
    }
    for (cell, (_, value)) in cells[fields.len()..].iter_mut().zip(keys) {
        *cell = grid.values.text_cell(
            &percent_decode_str(value)
                .decode_utf8_lossy()
                .replace("__HIVE_DEFAULT_PARTITION__", ""),
        );
    }
    let mut line = grid.len().saturating_sub(1);
    for batch in builder.build().map_err(damaged)? {
        let batch = batch.map_err(damaged)?;
        let as_text = |column: &arrow_array::ArrayRef| match column.data_type() {
            DataType::Boolean => {
                arrow_cast::cast(&arrow_cast::cast(column, &DataType::Int8)?, &DataType::Utf8)
            }
            _ => arrow_cast::cast(column, &DataType::Utf8),
        };
        let columns =
            batch.columns().iter().map(as_text).collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        for row in 0..batch.num_rows() {
            for ((cell, column), field) in cells.iter_mut().zip(&columns).zip(&fields) {
                let text = column.as_string::<i32>().value(row);
                *cell = match field.data_type().is_numeric() {
                    _ if column.is_null(row) => EMPTY,
                    true if !field.metadata().is_empty()
                        && let Some(period) = period(field, text)? =>
                    {
                        grid.values.text_cell(&period)
                    }
                    true => grid.values.number_cell(text.trim_end_matches(".0")),
                    false => grid.values.text_cell(text),
                };
            }
            line += 1;
            grid.push(line, &cells)?;
        }
    }
    Ok(())
}
