//! One reader for every table: any file, long or wide, becomes long columns of years, places,
//! numbers and text. `docs/tables.md` gives its rules.

mod across;
mod archive;
mod axes;
mod column;
mod delimited;
mod fault;
mod frame;
mod grid;
mod header;
mod json;
mod labels;
mod melt;
mod numbers;
mod open;
mod options;
mod parquet_file;
mod plain;
mod r_data;
pub(crate) mod records;
mod rows;
mod stata;
mod time;
mod workbook;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

pub(crate) use axes::{BIRTH, DESTINATION, ORIGIN, PlaceColumns, RESIDENCE};
pub(crate) use column::{Column, Origin};
use fault::Fault;
pub(crate) use grid::Cell;
use grid::{Form, Grid, Values};
use migflux_runtime::{Error, Result};
use numbers::Numeral;
pub(crate) use options::NamedColumns;
pub use options::ReadOptions;
pub(crate) use time::Time;

use crate::places::countries::is_bare_micronesia;
use crate::places::spelling::folded;
use crate::places::{Gazetteer, Named};

pub(crate) struct Table {
    pub(crate) path: PathBuf,
    pub(crate) description: String,
    /// The cells of its titles and notes.
    pub(crate) remarks: Vec<String>,
    pub(crate) columns: Vec<Column>,
    /// The columns that could give the year, the likeliest first.
    pub(crate) years: Vec<usize>,
    pub(crate) axes: Vec<PlaceColumns>,
    /// The options that read it again without a guess.
    pub(crate) found: ReadOptions,
    /// What was skipped or chosen on the way.
    pub(crate) notes: Vec<String>,
    values: Values,
    lines: Vec<u32>,
    form: Form,
    /// A point is 0 and a comma 1.
    decimal: Option<usize>,
}

impl Table {
    fn understand(
        path: &Path,
        mut grid: Grid,
        options: &ReadOptions,
        places: &Gazetteer,
    ) -> Result<Self, Fault> {
        if options.plain.is_some() {
            return Self::plain(path, grid, options);
        }
        let mut frame = frame::Frame::find(&grid, places, options)?;
        let melt::Long { mut columns, lines } = melt::melt(&mut grid, &mut frame, places)?;
        let Grid { values, form, mut description, .. } = grid;
        let positions = |names: &mut dyn Iterator<Item = &String>| {
            Vec::from_iter(names.flat_map(|name| column::find(&columns, &values, name)))
        };
        let named = &options.named;
        let (value, in_places) =
            (positions(&mut named.value.iter()), positions(&mut named.places.iter()));
        let mut free: Vec<_> = (0..columns.len()).filter(|at| !value.contains(at)).collect();
        let years = match positions(&mut named.year.iter())[..] {
            [own] => vec![own],
            _ => {
                let free =
                    Vec::from_iter(free.iter().copied().filter(|at| !in_places.contains(at)));
                time::columns(&columns, &free, &values)
            }
        };
        free.retain(|at| Some(at) != years.first());
        let axes = axes::find(&columns, free.into_iter(), &values, places, options.codes.is_some());
        let is_wide = columns.iter().any(|column| column.origin == Origin::Values);
        for (at, column) in columns.iter_mut().enumerate() {
            let is_key = Some(&at) == years.first()
                || in_places.contains(&at)
                || axes.iter().any(|axis| axis.has(at));
            column.numeric = column.origin == Origin::Values
                || (!is_wide && !is_key && column.is_measured(&values));
        }
        if let Some(line) = frame.found.header_line.filter(|_| form != Form::Columns) {
            description += &format!(", header on line {line}");
        }
        let frame::Frame { remarks, found, notes, .. } = frame;
        let path = path.to_owned();
        let mut table = Self {
            path,
            description,
            remarks,
            columns,
            years,
            axes,
            found,
            notes,
            values,
            lines,
            form,
            decimal: None,
        };
        table.set_decimal(options.decimal)?;
        table.notes.extend(table.first_contradiction());
        let parts = table.axes.iter().flat_map(|axis| &axis.parts);
        table.notes.extend(parts.filter_map(|part| part.note.clone()));
        Ok(table)
    }

