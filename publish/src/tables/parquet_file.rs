//! One Parquet file of a table.

use std::path::Path;

use migflux_io::Sha256;
use migflux_runtime::{Error, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::WriterProperties;

use crate::tables::schema::{Kind, TableSchema};
use crate::{FileEntry, file};

pub(crate) type Writer = ArrowWriter<std::fs::File>;

/// Writes `<table>/<stem>.parquet` under `folder` with the definition `schema` and the rows that `fill` gives.
pub(crate) fn write(
    folder: &Path,
    [table, stem]: [&str; 2],
    schema: &TableSchema,
    fill: impl FnOnce(&TableSchema, &mut Writer) -> Result<(), ParquetError>,
) -> Result<FileEntry> {
    write_with(folder, [table, stem], (schema, properties(schema)), fill)
}

/// A whole table of rounded figures in one file, as small as it can be made.
pub(crate) fn write_small(
    folder: &Path,
    table: &str,
    schema: &TableSchema,
    fill: impl FnOnce(&TableSchema, &mut Writer) -> Result<(), ParquetError>,
) -> Result<FileEntry> {
    let level = ZstdLevel::try_new(19).unwrap_or_default();
    let builder = properties(schema).into_builder().set_compression(Compression::ZSTD(level));
    let builder =
        builder.set_data_page_row_count_limit(usize::MAX).set_data_page_size_limit(16 << 20);
    let builder = schema.columns.iter().fold(builder, |builder, column| match column.kind {
        Kind::Float32 | Kind::Float64 => {
            builder.set_column_encoding(column.name.as_str().into(), Encoding::BYTE_STREAM_SPLIT)
        }
        _ => builder.set_column_dictionary_enabled(column.name.as_str().into(), true),
    });
    write_with(folder, [table, table], (schema, builder.build()), fill)
}

fn write_with(
    folder: &Path,
    [table, stem]: [&str; 2],
    (schema, properties): (&TableSchema, WriterProperties),
    fill: impl FnOnce(&TableSchema, &mut Writer) -> Result<(), ParquetError>,
) -> Result<FileEntry> {
    let name = format!("{table}/{stem}.parquet");
    let (path, out) = (folder.join(&name), file::create(folder, &name)?);
    let encode = || {
        let mut writer = ArrowWriter::try_new(out, schema.arrow(), Some(properties))?;
        fill(schema, &mut writer)?;
        Ok(writer.close()?.file_metadata().num_rows() as u64)
    };
    let rows = encode().map_err(|cause| failure(&path, cause))?;
    let (bytes, sha256) = migflux_io::fingerprint::<Sha256>(&path)?;
    Ok(FileEntry { path: name, table: table.into(), rows, bytes, sha256 })
}

/// Tells a full disk from a fault in the data.
pub(crate) fn failure(path: &Path, cause: ParquetError) -> Error {
    match cause {
        ParquetError::External(cause) => match cause.downcast() {
            Ok(cause) => Error::io(path)(*cause),
            Err(cause) => cause
                .downcast()
                .map_or_else(|cause| Error::invalid(path.display(), cause), |ours| *ours),
        },
        cause => Error::invalid(path.display(), cause),
    }
}

pub(crate) fn properties(schema: &TableSchema) -> WriterProperties {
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
