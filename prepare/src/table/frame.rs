//! Finds the header and the data rows among titles and footnotes.

use super::grid::{Cell, EMPTY, Form, Grid};
use super::numbers::{self, Reading};
use crate::places::spelling::{folded, words};
use crate::places::{Gazetteer, Named};

/// Rows that decide where the table is.
const SAMPLE: usize = 300;
const NOTE_WORDS: &[&str] = &[
    "source",
    "sources",
    "note",
    "notes",
    "footnote",
    "footnotes",
    "copyright",
    "quelle",
    "fuente",
    "fonte",
    "kalla",
    "nota",
    "notas",
];

pub(super) struct Frame {
    /// One for each column; may be empty.
    pub(super) headings: Vec<String>,
    /// What the row above says of each column, as "Male" spans several years.
    pub(super) spans: Vec<String>,
    /// The data rows of the grid.
    pub(super) rows: Vec<usize>,
    pub(super) header_line: u32,
    /// The lines under the header that hold no data.
    pub(super) skipped: Vec<u32>,
}

struct Finder<'a> {
    grid: &'a Grid,
    places: &'a Gazetteer,
    /// The columns that most rows fill.
    body: Vec<usize>,
    has_numbers: bool,
}

impl Frame {
    pub(super) fn find(
        grid: &Grid,
        places: &Gazetteer,
        header_line: Option<u32>,
    ) -> Result<Self, String> {
        if grid.len() < 2 {
            return Err("there is no header with rows under it".into());
        }
        let finder = Finder::new(grid, places);
        let header = match header_line {
            _ if grid.form == Form::Columns => 0,
            Some(line) => (0..grid.len())
                .find(|&row| grid.line(row) == line)
                .ok_or(format!("line {line} is empty, so it is not the header"))?,
            None => finder.header()?,
        };
        let text = |row: usize, column: usize| {
            grid.values
                .text(grid.cell(row, column))
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        };
        let above = header.checked_sub(1).filter(|&above| {
            finder.is_year_row(header)
                && grid.filled(above).count() > 1
                && grid.line(above) + 1 == grid.line(header)
        });
        let mut frame = Self {
            headings: vec![],
            spans: vec![],
            rows: vec![],
            header_line: grid.line(header),
            skipped: vec![],
        };
        for row in header + 1..grid.len() {
            match grid.form != Form::Columns
                && (grid.row(row) == grid.row(header) || finder.is_note(row))
            {
                true => frame.skipped.push(grid.line(row)),
                false => frame.rows.push(row),
            }
        }
        let width = match grid.form {
            Form::Sheet => frame
                .rows
                .iter()
                .chain([&header])
                .map(|&row| grid.row(row).len())
                .max()
                .unwrap_or(0),
            _ => grid.row(header).len(),
        };
        let mut span = String::new();
        for column in 0..width {
            let (own, upper) =
                (text(header, column), above.map(|above| text(above, column)).unwrap_or_default());
            if !upper.is_empty() || own.is_empty() {
                span = if own.is_empty() { String::new() } else { upper.clone() };
            }
            frame.spans.push(span.clone());
            frame.headings.push(if own.is_empty() { upper } else { own });
        }
        frame.check_widths(grid)?;
        Ok(frame)
    }

    /// A row of another width has probably lost or gained a cell, which shifts all the rest.
    fn check_widths(&self, grid: &Grid) -> Result<(), String> {
        let width = self.headings.len();
        let named = self
            .headings
            .iter()
            .rposition(|heading| !heading.is_empty())
            .map_or(0, |last| last + 1);
        for &row in &self.rows {
            let cells = grid.row(row);
            let short = cells.len() < named && grid.form != Form::Sheet;
            if short || cells.iter().skip(width).any(|&cell| cell != EMPTY) {
                let (line, count) = (grid.line(row), cells.len());
                return Err(format!(
                    "line {line}: {count} cells, but the header on line {} has {width}",
                    self.header_line
                ));
            }
        }
        if self.rows.is_empty() {
            Err(format!("there are no rows under the header on line {}", self.header_line))
        } else {
            Ok(())
        }
    }
}

impl<'a> Finder<'a> {
    fn new(grid: &'a Grid, places: &'a Gazetteer) -> Self {
        let sample: Vec<usize> = (0..grid.len().min(SAMPLE)).collect();
        let has_number = |&row: &usize| grid.filled(row).any(|text| Reading::of(text).is_number());
        let mut rows: Vec<usize> = sample
            .iter()
            .copied()
            .filter(|row| grid.filled(*row).count() > 1 && has_number(row))
            .collect();
        let remarks = rows.iter().filter(|&&row| is_remark(grid, row)).count();
        let has_numbers = rows.len() > remarks;
        if !has_numbers {
            rows = sample;
        }
        let width = rows.iter().map(|&row| grid.row(row).len()).max().unwrap_or(0);
        let mostly_filled = |&column: &usize| {
            2 * rows.iter().filter(|&&row| grid.cell(row, column) != EMPTY).count() > rows.len()
        };
        Self { grid, places, body: (0..width).filter(mostly_filled).collect(), has_numbers }
    }