    fn set_decimal(&mut self, stated: Option<char>) -> Result<(), Fault> {
        self.decimal = match stated {
            Some('.') => Some(0),
            Some(',') => Some(1),
            Some(_) => return Err("the decimal mark must be '.' or ','".into()),
            None => self.evident_decimal(),
        };
        Ok(())
    }

    /// A row whose name and code are those of different places.
    fn first_contradiction(&self) -> Option<String> {
        let names = self.axes.iter().flat_map(|axis| {
            axis.parts[1..].iter().filter(|part| !part.is_code).map(move |part| (axis, part))
        });
        let mut cells =
            names.flat_map(|(axis, part)| (0..self.len()).map(move |row| (row, axis, part)));
        cells.find_map(|(row, axis, part)| {
            match (self.place(row, axis), part.meanings.get(&self.columns[part.column].cells[row]))
            {
                ((Named::Place(code), name), Some(Named::Place(other))) if code != other => {
                    Some(format!(
                        "{}: '{name}' is not the name of {code}; codes win over names",
                        self.position(row)
                    ))
                }
                _ => None,
            }
        })
    }

    /// The mark that most numbers with only one reading have. A number that contradicts it is
    /// then an error. Between commas, "1.234" has a decimal point unless other numbers say not.
    fn evident_decimal(&self) -> Option<usize> {
        let (mut votes, mut commas) = ([0_usize; 2], false);
        let cells =
            self.columns.iter().filter(|column| column.numeric).flat_map(|column| &column.cells);
        for text in cells
            .filter(|&&cell| !self.values.is_typed(cell))
            .map(|&cell| self.values.text(cell))
            .filter(|text| text.contains(['.', ',']))
        {
            commas |= text.contains(',');
            if let Numeral::Number([point, comma]) = Numeral::of(text)
                && point.is_some() != comma.is_some()
            {
                votes[usize::from(comma.is_some())] += 1;
            }
        }
        match votes {
            [0, 0] => (self.form == Form::Text { delimiter: b',' } && !commas).then_some(0),
            [points, commas] => Some(usize::from(commas > points)),
        }
    }

