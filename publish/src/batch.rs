//! Estimates as Arrow record batches.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float32Array, Float64Array, Int32Array, RecordBatch, StringArray, new_null_array,
};
use arrow_schema::ArrowError;
use migflux_runtime::Piece;

use crate::schema::{Kind, TableSchema};

/// Some rows of one year, in the columns that the schema lists.
pub(crate) fn of_piece(
    schema: &TableSchema,
    places: &[String],
    year: i32,
    piece: &Piece,
    rows: Range<usize>,
) -> Result<RecordBatch, ArrowError> {
    let arrow = schema.arrow();
    let columns = schema.columns.iter().zip(arrow.fields()).map(|(column, field)| -> ArrayRef {
        let keys = piece.keys.iter().find(|(name, _)| *name == column.name);
        let values = piece.values.iter().find(|(name, _)| *name == column.name);
        match (column.kind, keys, values) {
            (Kind::Int32, ..) => Arc::new(Int32Array::from_value(year, rows.len())),
            (Kind::String, Some((_, keys)), _) => Arc::new(StringArray::from_iter_values(
                keys[rows.clone()].iter().map(|&at| &places[usize::from(at)]),
            )),
            (Kind::Float32, _, Some((_, values))) => Arc::new(Float32Array::from_iter_values(
                values[rows.clone()].iter().map(|&value| value as f32),
            )),
            (Kind::Float64, _, Some((_, values))) => {
                Arc::new(Float64Array::from(values[rows.clone()].to_vec()))
            }
            _ => new_null_array(field.data_type(), rows.len()),
        }
    });
    RecordBatch::try_new(arrow.clone(), columns.collect())
}