    fn cover(&self, row: usize) -> usize {
        self.body.iter().filter(|&&column| self.grid.cell(row, column) != EMPTY).count()
    }

    fn count_places(&self, row: usize) -> usize {
        self.grid
            .filled(row)
            .filter(|text| matches!(self.places.resolve(text), Named::Place(_)))
            .count()
    }

    /// Several years side by side, with no other number and no place.
    fn is_year_row(&self, row: usize) -> bool {
        let is_year =
            |text: &&str| numbers::year_in_heading(text).is_some_and(|(_, rest)| rest.is_empty());
        let (years, others): (Vec<_>, Vec<_>) = self.grid.filled(row).partition(is_year);
        let is_label = |text: &&str| {
            Reading::of(text) == Reading::Text
                && !matches!(self.places.resolve(text), Named::Place(_))
        };
        years.len() > 1 && years[0] != years[1] && others.iter().all(is_label)
    }

    fn header(&self) -> Result<usize, String> {
        let grid = self.grid;
        let enough = self.body.len().saturating_sub(1).max(self.body.len().min(2));
        let candidate = |&row: &usize| {
            (self.cover(row) >= enough && !is_remark(grid, row)) || self.is_year_row(row)
        };
        let mut rows = (0..grid.len().min(SAMPLE)).filter(candidate);
        let mut header = rows.next().ok_or("no row looks like a header")?;
        // A title can be as wide as a narrow table, and years can sit under a first header row.
        for row in rows {
            let only_words = grid.filled(row).all(|text| Reading::of(text) == Reading::Text)
                && self.count_places(row) == 0;
            let set_apart = self.body.len() == 1 && grid.line(row) > grid.line(header) + 1;
            let wider =
                set_apart || self.cover(row) + usize::from(self.has_numbers) > self.cover(header);
            let first_is_same = [EMPTY, grid.cell(header, 0)].contains(&grid.cell(row, 0));
            let years_below =
                self.is_year_row(row) && (first_is_same || self.cover(row) > self.cover(header));
            if self.is_year_row(header) || !(years_below || (only_words && wider)) {
                break;
            }
            header = row;
        }
        let is_data = |text: &str| {
            Reading::of(text).is_number() && self.places.resolve(text) == Named::Unknown
        };
        if !self.is_year_row(header)
            && self.count_places(header) > 0
            && grid.filled(header).any(is_data)
        {
            return Err(format!(
                "line {}: this looks like data, but no header above it names the columns",
                grid.line(header)
            ));
        }
        Ok(header)
    }

    fn is_note(&self, row: usize) -> bool {
        let grid = self.grid;
        if is_remark(grid, row) {
            return true;
        }
        if self.body.len() < 2 || self.cover(row) == self.body.len() {
            return false;
        }
        // A total under the table leaves its other labels blank.
        let first = grid.filled(row).next().unwrap_or_default();
        if row + 1 == grid.len() && folded(first).starts_with("total") {
            return true;
        }
        let no_number = grid.filled(row).all(|text| !Reading::of(text).is_number());
        let lone = grid.filled(row).count() == 1;
        no_number && (self.has_numbers || lone) && self.count_places(row) == 0
    }
}

/// Starts as a comment or a footnote does.
fn is_remark(grid: &Grid, row: usize) -> bool {
    let first = grid.filled(row).next().unwrap_or_default();
    let marked = first.starts_with(['#', '*', '©', '†']) && first.len() > 1 && first.contains(' ');
    marked
        || (first.contains(':')
            && words(first).first().is_some_and(|word| NOTE_WORDS.contains(&word.as_str())))
}

/// Eurostat packs its keys into the first column, under a heading such as `unit,sex,geo\time`.
pub(super) fn packed_keys(heading: &str) -> Option<Vec<&str>> {
    let (keys, across) = heading.split_once('\\')?;
    (!folded(across).is_empty()).then(|| keys.split(',').map(str::trim).collect())
}

/// Pivot tables leave a label blank where it repeats the one above.
pub(super) fn fill_down(labels: &mut [Vec<Cell>]) {
    for row in 1..labels.first().map_or(0, Vec::len) {
        for column in labels.iter_mut().take_while(|column| column[row] == EMPTY) {
            column[row] = column[row - 1];
        }
    }
}
