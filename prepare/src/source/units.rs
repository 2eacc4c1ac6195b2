//! Multipliers that a table states itself. They are applied or refused, unless `scale` is given.

use std::collections::{BTreeMap, BTreeSet};

use migflux_runtime::Result;

use super::Columns;
use crate::places::spelling::{folded, words};
use crate::table::{Cell, Table};

const POWERS: [(&str, i32); 6] =
    [("unit", 0), ("ten", 1), ("hundred", 2), ("thousand", 3), ("million", 6), ("billion", 9)];
const MULTIPLES: &[&str] = &[
    "thousand",
    "thousands",
    "ths",
    "000s",
    "1000s",
    "million",
    "millions",
    "mio",
    "milliers",
    "tausend",
    "tsd",
    "tusental",
];
const PHRASES: &[&str] =
    &["'000", "’000", "(000)", "(1000)", "(1 000)", "in 1000", "in 1 000", "in 1,000", "en miles"];
/// Columns that say what a value counts, and those that may.
const UNITS: &[&str] = &[
    "unit",
    "units",
    "uom",
    "unit measure",
    "unit of measure",
    "unite",
    "unidad",
    "unidade",
    "unita",
    "einheit",
];
const SERIES: &[&str] = &["series", "series name", "indicator name"];
/// The only words that a unit of persons has.
const PERSONS: &str = "person persons people individuals inhabitants migrants head heads number numbers of nr no n ps per pers count unit units \
    total absolute value values personne personnes persona personas pessoas persone personen personer nombre numero de di anzahl antal aantal \
    ren myeong chelovek chel";

/// A short text that has such a word does, and a longer one if it is "in thousands" or "(thousands)".
fn says_multiple(text: &str) -> bool {
    let (lower, words) = (text.to_lowercase(), words(text));
    let is_multiple = |word: &String| MULTIPLES.contains(&word.as_str());
    let is_stated = |word: &&str| {
        ["(", "in ", "en ", "= "].iter().any(|lead| lower.contains(&format!("{lead}{word}")))
    };
    let is_worded =
        (words.len() <= 3 && words.iter().any(is_multiple)) || MULTIPLES.iter().any(is_stated);
    is_worded || PHRASES.iter().any(|phrase| lower.contains(phrase))
}

pub(crate) struct Units<'a> {
    table: &'a Table,
    scale: Option<f64>,
    multiplier: Option<usize>,
    factors: BTreeMap<Cell, f64>,
    /// For persons, the columns to check, and the cells of them that have passed.
    worded: Vec<usize>,
    plain: BTreeSet<Cell>,
    value: Option<usize>,
    pub(crate) notes: Vec<String>,
}

impl<'a> Units<'a> {
    pub(crate) fn new(
        table: &'a Table,
        columns: &Columns,
        scale: Option<f64>,
        persons: bool,
    ) -> Self {
        let multiplier = table.columns.iter().position(|column| column.is_multiplier());
        let is_checked = persons && scale.is_none() && multiplier.is_none();
        let worded = (0..table.columns.len()).filter(|&at| {
            is_checked && [UNITS, SERIES].iter().any(|own| table.columns[at].is_headed(own))
        });
        let (factors, plain, value) =
            (BTreeMap::new(), BTreeSet::new(), is_checked.then_some(columns.value));
        Self {
            table,
            scale,
            multiplier,
            factors,
            worded: worded.collect(),
            plain,
            value,
            notes: Vec::new(),
        }
    }

    /// What a row's value is multiplied by.
    pub(crate) fn factor(&mut self, row: usize) -> Result<f64> {
        let table = self.table;
        let refuse = |text: &str| {
            let advice = "give `scale`, such as 1000 for thousands or 1 for persons";
            Err(table.error(
                row,
                format_args!("'{text}' does not say that the values are single persons; {advice}"),
            ))
        };
        if let Some(column) = self.value.take().map(|at| &table.columns[at]) {
            let mut names =
                [&column.name].into_iter().chain(&column.other_names).chain(&table.remarks);
            if let Some(name) = names.find(|name| says_multiple(name)) {
                return refuse(name);
            }
        }
        for &at in &self.worded {
            let text = table.text(row, at);
            let is_doubtful = || match table.columns[at].is_headed(UNITS) {
                true => {
                    text.contains('%')
                        || words(text).iter().any(|word| !PERSONS.split(' ').any(|own| own == word))
                }
                false => says_multiple(text),
            };
            if self.plain.insert(table.cell(row, at)) && is_doubtful() {
                return refuse(text);
            }
        }
        let Some(at) = self.multiplier else { return Ok(self.scale.unwrap_or(1.0)) };
        if let Some(&factor) = self.factors.get(&table.cell(row, at)) {
            return Ok(factor);
        }
        let (text, heading) = (table.text(row, at), &table.columns[at].name);
        let stated = power(text).map(|power| 10_f64.powi(power));
        let not_known = || {
            table.error(
                row,
                format_args!("'{text}' in column {heading} is not a power of ten; give `scale`"),
            )
        };
        let factor = self.scale.or(stated).ok_or_else(not_known)?;
        match self.scale {
            _ if stated == Some(1.0) => {}
            Some(scale) => self.notes.push(format!(
                "multiplied by the `scale` of {scale}, in place of {heading} {text}"
            )),
            None => self.notes.push(format!("multiplied by {factor} where {heading} is {text}")),
        }
        self.factors.insert(table.cell(row, at), factor);
        Ok(factor)
    }
}

/// From `3`, `Thousands` or `3: Thousands`.
fn power(text: &str) -> Option<i32> {
    let first = text.split(':').next().unwrap_or(text).trim();
    let named = || POWERS.iter().find(|(word, _)| folded(first).trim_end_matches('s') == *word);
    let power = first.parse().ok().filter(|power: &i32| power.abs() <= 15);
    power.or_else(|| Some(named()?.1)).or(first.is_empty().then_some(0))
}
