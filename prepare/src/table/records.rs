//! A file whose layout is known, read by its columns' exact names and with no guessing.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};

use super::grid::{Form, Grid};
use super::open;

/// Text, Parquet or R data, with the header in its first row.
pub struct Records {
    path: PathBuf,
    grid: Grid,
}

/// The chosen columns of one row.
pub struct Record<'r, const N: usize> {
    records: &'r Records,
    row: usize,
    columns: [usize; N],
}

impl Records {
    /// Reads a file, under the limits of any table.
    ///
    /// # Errors
    /// If it is unreadable, damaged or empty.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        match open::plain(&open::unpack(path)?, &super::ReadOptions::default())
            .map_err(|fault: super::fault::Fault| fault.in_file(path))?
        {
            Grid { fault: Some(fault), .. } => Err(fault.in_file(path)),
            grid if grid.len() > 1 => Ok(Self { path: path.to_owned(), grid }),
            _ => Err(Error::invalid(path.display(), "it has no rows")),
        }
    }

    fn headings(&self) -> impl Iterator<Item = &str> {
        self.grid.row(0).iter().map(|&cell| self.grid.values.text(cell))
    }

    /// The headings that are years, such as `1995` and `1995.0`.
    ///
    /// # Errors
    /// If there are none.
    pub fn year_headings(&self) -> Result<Vec<(i32, &str)>> {
        let years: Vec<_> = self.headings().filter_map(|text| Some((year(text)?, text))).collect();
        match years.is_empty() {
            true => Err(Error::invalid(self.path.display(), "no column is headed by a year")),
            false => Ok(years),
        }
    }

    /// Every row after the header.
    ///
    /// # Errors
    /// If a column is missing.
    pub fn rows<const N: usize>(
        &self,
        names: [&str; N],
    ) -> Result<impl Iterator<Item = Record<'_, N>> + use<'_, N>> {
        let mut columns = [0; N];
        for (column, name) in columns.iter_mut().zip(names) {
            let lacks =
                || Error::invalid(self.path.display(), format!("there is no column '{name}'"));
            *column = self.headings().position(|heading| heading == name).ok_or_else(lacks)?;
        }
        Ok((1..self.grid.len()).map(move |row| Record { records: self, row, columns }))
    }
}

impl<'r, const N: usize> Record<'r, N> {
    /// The cells, which are empty where a value is missing.
    pub fn texts(&self) -> [&'r str; N] {
        self.columns.map(|column| self.text(self.row, column))
    }

    fn text(&self, row: usize, column: usize) -> &'r str {
        let grid = &self.records.grid;
        grid.values.text(grid.cell(row, column))
    }

    /// The cell at this position among the chosen columns, if it is filled.
    ///
    /// # Errors
    /// If it is not a finite number with a decimal point.
    pub fn number(&self, at: usize) -> Result<Option<f64>> {
        match self.text(self.row, self.columns[at]) {
            "" => Ok(None),
            text => match text.parse() {
                Ok(number) if f64::is_finite(number) => Ok(Some(number)),
                _ => Err(self.is_not(at, "a number")),
            },
        }
    }

    /// As [`Self::number`], for a year.
    ///
    /// # Errors
    /// If it is empty or no year.
    pub fn year(&self, at: usize) -> Result<i32> {
        year(self.text(self.row, self.columns[at])).ok_or_else(|| self.is_not(at, "a year"))
    }

    fn is_not(&self, at: usize, what: &str) -> Error {
        let [text, heading] = [self.row, 0].map(|row| self.text(row, self.columns[at]));
        self.error(format_args!("'{text}' in column {heading} is not {what}"))
    }

    /// An error that names the file and this row.
    pub fn error(&self, cause: impl Display) -> Error {
        let Records { path, grid } = self.records;
        let unit = if grid.form == Form::Columns { "row" } else { "line" };
        Error::invalid(format_args!("{} {unit} {}", path.display(), grid.line(self.row)), cause)
    }
}

fn year(text: &str) -> Option<i32> {
    text.strip_suffix(".0").unwrap_or(text).parse().ok().filter(|year| (1000..=9999).contains(year))
}
