//! One table partitioned by year, in Hive's layout.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use migflux_runtime::Result;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::Export;
use crate::file;
use crate::tables::parquet_file;

/// Small, because the file of every year stays open: not all tables are sorted by year first.
const ROWS_PER_GROUP: usize = 1 << 17;

pub(super) fn write(export: &Export, table: &str, folder: &Path) -> Result<u64> {
    let failed = |cause| parquet_file::failure(&folder.join(table), cause);
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(ROWS_PER_GROUP))
        .build();
    let mut writers = BTreeMap::new();
    let rows = export.batches(table, |batch| {
        let mut rest = batch.clone();
        let years = batch.schema().index_of("year").ok().map(|at| rest.remove_column(at));
        let runs: Vec<_> = match &years {
            Some(years) => (years.as_primitive::<Int32Type>().values().chunk_by(i32::eq))
                .map(|run| (format!("{table}/year={}", run[0]), run.len()))
                .collect(),
            None => vec![(table.to_owned(), batch.num_rows())],
        };
        let mut start = 0;
        for (partition, length) in runs {
            let writer = match writers.entry(partition) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => {
                    let file = file::create(folder, &format!("{}/part-0.parquet", entry.key()))?;
                    entry.insert(
                        ArrowWriter::try_new(file, rest.schema(), Some(properties.clone()))
                            .map_err(failed)?,
                    )
                }
            };
            writer.write(&rest.slice(start, length)).map_err(failed)?;
            start += length;
        }
        Ok(())
    })?;
    writers.into_values().try_for_each(|writer| writer.close().map(drop)).map_err(failed)?;
    Ok(rows)
}
