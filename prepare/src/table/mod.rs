//! One reader for every table: any file, long or wide, becomes long columns of years, places,
//! numbers and text. `docs/tables.md` gives its rules.

mod axes;
mod delimited;
mod frame;
mod grid;
mod melt;
mod numbers;
mod open;
mod parquet_file;
mod r_data;
pub(crate) mod records;
mod workbook;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};

pub(crate) use axes::Axis;
use grid::{Cell, EMPTY, Form, Grid, Values};
use migflux_runtime::{Error, Result};
use numbers::Reading;

use crate::places::spelling::{folded, mentions};
use crate::places::{Gazetteer, Named};

const YEAR_WORDS: &[&str] = &[
    "year", "yr", "time", "period", "date", "annee", "periode", "ano", "anno", "jahr", "zeit",
    "ar", "aar", "tid", "jaar", "vuosi", "rok", "god",
];
/// Columns whose numbers are labels.
const LABEL_WORDS: &[&str] =
    &["note", "notes", "footnote", "footnotes", "code", "age", "flag", "coverage"];

/// What to tell the reader when a file does not speak for itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The sheet of a workbook, by default the first with places and numbers, or the data frame of
    /// an R workspace.
    pub sheet: Option<String>,
    /// The line of the header, from 1.
    pub header_line: Option<u32>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<char>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    File,
    YearHeadings,
    PlaceHeadings,
    /// The cells of a wide table.
    Values,
}

pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) origin: Origin,
    pub(crate) numeric: bool,
    cells: Vec<Cell>,
}

impl Column {
    fn new(name: &str, origin: Origin, cells: Vec<Cell>) -> Self {
        Self { name: name.to_owned(), origin, numeric: false, cells }
    }

    /// Its filled values, up to `most` of them.
    fn distinct(&self, most: usize) -> BTreeSet<Cell> {
        let mut found = BTreeSet::new();
        for &cell in self.cells.iter().filter(|&&cell| cell != EMPTY) {
            if found.insert(cell) && found.len() >= most {
                break;
            }
        }
        found
    }

    /// The share of its filled cells, in an even sample, that pass `test`; zero if none is filled.
    fn share(&self, values: &Values, test: impl Fn(&str) -> bool) -> f64 {
        let filled: Vec<_> = self.cells.iter().filter(|&&cell| cell != EMPTY).collect();
        let sample =
            filled.iter().step_by(filled.len() / 2000 + 1).map(|&&cell| test(values.text(cell)));
        let (passed, count) =
            sample.fold((0, 0), |(passed, count), pass| (passed + u32::from(pass), count + 1));
        f64::from(passed) / f64::from(count.max(1))
    }
}

pub(crate) struct Table {
    pub(crate) path: PathBuf,
    pub(crate) description: String,
    pub(crate) columns: Vec<Column>,
    pub(crate) year: Option<usize>,
    pub(crate) axes: Vec<Axis>,
    /// What was skipped or chosen on the way.
    pub(crate) notes: Vec<String>,
    values: Values,
    lines: Vec<u32>,
    form: Form,
    /// A point is 0 and a comma 1.
    decimal: Option<usize>,
}

/// "stocks.csv line 412: cause" if the cause starts with a line, and "stocks.csv: cause" if not.
fn located(path: &Path, cause: &str) -> Error {
    match cause.split_once(": ").filter(|_| cause.starts_with("line ")) {
        Some((line, cause)) => Error::invalid(format_args!("{} {line}", path.display()), cause),
        None => Error::invalid(path.display(), cause),
    }
}

impl Table {
    pub(crate) fn open(path: &Path, options: &ReadOptions, places: &Gazetteer) -> Result<Self> {
        open::open(path, options, places)
    }

