//! One Parquet file of a table.

use std::path::Path;

use migflux_runtime::{Error, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::WriterProperties;
use sha2::{Digest, Sha256};

use crate::FileEntry;
use crate::schema::TableSchema;

pub(crate) type Writer = ArrowWriter<Vec<u8>>;

/// Writes `<table>/<stem>.parquet` under `folder` with the definition `schema` and the rows that `fill` gives.
pub(crate) fn write(
    folder: &Path,
    [table, schema, stem]: [&str; 3],
    fill: impl FnOnce(&TableSchema, &mut Writer) -> Result<(), ParquetError>,
) -> Result<FileEntry> {
    let (schema, name) = (TableSchema::named(schema), format!("{table}/{stem}.parquet"));
    let encode = || {
        let mut writer =
            ArrowWriter::try_new(Vec::new(), schema.arrow(), Some(properties(schema)))?;
        fill(schema, &mut writer)?;
        writer.flush()?;
        let rows: i64 = writer.flushed_row_groups().iter().map(|group| group.num_rows()).sum();
        Ok::<_, ParquetError>((rows as u64, writer.into_inner()?))
    };
    let (rows, bytes) = encode().map_err(|cause| Error::invalid(&name, cause))?;
    let path = folder.join(&name);
    std::fs::create_dir_all(folder.join(table))
        .and_then(|()| std::fs::write(&path, &bytes))
        .map_err(Error::io(&path))?;
    let sha256 = hex::encode(Sha256::digest(&bytes));
    Ok(FileEntry { path: name, table: table.into(), rows, bytes: bytes.len() as u64, sha256 })
}

fn properties(schema: &TableSchema) -> WriterProperties {
    let keys = schema.columns.iter().zip(0..).filter(|(column, _)| column.key);
    let order = keys.clone().map(|(_, column_idx)| SortingColumn {
        column_idx,
        descending: false,
        nulls_first: false,
    });
    let builder = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_sorting_columns(Some(order.collect()))
        .set_dictionary_enabled(false);
    keys.fold(builder, |builder, (column, _)| {
        builder.set_column_dictionary_enabled(column.name.as_str().into(), true)
    })
    .build()
}
