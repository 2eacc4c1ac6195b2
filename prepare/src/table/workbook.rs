//! Excel workbooks, old and new, and OpenDocument ones.

use std::io::{self, Cursor, Read};

use calamine::{Data, Ods, Reader, Xls, Xlsx};

use super::grid::{Cell, EMPTY, Form, Grid, MAX_BYTES, check_size, too_large};

pub(super) enum Workbook<'a> {
    Xls(Box<Xls<Cursor<&'a [u8]>>>),
    Xlsx(Box<Xlsx<Cursor<&'a [u8]>>>),
    Ods(Box<Ods<Cursor<&'a [u8]>>>),
}

/// Its first member says so, uncompressed.
pub(super) fn is_open_document(bytes: &[u8]) -> bool {
    bytes.get(30..38) == Some(b"mimetype")
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("not a readable Excel workbook ({cause})")
}

impl<'a> Workbook<'a> {
    /// `None` if the bytes are not those of a workbook.
    pub(super) fn open(bytes: &'a [u8]) -> Result<Option<Self>, String> {
        Ok(if bytes.starts_with(b"PK\x03\x04") {
            check_unpacked_size(bytes)?;
            Some(match is_open_document(bytes) {
                true => Self::Ods(Box::new(Ods::new(Cursor::new(bytes)).map_err(damaged)?)),
                false => Self::Xlsx(Box::new(Xlsx::new(Cursor::new(bytes)).map_err(damaged)?)),
            })
        } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            Some(Self::Xls(Box::new(Xls::new(Cursor::new(bytes)).map_err(damaged)?)))
        } else {
            None
        })
    }

    pub(super) fn sheets(&self) -> Vec<String> {
        match self {
            Self::Xls(book) => book.sheet_names(),
            Self::Xlsx(book) => book.sheet_names(),
            Self::Ods(book) => book.sheet_names(),
        }
    }

    pub(super) fn read(&mut self, sheet: &str) -> Result<Grid, String> {
        let grid = Grid::new(Form::Sheet, format!("sheet '{sheet}' of a workbook"));
        let mut rows = SheetRows { grid, line: 0, cells: Vec::new() };
        match self {
            Self::Xls(book) => rows.put_all(&book.worksheet_range(sheet).map_err(damaged)?)?,
            Self::Ods(book) => rows.put_all(&book.worksheet_range(sheet).map_err(damaged)?)?,
            // Cell by cell, because one stray cell far away would make a dense range enormous.
            Self::Xlsx(book) => {
                let mut reader = book.worksheet_cells_reader(sheet).map_err(damaged)?;
                while let Some(cell) = reader.next_cell().map_err(damaged)? {
                    let (row, column) = cell.get_position();
                    rows.put(row as usize, column as usize, &cell.get_value().clone().into())?;
                }
            }
        }
        rows.grid.push(rows.line, &rows.cells)?;
        Ok(rows.grid)
    }
}

struct SheetRows {
    grid: Grid,
    line: usize,
    cells: Vec<Cell>,
}

impl SheetRows {
    fn put_all(&mut self, range: &calamine::Range<Data>) -> Result<(), String> {
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, value)| {
            self.put(top as usize + row, left as usize + column, value)
        })
    }

    fn put(&mut self, row: usize, column: usize, value: &Data) -> Result<(), String> {
        let values = &mut self.grid.values;
        let cell = match value {
            Data::Empty => return Ok(()),
            Data::Int(number) => values.number_cell(number),
            Data::Float(number) => values.number_cell(number),
            Data::Bool(flag) => values.number_cell(u8::from(*flag)),
            Data::DateTime(date) => {
                let (year, month, day, ..) = date.to_ymd_hms_milli();
                values.text_cell(&format!("{year}-{month:02}-{day:02}"))
            }
            other => values.text_cell(&other.to_string()),
        };
        check_size(row, column + 1, 0)?;
        if row + 1 != self.line {
            self.grid.push(self.line, &self.cells)?;
            (self.line, self.cells) = (row + 1, Vec::new());
        }
        self.cells.resize(self.cells.len().max(column + 1), EMPTY);
        self.cells[column] = cell;
        Ok(())
    }
}

/// Unpacks to count, since a zip's stated sizes can lie.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut total = 0_u64;
    for at in 0..archive.len() {
        let entry = archive.by_index(at).map_err(damaged)?;
        total = total.saturating_add(match entry.size() {
            size if size > MAX_BYTES => size,
            _ => io::copy(&mut entry.take(MAX_BYTES + 1), &mut io::sink()).map_err(damaged)?,
        });
        if total > MAX_BYTES {
            return Err(too_large());
        }
    }
    Ok(())
}
