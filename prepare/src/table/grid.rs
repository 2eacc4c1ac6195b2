//! Rows of cells, as any kind of file gives them.
//!
//! Each distinct value is stored once, so a cell takes four bytes and work such as resolving a
//! name is done once for each value.

use std::collections::HashMap;
use std::rc::Rc;

pub(super) const MAX_BYTES: u64 = 512 << 20;
pub(super) const MAX_ROWS: usize = 20_000_000;
pub(super) const MAX_COLUMNS: usize = 16_384;
pub(super) const MAX_CELLS: usize = 150_000_000;

/// A position in [`Values`].
pub(crate) type Cell = u32;
pub(crate) const EMPTY: Cell = 0;

pub(crate) struct Values {
    /// The text, and whether the file stored it as a number, whose point needs no guessing.
    all: Vec<(Rc<str>, bool)>,
    /// For text, and for numbers.
    known: [HashMap<Rc<str>, Cell>; 2],
}

impl Values {
    pub(super) fn text_cell(&mut self, text: &str) -> Cell {
        let text = text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
        });
        // Spreadsheets write ="004" to keep leading zeros.
        self.intern(
            text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text),
            false,
        )
    }

    pub(super) fn number_cell(&mut self, number: impl ToString) -> Cell {
        self.intern(&number.to_string(), true)
    }

    fn intern(&mut self, text: &str, typed: bool) -> Cell {
        let known = &mut self.known[usize::from(typed)];
        if let Some(&cell) = known.get(text).or(text.is_empty().then_some(&EMPTY)) {
            return cell;
        }
        let (cell, text) = (self.all.len() as Cell, Rc::<str>::from(text));
        known.insert(text.clone(), cell);
        self.all.push((text, typed));
        cell
    }

    pub(crate) fn text(&self, cell: Cell) -> &str {
        &self.all[cell as usize].0
    }

    pub(super) fn is_typed(&self, cell: Cell) -> bool {
        self.all[cell as usize].1
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Text {
        delimiter: u8,
    },
    Sheet,
    /// Parquet, Stata or an R data frame, whose columns have names and types.
    Columns,
}

pub(super) struct Grid {
    pub(super) form: Form,
    /// How the file was read, for people.
    pub(super) description: String,
    pub(super) values: Values,
    /// Why the rest of the file could not be read. It does no harm after the table's end.
    pub(super) fault: Option<super::fault::Fault>,
    cells: Vec<Cell>,
    /// Each row's line in the file, and where its cells end.
    rows: Vec<(u32, u32)>,
}

impl Grid {
    pub(super) fn new(form: Form, description: String) -> Self {
        let values = Values { all: vec![("".into(), false)], known: Default::default() };
        Self { form, description, values, fault: None, cells: Vec::new(), rows: Vec::new() }
    }

    /// Blank rows are left out.
    pub(super) fn push(&mut self, line: usize, cells: &[Cell]) -> Result<(), String> {
        if cells.iter().any(|&cell| cell != EMPTY) {
            check_size(self.rows.len() + 1, cells.len(), self.cells.len() + cells.len())?;
            self.cells.extend_from_slice(cells);
            self.rows.push((line as u32, self.cells.len() as u32));
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn row(&self, at: usize) -> &[Cell] {
        let start = at.checked_sub(1).map_or(0, |before| self.rows[before].1);
        &self.cells[start as usize..self.rows[at].1 as usize]
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> Cell {
        self.row(row).get(column).copied().unwrap_or(EMPTY)
    }

    pub(super) fn line(&self, row: usize) -> u32 {
        self.rows[row].0
    }

    /// The texts of a row's filled cells.
    pub(super) fn filled(&self, row: usize) -> impl Iterator<Item = &str> {
        self.row(row).iter().filter(|&&cell| cell != EMPTY).map(|&cell| self.values.text(cell))
    }
}

pub(super) fn check_size(rows: usize, columns: usize, cells: usize) -> Result<(), String> {
    let limits =
        [(rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")];
    match limits.into_iter().find(|(count, limit, _)| count > limit) {
        Some((_, limit, what)) => {
            Err(format!("the table has more than the limit of {limit} {what}"))
        }
        None => Ok(()),
    }
}

pub(super) fn too_large() -> String {
    format!("the content is larger than the limit of {} MiB", MAX_BYTES >> 20)
}
