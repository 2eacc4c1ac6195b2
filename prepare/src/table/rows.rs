//! Tells what a row of a grid is: headings, data or a note.

use super::grid::{EMPTY, Grid};
use super::numbers::Numeral;
use super::time::Time;
use crate::places::spelling::{folded, words};
use crate::places::{Gazetteer, Named};

/// Rows that decide where the table is.
pub(super) const SAMPLE: usize = 300;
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

pub(super) struct Rows<'a> {
    pub(super) grid: &'a Grid,
    places: &'a Gazetteer,
    /// The columns that most rows fill.
    pub(super) body: Vec<usize>,
    /// Whether the table's rows have numbers, as those of a list of places need not.
    pub(super) has_numbers: bool,
}

impl<'a> Rows<'a> {
    pub(super) fn new(grid: &'a Grid, places: &'a Gazetteer) -> Self {
        let sample: Vec<usize> = (0..grid.len().min(SAMPLE)).collect();
        let fill = |row: usize| grid.filled(row).count();
        let mut rows = sample.clone();
        rows.retain(|&row| fill(row) > 1 && has_number(grid, row));
        let remarks = rows.iter().filter(|&&row| is_remark(grid, row)).count();
        // A few numeric labels among rows of words are not data under their headings.
        let usual = rows.get(rows.len() / 2).map_or(0, |&row| fill(row));
        let of_words = sample.iter().filter(|&&row| fill(row) >= usual && is_text(grid, row));
        let has_numbers = rows.len() > remarks && of_words.count() <= rows.len() + 2;
        if !has_numbers {
            rows = sample;
        }
        let width = rows.iter().map(|&row| grid.row(row).len()).max().unwrap_or(0);
        let mostly_filled = |&column: &usize| {
            2 * rows.iter().filter(|&&row| grid.cell(row, column) != EMPTY).count() > rows.len()
        };
        Self { grid, places, body: (0..width).filter(mostly_filled).collect(), has_numbers }
    }

    /// How many of the body's columns the row fills.
    pub(super) fn cover(&self, row: usize) -> usize {
        self.body.iter().filter(|&&column| self.grid.cell(row, column) != EMPTY).count()
    }

    fn names_place(&self, row: usize) -> bool {
        self.grid.filled(row).any(|text| matches!(self.places.resolve(text), Named::Place(_)))
    }

    /// No number, no mark for a missing one, and no place.
    pub(super) fn is_words(&self, row: usize) -> bool {
        is_text(self.grid, row) && !self.names_place(row)
    }

    /// Several years side by side, with no other number and no place.
    pub(super) fn is_years(&self, row: usize) -> bool {
        let (years, others): (Vec<_>, Vec<_>) =
            self.grid.filled(row).partition(|text| Time::plausible(text).is_some());
        let is_label = |text: &&str| {
            Numeral::of(text) == Numeral::Text
                && !matches!(self.places.resolve(text), Named::Place(_))
        };
        years.len() > 1 && years.iter().any(|&year| year != years[0]) && others.iter().all(is_label)
    }

    /// A place beside a number that is neither a year nor, among codes alone, a place's code.
    pub(super) fn is_data(&self, row: usize) -> bool {
        let is_place = |text: &str| matches!(self.places.resolve(text), Named::Place(_));
        let has_name =
            self.grid.filled(row).any(|text| !Numeral::of(text).is_number() && is_place(text));
        let is_value = |text: &str| {
            let is_code = !has_name && self.places.resolve(text) != Named::Unknown;
            Numeral::of(text).is_number() && Time::plausible(text).is_none() && !is_code
        };
        // Single years of age go up by one.
        let numbers =
            Vec::from_iter(self.grid.filled(row).filter_map(|text| text.parse::<u8>().ok()));
        let are_ages = !has_name
            && numbers.len() > 3
            && numbers.array_windows().all(|[a, b]| b.wrapping_sub(*a) == 1);
        self.names_place(row) && self.grid.filled(row).any(is_value) && !are_ages
    }

    /// Words that differ and name nothing, as a table's headings do.
    pub(super) fn is_headings(&self, row: usize) -> bool {
        let texts: Vec<_> = self.grid.filled(row).collect();
        let is_unknown = |text: &&str| self.places.resolve(text) == Named::Unknown;
        texts.len() > 2
            && texts[1] != texts[2]
            && is_text(self.grid, row)
            && texts.iter().all(is_unknown)
    }

    /// Only a label in its first cell, over a row with numbers.
    pub(super) fn is_section(&self, row: usize) -> bool {
        let (grid, label) = (self.grid, self.grid.values.text(self.grid.cell(row, 0)));
        let is_label = Numeral::of(label) == Numeral::Text
            && Time::plausible(label).is_none()
            && !is_remark(grid, row);
        is_label
            && grid.filled(row).count() == 1
            && row + 1 < grid.len()
            && has_number(grid, row + 1)
            && grid.filled(row + 1).count() > 1
    }

    pub(super) fn is_note(&self, row: usize) -> bool {
        let grid = self.grid;
        let first = grid.filled(row).next().unwrap_or_default();
        let is_full = self.cover(row) == self.body.len();
        if is_remark(grid, row) {
            // A star may also mark the name in a row of data.
            return first.starts_with('#')
                || !(is_full && self.has_numbers && has_number(grid, row));
        }
        if self.body.len() < 2 || is_full {
            return false;
        }
        // A total under the table leaves its other labels blank.
        if row + 1 == grid.len() && folded(first).starts_with("total") {
            return true;
        }
        let lone = grid.filled(row).count() == 1;
        !has_number(grid, row) && (self.has_numbers || lone) && !self.names_place(row)
    }
}

fn has_number(grid: &Grid, row: usize) -> bool {
    grid.filled(row).any(|text| Numeral::of(text).is_number())
}

pub(super) fn is_text(grid: &Grid, row: usize) -> bool {
    grid.filled(row).all(|text| Numeral::of(text) == Numeral::Text)
}

/// Starts as a comment or a footnote does.
pub(super) fn is_remark(grid: &Grid, row: usize) -> bool {
    let first = grid.filled(row).next().unwrap_or_default();
    let marked = first.starts_with(['#', '*', '©', '†']) && first.len() > 1 && first.contains(' ');
    marked
        || (first.contains(':')
            && words(first).first().is_some_and(|word| NOTE_WORDS.contains(&word.as_str())))
}
