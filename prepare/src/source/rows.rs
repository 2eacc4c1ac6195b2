//! Turns a source's rows into records, and counts those that are dropped.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::{Error, Result};

use super::periods::Calendar;
use super::units::Units;
use super::{Columns, Dash, Negatives, Reading, Record, Source, Unknown, merge};
use crate::places::{Gazetteer, Named};
use crate::table::Table;
use crate::tally::Tally;

pub(crate) const DASH_UNSTATED: &str = "means zero for some publishers and unknown for others; \
    give the source dash = \"zero\" or dash = \"missing\"";

/// The panel that a source is read for.
pub(crate) struct Setting<'a> {
    pub(crate) gazetteer: &'a Gazetteer,
    pub(crate) positions: &'a BTreeMap<String, usize>,
    pub(crate) outside: Option<usize>,
    /// No row that tells of a later year is read.
    pub(crate) cut: Option<i32>,
}

pub(crate) struct Records {
    /// Sorted by cell and year, with one for each unless some are kept apart.
    pub(crate) all: Vec<Record>,
    /// The rows of aggregates and of places outside the panel.
    pub(crate) of_others: usize,
    pub(crate) notes: Vec<String>,
}

/// The values that were dropped or moved, by reason.
struct Tallies {
    aggregates: Tally,
    elsewhere: Tally,
    summed_outside: Tally,
    other_years: Tally,
    diagonal: Tally,
    negative: Tally,
    missing: usize,
}

impl Tallies {
    fn notes(&self) -> Vec<String> {
        let reasons = [
            (&self.aggregates, "dropped aggregates"),
            (&self.elsewhere, "dropped places outside the panel"),
            (&self.summed_outside, "added to the place outside"),
            (&self.other_years, "dropped other years"),
            (&self.diagonal, "dropped a place with itself"),
            (&self.negative, "dropped negative values"),
        ];
        let used = reasons.iter().filter(|reason| reason.0.count > 0);
        let missing = (self.missing > 0).then(|| format!("{} rows have no value", self.missing));
        used.map(|(tally, why)| format!("{why}: {tally}")).chain(missing).collect()
    }
}

struct Reader<'a> {
    table: &'a Table,
    columns: &'a Columns,
    setting: &'a Setting<'a>,
    reading: &'a Reading<'a>,
    tallies: Tallies,
    groups: HashMap<Vec<&'a str>, u32>,
    unknown: &'a mut Unknown,
}

impl Source {
    /// A row's value with those of the `plus` columns, or `None` if all are missing. A dash is zero
    /// unless it is said to be missing.
    pub(crate) fn number(
        &self,
        table: &Table,
        columns: &Columns,
        row: usize,
        reading: &Reading,
    ) -> Result<Option<f64>> {
        let (dash, mut sum) = (self.dash.or(reading.dash), None);
        for &at in [columns.value].iter().chain(&columns.plus) {
            let zero = (table.is_dash(row, at) && dash != Some(Dash::Missing)).then_some(0.0);
            if let Some(value) = table.number(row, at)?.or(zero) {
                sum = Some(sum.unwrap_or(0.0) + value);
            }
        }
        Ok(sum)
    }

