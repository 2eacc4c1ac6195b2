//! Parquet files, whose column names become the header row.

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::grid::{EMPTY, Form, Grid, MAX_BYTES, check_size, too_large};

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("not a readable Parquet file ({cause})")
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Grid, String> {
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

    let mut grid = Grid::new(Form::Columns, "Parquet".into());
    let mut cells: Vec<_> =
        fields.iter().map(|field| grid.values.text_cell(field.name())).collect();
    grid.push(0, &cells)?;
    let mut line = 0;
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
                    true => grid.values.number_cell(text.trim_end_matches(".0")),
                    false => grid.values.text_cell(text),
                };
            }
            line += 1;
            grid.push(line, &cells)?;
        }
    }
    Ok(grid)
}
