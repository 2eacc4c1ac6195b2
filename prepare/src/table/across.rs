//! Finds the columns of a wide table, whose headings are years or places.

use std::collections::{BTreeMap, BTreeSet};

use super::column::{Column, Origin};
use super::grid::{Grid, Values};
use super::numbers::Numeral;
use super::time::{Time, is_mark, year_among_words};
use crate::places::spelling::{folded, without_role};
use crate::places::{Gazetteer, Named};

/// The columns of a wide table that hold its values.
pub(super) struct Across {
    /// Positions among the file's columns.
    pub(super) columns: Vec<usize>,
    /// The year or place of each, as a new column.
    pub(super) key: Column,
    /// What else the headings say of each.
    pub(super) series: Vec<String>,
}

/// The columns that are free to be read so, each with its position and its headings.
pub(super) type Free<'a> = [(usize, &'a Column, &'a [String])];

/// A heading with a time in it.
struct Dated {
    at: usize,
    time: Time,
    /// The heading that has the time.
    text: String,
    /// That heading's other words, and the column's other headings.
    words: String,
    others: String,
}

impl Dated {
    fn of(at: usize, levels: &[String]) -> Option<Self> {
        levels.iter().enumerate().rev().find_map(|(level, text)| {
            let (time, words) = match Time::plausible(text) {
                Some(Time::Marked(_)) | None => {
                    year_among_words(text).map(|(year, words)| (Time::Year(year), words))?
                }
                Some(time) => (time, String::new()),
            };
            Some(Self { at, time, text: text.clone(), words, others: without(levels, level) })
        })
    }
}

fn without(levels: &[String], level: usize) -> String {
    [&levels[..level], &levels[level + 1..]].concat().join(" ")
}

pub(super) fn by_year(
    grid: &mut Grid,
    free: &Free,
    has_year_column: bool,
    notes: &mut Vec<String>,
) -> Option<Across> {
    let all = free.iter().filter(|(_, column, _)| !holds_flags(column, &grid.values));
    let all: Vec<_> = all.filter_map(|&(at, _, levels)| Dated::of(at, levels)).collect();
    // "gdp_2015_usd" is a name, unless there is a "gdp_2016_usd" too.
    let mut counts = BTreeMap::new();
    all.iter().for_each(|each| *counts.entry(each.words.clone()).or_insert(0) += 1);
    // Beside years, a period is a change or a sum. Beside periods, so is a lone year.
    let periods = all.iter().filter(|each| each.time.is_period()).count();
    let of_periods = all.len() - periods < periods.min(2);
    let is_regular = |each: &Dated| {
        each.time.is_period() == of_periods && (each.words.is_empty() || counts[&each.words] > 1)
    };
    let (mut found, rest): (Vec<_>, Vec<_>) = all.into_iter().partition(is_regular);
    // A spreadsheet turns the ages 5-9 and 10-14 into dates.
    let is_band = |(_, column, _): &(usize, &Column, &[String])| {
        column
            .name
            .split_once('-')
            .is_some_and(|(from, to)| [from, to].iter().all(|own| own.parse::<u8>().is_ok()))
    };
    if !found.is_empty()
        && found.iter().all(|each| matches!(each.time, Time::Date(..)))
        && (has_year_column || free.iter().any(is_band))
    {
        notes.push(format!(
            "{} headings are dates, which a spreadsheet may have made of ages",
            found.len()
        ));
        return None;
    }
    if found.is_empty() || has_year_column && found.iter().all(|each| !each.words.is_empty()) {
        return None;
    }
    for mut each in rest {
        let (year, like) = (each.time.first_year(), &found[0]);
        let is_new = !each.time.is_period() && found.iter().all(|other| other.time != each.time);
        let is_alike = each.others == like.others
            && each.words.strip_prefix(&like.words).is_some_and(|rest| is_mark(rest.trim()));
        if is_new && is_alike && !of_periods {
            notes.push(format!("read the heading '{}' as the year {year}", each.text));
            each.words.clone_from(&like.words);
            found.push(each);
        } else {
            notes.push(format!("did not read the heading '{}' as a year", each.text));
        }
    }
    found.sort_by_key(|each| each.at);
    let cells = found.iter().map(|each| match each.time {
        Time::Year(year) => grid.values.number_cell(year),
        _ => grid.values.text_cell(&each.text),
    });
    Some(Across {
        key: Column::new("year", Origin::YearHeadings, cells.collect()),
        series: found
            .iter()
            .map(|each| format!("{} {}", each.others, each.words).trim().into())
            .collect(),
        columns: found.iter().map(|each| each.at).collect(),
    })
}

