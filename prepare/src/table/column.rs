//! A column of a table, and the names that it answers to.

use std::collections::BTreeSet;

use super::grid::{Cell, EMPTY, Values};
use super::numbers::Numeral;
use crate::places::spelling::{folded, mentions};

/// Columns whose numbers are labels.
const LABEL_WORDS: &[&str] =
    &["note", "notes", "footnote", "footnotes", "age", "flag", "coverage", "decimals"];
/// The same, as any word of a heading.
const CODE_WORDS: &[&str] = &["code", "id", "kod", "kode", "codigo", "codice"];
/// Columns that give a power of ten for each value, as a number or a word.
const MULTIPLIERS: &[&str] = &[
    "unit mult",
    "powercode code",
    "scalar id",
    "unit multiplier",
    "powercode",
    "scalar factor",
    "magnitude",
];
/// Columns that tell the parts of a year apart, by how many a year has.
const PARTS_OF_YEAR: [(&[&str], usize); 3] = [
    (&["month", "mois", "monat", "mes"], 12),
    (&["quarter", "trimestre", "quartal"], 4),
    (&["week"], 52),
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    File,
    YearHeadings,
    YearRows,
    PlaceHeadings,
    /// The cells of a wide table.
    Values,
}

pub(crate) struct Column {
    /// No other column of the file has it.
    pub(crate) name: String,
    /// Its headings from the top down, and its lowest with its position, as in `Anzahl_4`.
    pub(crate) other_names: Vec<String>,
    pub(crate) origin: Origin,
    pub(crate) numeric: bool,
    pub(super) cells: Vec<Cell>,
}

impl Column {
    pub(super) fn new(name: &str, origin: Origin, cells: Vec<Cell>) -> Self {
        Self { name: name.to_owned(), other_names: Vec::new(), origin, numeric: false, cells }
    }

    /// Whether its heading says that it has codes.
    pub(crate) fn is_of_codes(&self) -> bool {
        mentions(&self.name, CODE_WORDS)
    }

    /// Whether it has more than one value.
    pub(crate) fn varies(&self) -> bool {
        self.distinct(2).len() > 1
    }

    /// Its filled values, up to `most` of them.
    pub(super) fn distinct(&self, most: usize) -> BTreeSet<Cell> {
        let mut found = BTreeSet::new();
        for &cell in self.cells.iter().filter(|&&cell| cell != EMPTY) {
            if found.insert(cell) && found.len() >= most {
                break;
            }
        }
        found
    }

    /// The share of its filled cells, in an even sample, that pass `test`; zero if none is filled.
    pub(super) fn share(&self, values: &Values, test: impl Fn(&str) -> bool) -> f64 {
        let filled: Vec<_> = self.cells.iter().filter(|&&cell| cell != EMPTY).collect();
        let sample =
            filled.iter().step_by(filled.len() / 2000 + 1).map(|&&cell| test(values.text(cell)));
        let (passed, count) =
            sample.fold((0, 0), |(passed, count), pass| (passed + u32::from(pass), count + 1));
        f64::from(passed) / f64::from(count.max(1))
    }

    /// Whether it holds numbers that measure something.
    pub(super) fn is_measured(&self, values: &Values) -> bool {
        let [numbers, texts] = [Numeral::is_number, |reading| reading == Numeral::Text]
            .map(|test| self.share(values, |text| test(Numeral::of(text))));
        let is_label = self.is_headed(LABEL_WORDS)
            || self.is_of_codes()
            || self.is_multiplier()
            || self.parts_of_year().is_some();
        numbers > 0.0 && numbers >= texts && !is_label
    }

    pub(crate) fn is_multiplier(&self) -> bool {
        self.is_headed(MULTIPLIERS)
    }

    pub(crate) fn parts_of_year(&self) -> Option<usize> {
        PARTS_OF_YEAR.iter().find(|each| self.is_headed(each.0)).map(|each| each.1)
    }

    pub(crate) fn is_headed(&self, headings: &[&str]) -> bool {
        headings.contains(&folded(&self.name).as_str())
    }
}

/// The positions of the columns that a name fits best, whatever its case and punctuation. A heading
/// over numbers and their flags stands for the numbers.
pub(super) fn find(columns: &[Column], values: &Values, name: &str) -> Vec<usize> {
    let loose = folded(name);
    let is_like = |other: &String| !loose.is_empty() && folded(other) == loose;
    let tests: [&dyn Fn(&Column) -> bool; 3] =
        [&|column| column.name == name, &|column| is_like(&column.name), &|column| {
            column.other_names.iter().any(is_like)
        }];
    let matches =
        tests.map(|test| Vec::from_iter((0..columns.len()).filter(|&at| test(&columns[at]))));
    let found = matches.into_iter().find(|found| !found.is_empty()).unwrap_or_default();
    let measured: Vec<_> = found
        .iter()
        .copied()
        .filter(|&at| found.len() > 1 && columns[at].is_measured(values))
        .collect();
    if measured.len() == 1 { measured } else { found }
}

/// Gives each column the shortest of its names that no other has. `headings` run from the top down.
pub(super) fn name_all(columns: &mut [Column], headings: &[Vec<String>]) {
    let lowest = |levels: &Vec<String>| levels.last().cloned().unwrap_or_default();
    let mut counts = std::collections::HashMap::new();
    headings.iter().for_each(|levels| *counts.entry(lowest(levels)).or_insert(0) += 1);
    let mut taken = BTreeSet::new();
    for (at, (column, levels)) in columns.iter_mut().zip(headings).enumerate() {
        let own = lowest(levels);
        let name = if counts[&own] == 1 { own.clone() } else { levels.join(" ") };
        let is_free = name.is_empty() || taken.insert(name.clone());
        column.name = if is_free { name } else { format!("{name}_{}", at + 1) };
        column.other_names = [&levels[..], &[format!("{own}_{}", at + 1)]].concat();
        // A heading that repeats must not pass for the first column that has it.
        if is_free && counts[&own] > 1 && column.name == own && !own.is_empty() {
            column.name = format!("{own}_{}", at + 1);
        }
    }
}