    /// Between commas, a quoted "3,390" nearly always has its thousands grouped. Says whether it is now taken so.
    pub(crate) fn assume_decimal_point(&mut self) -> bool {
        let is_assumed = self.decimal.is_none() && self.form == Form::Text { delimiter: b',' };
        if is_assumed {
            (self.decimal, self.found.decimal) = (Some(0), Some('.'));
        }
        is_assumed
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    /// "line 12", or "row 12" in a file without lines.
    pub(crate) fn position(&self, row: usize) -> String {
        format!("{} {}", if self.form == Form::Columns { "row" } else { "line" }, self.lines[row])
    }

    pub(crate) fn error(&self, row: usize, cause: impl Display) -> Error {
        Error::invalid(format_args!("{} {}", self.path.display(), self.position(row)), cause)
    }

    /// Equal for the rows that have the same text in this column.
    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell {
        self.columns[column].cells[row]
    }

    pub(crate) fn text(&self, row: usize, column: usize) -> &str {
        self.values.text(self.columns[column].cells[row])
    }

    pub(crate) fn is_wide(&self) -> bool {
        self.columns.iter().any(|column| column.origin == Origin::Values)
    }

    /// Such a cell has no [number](Self::number), and only a source can say whether it is zero.
    pub(crate) fn is_dash(&self, row: usize, column: usize) -> bool {
        numbers::is_dash(self.text(row, column)) && !self.is_marked_missing(self.text(row, column))
    }

    fn is_marked_missing(&self, text: &str) -> bool {
        self.found.missing.iter().flatten().any(|mark| mark == text.trim_end_matches(".0"))
    }

    /// Whether a number is too frequent, beside those within a tenth of it, to have come by chance.
    fn stands_out(&self, text: &str, column: usize) -> bool {
        let (Ok(own), mut same, mut near) = (text.parse::<f64>(), 0, 0) else { return true };
        for other in (0..self.len()).filter_map(|row| self.text(row, column).parse::<f64>().ok()) {
            same += usize::from(other == own);
            near += usize::from((other / own - 1.0).abs() < 0.1);
        }
        near < 5 * same
    }

    pub(crate) fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        let text = self.text(row, column);
        let decimal = if self.values.is_typed(self.columns[column].cells[row]) {
            Some(0)
        } else {
            self.decimal
        };
        let refuse = |cause: &str| {
            Err(self.error(
                row,
                format_args!("'{text}' in column {} {cause}", self.columns[column].name),
            ))
        };
        match (Numeral::of(text), decimal) {
            (Numeral::Missing, _) => Ok(None),
            _ if self.is_marked_missing(text) => Ok(None),
            (Numeral::Text, _) => {
                refuse("is not a number; if it marks a missing one, list it under `missing`")
            }
            _ if self.found.missing.is_none()
                && numbers::is_code(text)
                && self.stands_out(text, column) =>
            {
                refuse(
                    "looks like a code for a missing value; list it under `missing`, or give an empty list there",
                )
            }
            (Numeral::Number(values), Some(mark)) if values[mark].is_none() => {
                refuse("does not have the decimal mark of the rest of the table")
            }
            (Numeral::Number(values), Some(mark)) => Ok(values[mark]),
            (Numeral::Number([Some(point), Some(comma)]), None) if point != comma => refuse(
                &format!("is ambiguous: {point} or {comma}; give the decimal mark with `decimal`"),
            ),
            (Numeral::Number([point, comma]), None) => Ok(point.or(comma)),
        }
    }

    /// What each of a column's values says of time, where it says anything.
    pub(crate) fn times(&self, column: usize) -> BTreeMap<Cell, Time> {
        let time = |text: &str| {
            // A spreadsheet may group a year's thousands.
            let digits = text.replace([',', '.', ' ', '\u{a0}', '\u{202f}', '\''], "");
            let is_grouped =
                digits.len() == 4 && text.chars().nth(1).is_some_and(|c| !c.is_ascii_digit());
            Time::of(if is_grouped { &digits } else { text }).or_else(|| Time::of_number(text))
        };
        let cells = self.columns[column].distinct(usize::MAX).into_iter();
        let mut times: BTreeMap<_, _> =
            cells.filter_map(|cell| Some((cell, time(self.values.text(cell))?))).collect();
        let has_months = times.values().any(|time| matches!(time, Time::Part(..)));
        // Among fractions of years, a whole one is the first part.
        let fractions = times
            .keys()
            .map(|&cell| self.values.text(cell))
            .filter(|text| text.contains('.') && Time::of(text).is_none());
        let parts = fractions.filter_map(Time::of_number).max();
        for time in times.values_mut() {
            *time = match (*time, parts) {
                (Time::SpanOrMonth(year, _), _) if has_months => Time::Part(year, 12),
                (Time::SpanOrMonth(year, last), _) => Time::Span(year, last),
                (Time::Year(year), Some(Time::Part(_, parts))) => Time::Part(year, parts),
                (time, _) => time,
            };
        }
        times
    }

    /// A row's time, from the column's [`Self::times`].
    pub(crate) fn time(
        &self,
        row: usize,
        column: usize,
        times: &BTreeMap<Cell, Time>,
    ) -> Result<Time> {
        let (text, heading) = (self.text(row, column), &self.columns[column].name);
        let time = times.get(&self.cell(row, column)).copied();
        time.ok_or_else(|| {
            self.error(row, format_args!("'{text}' in column {heading} is not a year"))
        })
    }

