//! One table as CSV.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use migflux_runtime::{Error, Result};

use super::Export;

pub(super) fn write(export: &Export, table: &str, out: impl Write, path: &Path) -> Result<u64> {
    let (mut writer, failed) = (csv::Writer::from_writer(out), failure(path));
    writer
        .write_record(export.schema(table)?.columns.iter().map(|column| &column.name))
        .map_err(&failed)?;
    let (options, mut number) = (FormatOptions::default(), String::new());
    let rows = export.batches(table, |batch| {
        let invalid = |cause| Error::invalid(table, cause);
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
                writer.write_field(field.as_bytes()).map_err(&failed)?;
            }
            writer.write_record(None::<&[u8]>).map_err(&failed)?;
        }
        Ok(())
    })?;
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}

/// A spreadsheet would run a label that begins like a formula.
pub fn as_text(label: &str) -> Cow<'_, str> {
    match label.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        true => format!("'{label}").into(),
        false => label.into(),
    }
}

pub(super) fn failure(path: &Path) -> impl Fn(csv::Error) -> Error + '_ {
    move |cause| Error::io(path)(cause.into())
}
