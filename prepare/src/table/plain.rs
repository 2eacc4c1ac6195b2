//! A table whose headings are known and whose blank cells mean something, so that nothing is guessed.

use std::path::Path;

use migflux_runtime::{Error, Result};

use super::column::{Column, Origin};
use super::fault::Fault;
use super::grid::{EMPTY, Form, Grid};
use super::rows::{SAMPLE, is_remark};
use super::{ReadOptions, Table, delimited};
use crate::places::spelling::folded;

impl Table {
    /// A data frame of Python or R, which has written itself as CSV. Messages call it `name`.
    pub(crate) fn of_frame(name: &str, csv: &str, options: &ReadOptions) -> Result<Self> {
        let read = || {
            let grid = delimited::read(csv.as_bytes(), options)?;
            let mut table = Self::plain(Path::new(name), grid, options)?;
            (table.form, table.decimal) = (Form::Columns, Some(0));
            table.lines = (1..=table.len() as u32).collect();
            Ok(table)
        };
        read().map_err(|fault: Fault| Error::invalid(name, fault.cause))
    }

    /// Its header is the first row with the heading in `options.plain`. Only the named columns are numbers.
    pub(super) fn plain(path: &Path, grid: Grid, options: &ReadOptions) -> Result<Self, Fault> {
        let key = options.plain.unwrap_or_default();
        let is_header = |&row: &usize| grid.filled(row).any(|text| folded(text) == key);
        grid.fault.clone().map_or(Ok(()), Err)?;
        let header = (0..grid.len().min(SAMPLE)).find(is_header);
        let header = header.ok_or_else(|| format!("there is no column '{key}'"))?;
        let width = grid.row(header).iter().rposition(|&cell| cell != EMPTY).map_or(0, |at| at + 1);
        let is_note = |row: usize| grid.filled(row).nth(1).is_none() && is_remark(&grid, row);
        let mut rows = Vec::from_iter(header + 1..grid.len());
        rows.retain(|&row| grid.row(row) != grid.row(header) && !is_note(row));
        for &row in &rows {
            let cells = grid.row(row);
            let is_short = cells.len() < width && grid.form != Form::Sheet;
            if is_short || cells.iter().skip(width).any(|&cell| cell != EMPTY) {
                let cause = format!("{} cells, but the header has {width}", cells.len());
                return Err(Fault::at(grid.line(row), cause));
            }
        }
        let column = |at: usize| {
            let name = grid.values.text(grid.cell(header, at));
            let cells = rows.iter().map(|&row| grid.cell(row, at)).collect();
            let numeric = options.named.all().any(|named| *named == folded(name));
            Column { numeric, ..Column::new(name, Origin::File, cells) }
        };
        let mut table = Self {
            path: path.to_owned(),
            remarks: Vec::from_iter(
                (0..header).flat_map(|row| grid.filled(row)).map(str::to_owned),
            ),
            columns: (0..width).map(column).collect(),
            years: Vec::new(),
            axes: Vec::new(),
            found: options.clone(),
            notes: Vec::new(),
            lines: rows.iter().map(|&row| grid.line(row)).collect(),
            form: grid.form,
            description: grid.description,
            values: grid.values,
            decimal: None,
        };
        table.set_decimal(options.decimal)?;
        Ok(table)
    }
}
