//! One table as CSV.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::Schema;
use migflux_io::as_text;
use migflux_runtime::{Error, Result};

use super::Export;

pub(super) fn write(export: &Export, table: &str, out: impl Write, path: &Path) -> Result<u64> {
    let mut writer = CsvWriter::new(out, &export.schema(table)?.arrow(), path)?;
    let rows = export.batches(table, |batch| writer.write(batch))?;
    writer.finish().map(|()| rows)
}

/// Writes batches under their columns' names, with labels that stay text.
pub(super) struct CsvWriter<'p, W: Write> {
    writer: csv::Writer<W>,
    /// For messages.
    path: &'p Path,
}

impl<'p, W: Write> CsvWriter<'p, W> {
    pub(super) fn new(out: W, schema: &Schema, path: &'p Path) -> Result<Self> {
        let mut writer = csv::Writer::from_writer(out);
        writer
            .write_record(schema.fields().iter().map(|field| field.name()))
            .map_err(failure(path))?;
        Ok(Self { writer, path })
    }

    pub(super) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (options, mut number) = (FormatOptions::default(), String::new());
        let invalid = |cause| Error::invalid(self.path.display(), cause);
        let formatters =
            batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
        let formatters: Vec<_> = formatters.collect::<Result<_, _>>().map_err(invalid)?;
        for row in 0..batch.num_rows() {
            for (column, formatter) in batch.columns().iter().zip(&formatters) {
                number.clear();
                let field = match column.as_string_opt::<i32>() {
                    Some(labels) => as_text(labels.value(row)),
                    None => {
                        formatter.value(row).write(&mut number).map_err(invalid)?;
                        Cow::from(&number)
                    }
                };
                self.writer.write_field(field.as_bytes()).map_err(failure(self.path))?;
            }
            self.writer.write_record(None::<&[u8]>).map_err(failure(self.path))?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(Error::io(self.path))
    }
}

pub(super) fn failure(path: &Path) -> impl Fn(csv::Error) -> Error + '_ {
    move |cause| Error::io(path)(cause.into())
}