    /// Rows with unknown names are left out, and the names added to `unknown`.
    pub(crate) fn records(
        &self,
        table: &Table,
        columns: &Columns,
        setting: &Setting,
        reading: &Reading,
        unknown: &mut Unknown,
    ) -> Result<Records> {
        let [aggregates, elsewhere, summed_outside, other_years, diagonal, negative] =
            [(); 6].map(|()| Tally::new(reading.persons));
        let tallies = Tallies {
            aggregates,
            elsewhere,
            summed_outside,
            other_years,
            diagonal,
            negative,
            missing: 0,
        };
        let mut reader =
            Reader { table, columns, setting, reading, tallies, groups: HashMap::new(), unknown };
        let mut units = Units::new(table, columns, self.scale, reading.persons);
        let (mut calendar, mut all) =
            (Calendar::new(self, table, columns, reading.day), Vec::new());
        for row in (0..table.len()).filter(|&row| columns.chooses(table, row)) {
            let (is_dash, dash) = (table.is_dash(row, columns.value), self.dash.or(reading.dash));
            let Some(value) = self.number(table, columns, row, reading)? else {
                reader.tallies.missing += 1;
                continue;
            };
            let factor = units.factor(row)?;
            let Some((cell, group)) = reader.places(row, value * factor)? else { continue };
            let when = calendar.when(row)?;
            let error =
                columns.standard_error.map(|at| table.number(row, at)).transpose()?.flatten();
            if error.is_some_and(|error| error < 0.0) {
                return Err(reader.fault(row, "has a negative standard error"));
            }
            let is_known = setting.cut.is_none_or(|cut| *when.years.end() <= cut);
            let factor = factor * when.share;
            for year in when.years {
                let standard_error = error.map_or(f32::NAN, |error| (error * factor) as f32);
                let record = Record {
                    cell,
                    year,
                    value: value * factor,
                    standard_error,
                    row,
                    group,
                    part: when.part,
                };
                if !reader.keeps(&record, is_known, self.negatives)? {
                    continue;
                }
                match is_dash && dash.is_none() {
                    false => all.push(record),
                    // A matrix has dashes where a place meets itself.
                    true if columns.axes.len() == 2 && cell.0 == cell.1 => {}
                    true => return Err(reader.fault(row, DASH_UNSTATED)),
                }
            }
        }
        let mut notes =
            [table.notes.clone(), units.notes, calendar.notes().collect(), reader.tallies.notes()]
                .concat();
        notes.extend(merge::duplicates(table, columns, &mut all, self.duplicates)?);
        notes.extend(merge::parts(table, &mut all, calendar.merge, calendar.parts_in_year)?);
        if columns.apart.is_empty() {
            merge::groups(&mut all)?;
        }
        Ok(Records {
            all,
            of_others: reader.tallies.aggregates.count + reader.tallies.elsewhere.count,
            notes,
        })
    }
}

impl<'a> Reader<'a> {
    /// A row's cell and group, unless it is dropped for its places.
    fn places(&mut self, row: usize, value: f64) -> Result<Option<(Pair, u32)>> {
        let (table, setting) = (self.table, self.setting);
        let outside = setting.outside.filter(|_| self.reading.sums_outside);
        let mut group: Vec<_> = self.columns.apart.iter().map(|&at| table.text(row, at)).collect();
        let (mut places, mut moved) = ([None; 2], None);
        for (side, axis) in self.columns.axes.iter().enumerate() {
            let at = match table.place(row, axis) {
                (Named::Place(label), _) if let Some(&at) = setting.positions.get(label) => {
                    Some(at)
                }
                (Named::Place(label), text) if outside.is_some() => {
                    group.extend([["first", "second"][side], label]);
                    moved = Some(text);
                    outside
                }
                (Named::Unknown, "") => {
                    let advice = "(if it repeats the one above, say so with `carry_down`)";
                    return Err(
                        table.error(row, format_args!("the {} is empty {advice}", axis.name))
                    );
                }
                (Named::Unknown, text) => {
                    self.unknown.add(text, table, row, setting.gazetteer);
                    None
                }
                (named, text) => {
                    let Tallies { aggregates, elsewhere, .. } = &mut self.tallies;
                    if *named == Named::Aggregate { aggregates } else { elsewhere }
                        .add(value, Some(text));
                    return Ok(None);
                }
            };
            places[side..].fill(at.map(Place));
        }
        let cell = places[0].zip(places[1]);
        if cell.is_some() && moved.is_some() {
            self.tallies.summed_outside.add(value, moved);
        }
        let next = self.groups.len() as u32 + 1;
        let group = if group.is_empty() { 0 } else { *self.groups.entry(group).or_insert(next) };
        Ok(cell.map(|cell| (cell, group)))
    }

    fn keeps(&mut self, record: &Record, is_known: bool, negatives: Negatives) -> Result<bool> {
        let (reading, value) = (self.reading, record.value);
        let is_wanted = reading.years.as_ref().is_none_or(|years| years.contains(&record.year));
        let tally = match negatives {
            _ if !is_wanted || !is_known => &mut self.tallies.other_years,
            _ if reading.off_diagonal && record.cell.0 == record.cell.1 => {
                &mut self.tallies.diagonal
            }
            _ if !(value as f32).is_finite() => return Err(self.fault(record.row, "is too large")),
            Negatives::Missing if value < 0.0 => &mut self.tallies.negative,
            Negatives::Error if value < 0.0 && !reading.signed => {
                let cause = "is negative (`negatives` can keep it or take it as missing)";
                return Err(self.fault(record.row, cause));
            }
            _ => return Ok(true),
        };
        tally.add(value, None);
        Ok(false)
    }

    fn fault(&self, row: usize, cause: &str) -> Error {
        let (table, at) = (self.table, self.columns.value);
        table.error(
            row,
            format_args!("'{}' in column {} {cause}", table.text(row, at), table.columns[at].name),
        )
    }
}
