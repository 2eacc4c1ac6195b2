//! Small tables, whole, as columns in the order of their schema.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use migflux_runtime::Result;

use crate::FileEntry;
use crate::tables::parquet_file;
use crate::tables::schema::{Form, TableSchema};

pub(crate) fn years(values: impl Iterator<Item = i32>) -> ArrayRef {
    Arc::new(Int32Array::from_iter_values(values))
}

pub(crate) fn labels<S: AsRef<str>>(values: impl Iterator<Item = S>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(values))
}

pub(crate) fn numbers(values: impl Iterator<Item = f64>) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(values))
}

/// Writes a table of one file, with the definition named `schema`.
pub(crate) fn write(
    folder: &Path,
    table: &str,
    schema: &str,
    columns: Vec<ArrayRef>,
) -> Result<FileEntry> {
    parquet_file::write(
        folder,
        [table, table],
        TableSchema::of(schema, Form::default()),
        |schema, writer| writer.write(&RecordBatch::try_new(schema.arrow(), columns)?),
    )
}