    /// Says which of a column's years have a mark.
    pub(crate) fn marked_years(&self, times: &BTreeMap<Cell, Time>) -> Option<String> {
        let marked = times.iter().filter(|(cell, time)| {
            matches!(time, Time::Marked(_)) || folded(self.values.text(**cell)).starts_with("mid")
        });
        let marked: std::collections::BTreeSet<_> =
            marked.map(|entry| self.values.text(*entry.0).to_owned()).collect();
        (!marked.is_empty())
            .then(|| format!("read marked years as plain ones ({})", crate::tally::listed(&marked)))
    }

    /// What a row names on an axis, and the text that says so: a name if there is one.
    pub(crate) fn place<'a>(&'a self, row: usize, axis: &'a PlaceColumns) -> (&'a Named, &'a str) {
        let filled = || {
            axis.parts.iter().filter_map(|part| {
                Some((part, part.meanings.get(&self.columns[part.column].cells[row])?))
            })
        };
        let shown = filled()
            .min_by_key(|(part, _)| part.is_code)
            .map_or("", |(part, _)| self.text(row, part.column));
        // Beside a name, `NA` may be a missing code even among two-letter ones.
        // Nor does a group's number, which is another list's country, hide a country's name.
        let has_name = || {
            !is_bare_micronesia(shown)
                && filled().any(|(part, named)| !part.is_code && matches!(named, Named::Place(_)))
        };
        let counts = |part: &axes::Part, named: &Named| match self.text(row, part.column) {
            "NA" => shown == "NA",
            text => *named != Named::Aggregate || text.parse::<u32>().is_err() || !has_name(),
        };
        let named = filled().find(|(part, named)| **named != Named::Unknown && counts(part, named));
        (named.map_or(&Named::Unknown, |entry| entry.1), shown)
    }

    /// The column with this heading, whatever its case and punctuation.
    pub(crate) fn column(&self, name: &str) -> Result<Option<usize>> {
        let found = column::find(&self.columns, &self.values, name);
        match found[..] {
            [_, _, ..] => {
                let names: Vec<_> =
                    found.iter().map(|&at| self.columns[at].name.as_str()).collect();
                let cause = format!(
                    "{} columns are named '{name}'; choose from {}",
                    found.len(),
                    names.join(", ")
                );
                Err(Error::invalid(self.path.display(), cause))
            }
            _ => Ok(found.first().copied()),
        }
    }

    pub(crate) fn require(&self, name: &str) -> Result<usize> {
        self.column(name)?.ok_or_else(|| self.lacks(&format!("column '{name}'")))
    }

    pub(crate) fn lacks(&self, what: &str) -> Error {
        let names: Vec<_> = self.columns.iter().map(|column| column.name.as_str()).collect();
        Error::invalid(
            self.path.display(),
            format_args!("there is no {what}; the columns are: {}", names.join(", ")),
        )
    }

    /// The axis with this tidy name or heading. A column that was not taken for places becomes one.
    pub(crate) fn axis(&self, name: &str, places: &Gazetteer) -> Result<Option<PlaceColumns>> {
        let Some(at) = self.column(name)? else {
            return Ok(self.axes.iter().find(|axis| axis.name == folded(name)).cloned());
        };
        let (places, has_scheme) =
            (places.numbered_by(self.found.codes), self.found.codes.is_some());
        let alone = || PlaceColumns {
            name: name.to_owned(),
            parts: vec![axes::Part::new(at, &self.columns[at], &self.values, &places, has_scheme)],
        };
        Ok(Some(self.axes.iter().find(|axis| axis.has(at)).cloned().unwrap_or_else(alone)))
    }

    /// The positions of the columns that make up an axis.
    pub(crate) fn columns_of(axis: &PlaceColumns) -> impl Iterator<Item = usize> {
        axis.parts.iter().map(|part| part.column)
    }
}
