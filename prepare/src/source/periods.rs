//! Gives each row its calendar years, and refuses a period that the source does not say how to read.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use migflux_runtime::Result;

use super::{Columns, Duplicates, Periods, Source};
use crate::places::spelling::mentions;
use crate::table::{Cell, Table, Time};
use crate::tally::listed;

/// A count stands for a day that is within this many of its own.
const NEAR: f64 = 31.0;
const WHOLE_YEAR: &[&str] = &["total", "all", "annual", "year", "insgesamt", "ensemble"];

/// When a row's value counts.
pub(crate) struct When {
    pub(crate) years: RangeInclusive<i32>,
    /// The share of the value that each year gets.
    pub(crate) share: f64,
    /// Tells the parts of a year apart; zero for a whole one.
    pub(crate) part: Cell,
    /// If the row has a date, its month and day, or `None` if either could be the other.
    pub(crate) day: Option<Option<[u8; 2]>>,
}

pub(crate) struct Calendar<'a> {
    table: &'a Table,
    columns: &'a Columns,
    periods: Option<Periods>,
    /// As in a [`Reading`](super::Reading).
    day: Option<[u8; 2]>,
    times: BTreeMap<Cell, Time>,
    /// A column of months or the like, beside the years.
    parts: Option<usize>,
    /// How the parts of a year are merged, if the source says.
    pub(crate) merge: Option<Duplicates>,
    /// How many parts a year has, where their spelling says.
    pub(crate) parts_in_year: usize,
    spans: BTreeMap<(i32, i32), RangeInclusive<i32>>,
}

impl<'a> Calendar<'a> {
    pub(crate) fn new(
        source: &Source,
        table: &'a Table,
        columns: &'a Columns,
        day: Option<[u8; 2]>,
    ) -> Self {
        let merge = match source.periods {
            Some(Periods::Sum) => Some(Duplicates::Sum),
            Some(Periods::Mean) => Some(Duplicates::Mean),
            _ => Some(source.duplicates).filter(|&how| how != Duplicates::Error),
        };
        let is_parts =
            |&at: &usize| table.columns[at].parts_of_year().is_some() && Some(at) != columns.year;
        Self {
            table,
            columns,
            periods: source.periods,
            day,
            times: columns.year.map(|at| table.times(at)).unwrap_or_default(),
            parts: (0..table.columns.len()).find(is_parts),
            merge,
            parts_in_year: 0,
            spans: BTreeMap::new(),
        }
    }

    pub(crate) fn when(&mut self, row: usize) -> Result<When> {
        let table = self.table;
        let beside = self.part_beside(row)?;
        let one = |year: i32, part: Cell| When { years: year..=year, share: 1.0, part, day: None };
        let Some(at) = self.columns.year else {
            return Ok(one(self.columns.fixed_year.unwrap_or(0), beside));
        };
        let refuse = |cause: &str| {
            let (text, heading) = (table.text(row, at), &table.columns[at].name);
            Err(table.error(row, format_args!("'{text}' in column {heading} {cause}")))
        };
        match (table.time(row, at, &self.times)?, self.periods) {
            (Time::Year(year) | Time::Marked(year), _) => Ok(one(year, beside)),
            (Time::Date(year, day), None) if let Some(wanted) = self.day => {
                let days = |[month, day]: [u8; 2]| 30.5 * f64::from(month) + f64::from(day);
                match day.map(|own| days(own) - days(wanted)) {
                    Some(later) if later.abs() <= NEAR => Ok(one(year, table.cell(row, at))),
                    Some(later) if later >= 365.0 - NEAR => Ok(one(year + 1, table.cell(row, at))),
                    _ => refuse(&format!(
                        "may be months from the day that is wanted, {:02}-{:02}; change `timing` or the kind of population, or take its year as it stands with periods = \"first\"",
                        wanted[0], wanted[1]
                    )),
                }
            }
            (Time::Date(year, day), _) => {
                Ok(When { day: Some(day), ..one(year, table.cell(row, at)) })
            }
            (Time::Part(year, count), _) if self.merge.is_some() => {
                self.parts_in_year = self.parts_in_year.max(count);
                Ok(one(year, table.cell(row, at)))
            }
            (Time::Part(..), _) => {
                refuse("is a part of a year; give `periods` as \"sum\" or \"mean\"")
            }
            (_, None | Some(Periods::Sum | Periods::Mean)) => refuse(
                "is a period over several years; give `periods` as \"spread\" for totals, \"repeat\" for yearly values, or the \"first\" or \"last\" year",
            ),
            (Time::Span(first, last) | Time::SpanOrMonth(first, last), Some(how)) => {
                let times = &self.times;
                let years = self.spans.entry((first, last)).or_insert_with(|| match how {
                    Periods::First => first..=first,
                    Periods::Last => last..=last,
                    _ => first..=last - i32::from(!includes_last(times, first, last)),
                });
                let share =
                    if how == Periods::Spread { 1.0 / years.clone().count() as f64 } else { 1.0 };
                Ok(When { years: years.clone(), share, part: 0, day: None })
            }
        }
    }

    /// The cell of a row's month or the like, or zero if it is of the whole year. One part may be
    /// chosen to stand for the year.
    fn part_beside(&mut self, row: usize) -> Result<Cell> {
        let (table, Some(at)) = (self.table, self.parts) else { return Ok(0) };
        let (text, column) = (table.text(row, at), &table.columns[at]);
        if ["", "0"].contains(&text) || mentions(text, WHOLE_YEAR) {
            return Ok(0);
        }
        if self.merge.is_some() {
            self.parts_in_year = self.parts_in_year.max(column.parts_of_year().unwrap_or(0));
        } else if self.columns.filters.iter().all(|filter| filter.0 != at) {
            let advice = "give `periods` as \"sum\" or \"mean\", or choose rows with `where`";
            return Err(table.error(
                row,
                format_args!("'{text}' in column {} is a part of a year; {advice}", column.name),
            ));
        }
        Ok(table.cell(row, at))
    }

    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        let read = |((first, last), years): (&(i32, i32), &RangeInclusive<i32>)| {
            format!("{first}-{last} as {} to {}", years.start(), years.end())
        };
        let spans: BTreeSet<_> = self.spans.iter().map(read).collect();
        let spans = (!spans.is_empty()).then(|| format!("read periods: {}", listed(&spans)));
        spans.into_iter().chain(self.table.marked_years(&self.times))
    }
}

/// "2015-2020" ends where the next period begins, and "2015-2019" before that. A period with no
/// neighbour includes its last year only if that makes it a multiple of five years long.
fn includes_last(times: &BTreeMap<Cell, Time>, first: i32, last: i32) -> bool {
    let has_neighbour = |gap: i32| {
        let touches = |time: &Time| matches!(*time, Time::Span(from, to) if from == last + gap || to + gap == first);
        times.values().any(touches)
    };
    !has_neighbour(0) && (has_neighbour(1) || (last - first) % 5 == 4)
}