/// Nothing but a letter or two, such as `e` or `bp`.
fn holds_flags(column: &Column, values: &Values) -> bool {
    let is_flag =
        |text: &str| text.len() <= 2 && text.bytes().all(|byte| byte.is_ascii_lowercase());
    let mut filled = column.distinct(20).into_iter().map(|cell| values.text(cell)).peekable();
    filled.peek().is_some()
        && filled.all(|text| is_flag(text) && Numeral::of(text) == Numeral::Text)
}

/// Headings are places if the rows have the same labels, or if most of them name known places. Short
/// codes, as `SRB` and `se`, are also abbreviations, so they need more to go on, unless more
/// places are `wanted` than the rows have.
pub(super) fn by_place(
    grid: &mut Grid,
    free: &Free,
    labels: &[&Column],
    wanted: usize,
    places: &Gazetteer,
) -> Option<Across> {
    let values = &grid.values;
    let most = 3 * migflux_runtime::Panel::MAX_PLACES;
    let in_rows =
        labels.iter().flat_map(|column| column.distinct(most)).map(|cell| values.text(cell));
    let in_rows: BTreeSet<&str> =
        in_rows.filter(|text| Numeral::of(text) == Numeral::Text).collect();
    let row_places: BTreeSet<_> = in_rows.iter().map(|text| places.resolve(text)).collect();
    let row_texts: BTreeSet<_> = in_rows.iter().map(|text| folded(without_role(text))).collect();
    let is_place = |text: &str| matches!(places.resolve(text), Named::Place(_));
    let is_in_rows = |text: &str| match places.resolve(text) {
        place @ Named::Place(_) => row_places.contains(&place),
        Named::Aggregate => false,
        Named::Unknown => row_texts.contains(&folded(without_role(text))),
    };

    let holds_values =
        |column: &Column| column.share(values, |text| Numeral::of(text) == Numeral::Text) <= 0.5;
    let numeric = free.iter().filter(|&&(at, column, levels)| {
        (at > 0 || levels.iter().any(|text| is_place(text) || places.nearest(text).is_some()))
            && !levels.is_empty()
            && holds_values(column)
    });
    let headed = numeric.map(|&(at, _, levels)| {
        let level = levels.iter().rposition(|text| is_place(text) || is_in_rows(text)).unwrap_or(0);
        (at, levels[level].as_str(), without(levels, level))
    });
    let mut found: Vec<_> = headed.collect();
    let first = found.iter().position(|(_, text, _)| {
        places.resolve(text) != Named::Unknown || is_in_rows(text) || places.nearest(text).is_some()
    })?;
    let before = found.drain(..first).count();

    let count = |test: &dyn Fn(&str) -> bool| found.iter().filter(|entry| test(entry.1)).count();
    let is_most = |count: usize| count >= 2 && 2 * count >= found.len();
    let (known, shared) = (count(&|text| is_place(text) || is_in_rows(text)), count(&is_in_rows));
    let spelt_out = count(&|text| text.len() > 3 && is_place(text));
    let codes = count(&|text| is_place(text) && !text.contains(char::is_lowercase));
    let has_places = row_places.iter().any(|named| matches!(named, Named::Place(_)));
    let (wants_more, has_no_rival) = (wanted > usize::from(has_places), !has_places && before == 0);
    let is_matrix = shared >= 2 && 2 * shared >= known.min(in_rows.len());
    let is_evident =
        is_matrix || spelt_out >= 2 || codes >= before + 4 || (codes >= 2 && has_no_rival);
    let distinct = BTreeSet::from_iter(
        found.iter().map(|entry| entry.1).filter(|text| is_place(text) || is_in_rows(text)),
    );
    if !(is_most(known) && distinct.len() > 1 && (wants_more || is_evident)) {
        return None;
    }
    let found: Vec<_> =
        found.into_iter().map(|(at, text, series)| (at, text.to_owned(), series)).collect();
    let cells = found.iter().map(|entry| grid.values.text_cell(&entry.1)).collect();
    Some(Across {
        columns: found.iter().map(|entry| entry.0).collect(),
        key: Column::new("columns", Origin::PlaceHeadings, cells),
        series: found.into_iter().map(|entry| entry.2).collect(),
    })
}
