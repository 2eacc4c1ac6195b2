//! Recognises a file by its content, whatever its name.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use migflux_runtime::{Error, Result};

use super::grid::MAX_BYTES;
use super::workbook::Workbook;
use super::{ReadOptions, Table, delimited, parquet_file};
use crate::files;
use crate::places::Gazetteer;

pub(super) fn open(path: &Path, options: &ReadOptions, places: &Gazetteer) -> Result<Table> {
    let mut bytes = files::read(path, MAX_BYTES)?;
    if bytes.starts_with(b"\x1f\x8b") {
        bytes = migflux_runtime::limited::read_up_to(
            flate2::read::MultiGzDecoder::new(&bytes[..]),
            0,
            MAX_BYTES,
        )
        .map_err(Error::io(path))?;
    }
    let understand = |grid| Table::understand(path, grid, options, places);
    let read = || match guarded(|| Workbook::open(&bytes))? {
        Some(mut book) => choose_sheet(book.sheets(), options.sheet.as_deref(), |sheet| {
            understand(guarded(|| book.read(sheet))?)
        }),
        None if options.sheet.is_some() => {
            Err("a sheet is named, but this is not a workbook".into())
        }
        None if bytes.starts_with(b"PAR1") => {
            understand(guarded(|| parquet_file::read(bytes.clone()))?)
        }
        None => understand(delimited::read(&bytes)?),
    };
    read().map_err(|cause| super::located(path, &cause))
}

/// The Excel and Parquet libraries panic on some damaged files.
fn guarded<T>(read: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err("the file is damaged".into()))
}

/// The named sheet, or else the first with places and numbers.
fn choose_sheet(
    sheets: Vec<String>,
    wanted: Option<&str>,
    mut read: impl FnMut(&str) -> Result<Table, String>,
) -> Result<Table, String> {
    let list = sheets.join(", ");
    if let Some(wanted) = wanted {
        let sheet = sheets.iter().find(|sheet| sheet.eq_ignore_ascii_case(wanted));
        return read(
            sheet.ok_or_else(|| format!("there is no sheet '{wanted}'; the sheets are {list}"))?,
        );
    }
    let mut first = None;
    for sheet in &sheets {
        match read(sheet).map_err(|cause| format!("{cause} (sheet '{sheet}')")) {
            Ok(mut table)
                if !table.axes.is_empty() && table.columns.iter().any(|column| column.numeric) =>
            {
                table
                    .notes
                    .extend((sheets.len() > 1).then(|| format!("read sheet '{sheet}' of: {list}")));
                return Ok(table);
            }
            // A fault in a table must not send the reader on to a different one.
            Err(cause) if cause.starts_with("line ") => return Err(cause),
            other => first = first.or(Some(other)),
        }
    }
    first.unwrap_or_else(|| Err("the workbook has no sheets".into()))
}
