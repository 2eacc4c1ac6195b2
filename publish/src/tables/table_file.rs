//! Opens one stored Parquet file, checked against its manifest and its table's definition.

use std::ops::RangeInclusive;
use std::path::Path;

use arrow_array::RecordBatch;
use migflux_io::Sha256;
use migflux_runtime::{Error, Result};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::ChunkReader;
use parquet::file::statistics::Statistics;

use crate::tables::schema::TableSchema;
use crate::{FileEntry, Manifest, file};

const ROWS_PER_BATCH: usize = 1 << 16;

pub(crate) struct TableFile<R: ChunkReader> {
    reader: ParquetRecordBatchReaderBuilder<R>,
    /// For messages.
    place: String,
}

impl TableFile<std::fs::File> {
    pub(crate) fn of_entry(folder: &Path, entry: &FileEntry) -> Result<Self> {
        file::check_path(&entry.path, Some(&entry.table)).map_err(|cause| {
            Error::invalid(folder.join(crate::tables::manifest::NAME).display(), cause)
        })?;
        let path = folder.join(&entry.path);
        if migflux_io::fingerprint::<Sha256>(&path)? != (entry.bytes, entry.sha256.clone()) {
            return Err(Error::invalid(
                path.display(),
                "damaged: its SHA-256 is not the manifest's",
            ));
        }
        Self::new(migflux_io::open_regular(&path)?, path.display().to_string())
    }
}

impl<R: ChunkReader + 'static> TableFile<R> {
    pub(crate) fn new(source: R, place: String) -> Result<Self> {
        // Parquet's own types decide, whichever program wrote the file.
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        match ParquetRecordBatchReaderBuilder::try_new_with_options(source, options) {
            Ok(reader) => Ok(Self { reader, place }),
            Err(cause) => Err(Error::invalid(place, cause)),
        }
    }

    /// Checks its columns and its number of rows.
    pub(crate) fn check(
        &self,
        table: &str,
        rows: u64,
        estimates: &Manifest,
    ) -> Result<&'static TableSchema> {
        let invalid = |cause: String| Error::invalid(&self.place, cause);
        let schema = estimates.schema(table).map_err(invalid)?;
        let describe = |schema: &arrow_schema::Schema| {
            let fields = schema.fields().iter();
            fields.map(|f| format!("{} {}", f.name(), f.data_type())).collect::<Vec<_>>().join(", ")
        };
        let (found, wanted) = (describe(self.reader.schema()), describe(&schema.arrow()));
        if found != wanted {
            return Err(invalid(format!("its columns are ({found}), but {table} has ({wanted})")));
        }
        match self.rows() {
            found if found == rows => Ok(schema),
            found => Err(invalid(format!("it has {found} rows, but the manifest says {rows}"))),
        }
    }

    pub(crate) fn rows(&self) -> u64 {
        self.reader.metadata().file_metadata().num_rows() as u64
    }

    pub(crate) fn no_rows(&self) -> RecordBatch {
        RecordBatch::new_empty(self.reader.schema().clone())
    }

    /// Passes over the row groups that hold none of these years.
    pub(crate) fn near_years(self, years: &RangeInclusive<i32>) -> Self {
        let Ok(column) = self.reader.schema().index_of("year") else { return self };
        let may_hold = |group: &RowGroupMetaData| match group.column(column).statistics() {
            Some(Statistics::Int32(found)) => {
                found.min_opt().is_none_or(|first| first <= years.end())
                    && found.max_opt().is_none_or(|last| last >= years.start())
            }
            _ => true,
        };
        let groups = self.reader.metadata().row_groups().iter().enumerate();
        let kept = groups.filter(|(_, group)| may_hold(group)).map(|(at, _)| at).collect();
        Self { reader: self.reader.with_row_groups(kept), ..self }
    }

    pub(crate) fn for_each(self, mut visit: impl FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let invalid = |cause: &dyn std::fmt::Display| Error::invalid(&self.place, cause);
        let mut batches =
            self.reader.with_batch_size(ROWS_PER_BATCH).build().map_err(|cause| invalid(&cause))?;
        batches.try_for_each(|batch| visit(batch.map_err(|cause| invalid(&cause))?))
    }
}
