//! Recognises a file by its content, whatever its name.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use migflux_io::read_up_to;
use migflux_runtime::{Error, Result};

use super::fault::Fault;
use super::grid::{Grid, MAX_BYTES};
use super::workbook::Workbook;
use super::{ReadOptions, Table, archive, delimited, json, parquet_file, r_data, stata};
use crate::files;
use crate::places::Gazetteer;

impl Table {
    pub(crate) fn open(path: &Path, options: &ReadOptions, places: &Gazetteer) -> Result<Self> {
        let places = &places.numbered_by(options.codes);
        if path.is_dir() {
            let grid = guarded(|| parquet_file::read_folder(path));
            return grid
                .and_then(|grid| Table::understand(path, grid, options, places))
                .map_err(|fault| fault.in_file(path));
        }
        let bytes = unpack(path)?;
        let read = || {
            let (member, bytes) = match archive::member(&bytes, options.member.as_deref())? {
                Some((name, bytes)) => (Some(name), bytes),
                None => (None, bytes),
            };
            let understand = |grid| Table::understand(path, grid, options, places);
            let mut table = match guarded(|| Workbook::open(&bytes))? {
                Some(mut book) => choose_sheet(book.sheets(), options.sheet.as_deref(), |sheet| {
                    let mut table = understand(guarded(|| book.read(sheet))?)?;
                    table.found.sheet = Some(sheet.to_owned());
                    Ok(table)
                }),
                None => understand(plain(&bytes, options)?),
            }?;
            let chosen = member.as_ref().filter(|_| options.member.is_none());
            table.notes.extend(chosen.map(|name| format!("read the archive's member '{name}'")));
            table.found.member = member;
            Ok(table)
        };
        read().map_err(|fault: Fault| fault.in_file(path))
    }
}

/// The file's bytes, without any compression.
pub(super) fn unpack(path: &Path) -> Result<Vec<u8>> {
    let bytes = files::read(path, MAX_BYTES)?;
    let unpacked: Box<dyn Read> = match bytes[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(&bytes[..])),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            Box::new(bzip2::read::MultiBzDecoder::new(&bytes[..]))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(liblzma::read::XzDecoder::new_multi_decoder(&bytes[..]))
        }
        _ => return Ok(bytes),
    };
    read_up_to(unpacked, 0, MAX_BYTES).map_err(Error::io(path))
}

/// Any file but a workbook.
pub(super) fn plain(bytes: &[u8], options: &ReadOptions) -> Result<Grid, Fault> {
    let sheet = options.sheet.as_deref();
    if r_data::is_r_data(bytes) {
        guarded(|| r_data::read(bytes, sheet))
    } else if json::is_json(bytes) {
        Ok(json::read(bytes, sheet)?)
    } else if sheet.is_some() {
        Err("a sheet is named, but this is not a workbook".into())
    } else if bytes.starts_with(b"PAR1") {
        guarded(|| parquet_file::read(bytes.to_vec()))
    } else if stata::is_stata(bytes) {
        guarded(|| stata::read(bytes))
    } else {
        delimited::read(bytes, options)
    }
}

/// The libraries for binary formats panic on some damaged files.
fn guarded<T>(read: impl FnOnce() -> Result<T, String>) -> Result<T, Fault> {
    Ok(catch_unwind(AssertUnwindSafe(read)).map_err(|_| "the file is damaged")??)
}

/// The named sheet, or else the first with places and numbers, or else the first with numbers.
fn choose_sheet(
    sheets: Vec<String>,
    wanted: Option<&str>,
    mut read: impl FnMut(&str) -> Result<Table, Fault>,
) -> Result<Table, Fault> {
    let list = sheets.join(", ");
    if let Some(wanted) = wanted {
        let sheet = sheets.iter().find(|sheet| sheet.eq_ignore_ascii_case(wanted));
        return read(
            sheet.ok_or_else(|| format!("there is no sheet '{wanted}'; the sheets are {list}"))?,
        );
    }
    let mut best: Option<(usize, Result<Table, Fault>)> = None;
    for sheet in &sheets {
        let table = read(sheet).map_err(|fault| Fault {
            cause: format!("{} (sheet '{sheet}')", fault.cause),
            ..fault
        });
        let merit = match &table {
            Ok(table) if table.found.plain.is_some() => 2,
            Ok(table) if table.columns.iter().any(|column| column.numeric) => {
                1 + usize::from(!table.axes.is_empty())
            }
            // A fault in a table must not send the reader on to a different one.
            Err(fault) if fault.line.is_some() => 2,
            _ => 0,
        };
        best = best.filter(|own| own.0 >= merit).or(Some((merit, table)));
        if merit == 2 {
            break;
        }
    }
    let mut table = best.ok_or("the workbook has no sheets")?.1?;
    let sheet = table.found.sheet.clone().unwrap_or_default();
    table.notes.extend((sheets.len() > 1).then(|| format!("read sheet '{sheet}' of: {list}")));
    Ok(table)
}