    fn understand(
        path: &Path,
        mut grid: Grid,
        options: &ReadOptions,
        places: &Gazetteer,
    ) -> Result<Self, String> {
        let frame = frame::Frame::find(&grid, places, options.header_line)?;
        let melt::Long { mut columns, lines, missing } = melt::melt(&mut grid, &frame, places)?;
        let Grid { values, form, mut description, .. } = grid;
        let year = year_column(&columns, &values);
        let axes = axes::find(
            &columns,
            (0..columns.len()).filter(|&at| Some(at) != year),
            &values,
            places,
        );
        let is_wide = columns.iter().any(|column| column.origin == Origin::Values);
        for (at, column) in columns.iter_mut().enumerate() {
            let is_key = Some(at) == year || axes.iter().any(|axis| axis.has(at));
            let measured = || {
                let [numbers, texts] = [Reading::is_number, |reading| reading == Reading::Text]
                    .map(|test| column.share(&values, |text| test(Reading::of(text))));
                numbers > 0.0
                    && numbers >= texts
                    && !LABEL_WORDS.contains(&folded(&column.name).as_str())
            };
            column.numeric = column.origin == Origin::Values || (!is_wide && !is_key && measured());
        }
        if form != Form::Columns {
            description += &format!(", header on line {}", frame.header_line);
        }
        let mut notes = Vec::new();
        notes.extend(frame.skipped.first().map(|first| {
            format!(
                "skipped {} lines without data, the first being line {first}",
                frame.skipped.len()
            )
        }));
        notes.extend((missing > 0).then(|| format!("{missing} cells are marked as missing")));
        let mut table = Self {
            path: path.to_owned(),
            description,
            columns,
            year,
            axes,
            notes,
            values,
            lines,
            form,
            decimal: None,
        };
        table.decimal = match options.decimal {
            Some(mark) => Some(
                ['.', ',']
                    .iter()
                    .position(|&known| known == mark)
                    .ok_or("the decimal mark must be '.' or ','")?,
            ),
            None => table.evident_decimal(),
        };
        table.notes.extend(table.first_contradiction());
        Ok(table)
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
            if let Reading::Number([point, comma]) = Reading::of(text)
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

    pub(crate) fn text(&self, row: usize, column: usize) -> &str {
        self.values.text(self.columns[column].cells[row])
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
        match (Reading::of(text), decimal) {
            (Reading::Missing, _) => Ok(None),
            (Reading::Text, _) => refuse("is not a number"),
            (Reading::Number(values), Some(mark)) if values[mark].is_none() => {
                refuse("does not have the decimal mark of the rest of the table")
            }
            (Reading::Number(values), Some(mark)) => Ok(values[mark]),
            (Reading::Number([Some(point), Some(comma)]), None) if point != comma => refuse(
                &format!("is ambiguous: {point} or {comma}; give the decimal mark with `decimal`"),
            ),
            (Reading::Number([point, comma]), None) => Ok(point.or(comma)),
        }
    }

    pub(crate) fn year(&self, row: usize, column: usize) -> Result<i32> {
        let text = self.text(row, column);
        let grouped = || {
            numbers::year(&text.replace([',', '.', ' ', '\u{a0}', '\u{202f}', '\''], ""))
                .filter(|_| text.chars().nth(1).is_some_and(|c| !c.is_ascii_digit()))
        };
        numbers::year(text).or_else(grouped).ok_or_else(|| {
            self.error(
                row,
                format_args!("'{text}' in column {} is not a year", self.columns[column].name),
            )
        })
    }

    /// What a row names on an axis, and the text that says so: a name if there is one.
    pub(crate) fn place<'a>(&'a self, row: usize, axis: &'a Axis) -> (&'a Named, &'a str) {
        let filled = || {
            axis.parts.iter().filter_map(|part| {
                Some((part, part.meanings.get(&self.columns[part.column].cells[row])?))
            })
        };
        let shown = filled()
            .min_by_key(|(part, _)| part.is_code)
            .map_or("", |(part, _)| self.text(row, part.column));
        (
            filled()
                .map(|entry| entry.1)
                .find(|&named| *named != Named::Unknown)
                .unwrap_or(&Named::Unknown),
            shown,
        )
    }

    /// The column with this heading, whatever its case and punctuation.
    pub(crate) fn column(&self, name: &str) -> Result<Option<usize>> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.columns.len()).filter(|&at| same(&self.columns[at].name)).collect::<Vec<_>>()
        };
        let mut found = matching(&|heading| heading == name);
        if found.is_empty() {
            found = matching(&|heading| folded(heading) == folded(name));
        }
        match found[..] {
            [_, _, ..] => Err(Error::invalid(
                self.path.display(),
                format_args!("{} columns are named '{name}'", found.len()),
            )),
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
    pub(crate) fn axis(&self, name: &str, places: &Gazetteer) -> Result<Option<Axis>> {
        let Some(at) = self.column(name)? else {
            return Ok(self.axes.iter().find(|axis| axis.name == folded(name)).cloned());
        };
        let alone = || Axis {
            name: name.to_owned(),
            parts: vec![axes::Part::new(at, &self.columns[at], &self.values, places)],
        };
        Ok(Some(self.axes.iter().find(|axis| axis.has(at)).cloned().unwrap_or_else(alone)))
    }

    /// The positions of the columns that make up an axis.
    pub(crate) fn columns_of(axis: &Axis) -> impl Iterator<Item = usize> {
        axis.parts.iter().map(|part| part.column)
    }
}

fn year_column(columns: &[Column], values: &Values) -> Option<usize> {
    let share = |column: &Column| {
        column.share(values, |text| {
            numbers::year(text).is_some_and(|year| (1700..=2300).contains(&year))
        })
    };
    let named = |column: &Column| {
        folded(&column.name) == "year"
            || (mentions(&column.name, YEAR_WORDS) && share(column) >= 0.5)
    };
    // Unnamed years must not be the table's only numbers, which are more likely its values.
    let numeric = || {
        columns
            .iter()
            .filter(|column| column.share(values, |text| Reading::of(text).is_number()) > 0.5)
            .count()
    };
    (columns.iter().position(|column| column.origin == Origin::YearHeadings))
        .or_else(|| columns.iter().position(named))
        .or_else(|| {
            columns.iter().position(|column| share(column) == 1.0).filter(|_| numeric() > 1)
        })
}
