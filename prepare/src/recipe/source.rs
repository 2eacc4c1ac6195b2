//! Reads one [`Source`]: a value for each place or pair and year.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use migflux_runtime::{Layout, Result};

use super::context::Context;
use super::format::{Choice, Duplicates, Negatives, Scalar, Source};
use super::tally::Tally;
use crate::ReadOptions;
use crate::places::Named;
use crate::table::{Axis, Origin, Table};

/// What a source is read as.
pub(super) struct Reading<'a> {
    pub(super) title: &'a str,
    /// The headings to look for if the recipe names none: one for a place, two for a pair.
    pub(super) places: &'a [&'a str],
    pub(super) persons: bool,
    pub(super) signed: bool,
    /// Other years are dropped.
    pub(super) years: Option<RangeInclusive<i32>>,
    /// Whether pairs of a place with itself are dropped.
    pub(super) off_diagonal: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Record {
    /// A place, or the first place times their number plus the second.
    pub(super) cell: usize,
    /// Zero in a table without years.
    pub(super) year: i32,
    pub(super) value: f64,
    /// NaN if there is none.
    pub(super) standard_error: f32,
    row: usize,
}

pub(super) struct Series {
    pub(super) path: PathBuf,
    pub(super) layout: Layout,
    /// Sorted by cell and year, with one record for each.
    pub(super) records: Vec<Record>,
}

impl Series {
    /// Its own records, and those of `other` for the places and years that it lacks.
    pub(super) fn over(mut self, other: Self) -> Self {
        self.records.extend(other.records);
        self.records.sort_by_key(|record| (record.cell, record.year));
        self.records.dedup_by_key(|record| (record.cell, record.year));
        self
    }
}

/// A source's columns, found in its table.
struct Columns {
    year: Option<usize>,
    axes: Vec<Axis>,
    value: usize,
    standard_error: Option<usize>,
    filters: Vec<(usize, Vec<String>)>,
}

impl Source {
    pub(super) fn read(&self, context: &mut Context, reading: &Reading) -> Result<Series> {
        let options = ReadOptions {
            sheet: self.sheet.clone(),
            header_line: self.header_line,
            decimal: self.decimal,
        };
        let table = Table::open(&context.folder.join(&self.file), &options, &context.gazetteer)?;
        let columns = self.columns(&table, context, reading)?;
        let fixed_year = if let Some(Scalar::Number(year)) = self.year { Some(year) } else { None };
        let layout = match (columns.year.is_some() || fixed_year.is_some(), columns.axes.len()) {
            (false, _) if reading.years.is_some() => return Err(table.lacks("column of years")),
            (false, 1) => Layout::Place,
            (false, _) => Layout::Pair,
            (true, 1) => Layout::YearPlace,
            (true, _) => Layout::YearPair,
        };
        let (mut records, dropped) =
            self.records(&table, &columns, fixed_year, context, reading)?;
        let repeats = self.merge_duplicates(&table, &mut records)?;
        // A source may start after the cut.
        if records.is_empty() && context.cut.is_none() {
            let cause = format!(
                "no row is left for {}; check its places, years and `where`",
                reading.title
            );
            return Err(crate::files::invalid(&table.path)(cause));
        }

        let mut kept = Tally::new(reading.persons);
        records.iter().for_each(|record| kept.add(record.value, None));
        context.summary.push(format!(
            "{}: read {kept} from {}",
            reading.title,
            self.file.display()
        ));
        let merged = (repeats > 0).then(|| format!("merged {repeats} repeated rows"));
        table.notes.iter().chain(&dropped).chain(&merged).for_each(|note| context.detail(note));
        Ok(Series { path: table.path, layout, records })
    }

    fn columns(&self, table: &Table, context: &Context, reading: &Reading) -> Result<Columns> {
        let own: Vec<_> = self.places.iter().map(String::as_str).collect();
        let names = if own.is_empty() { reading.places } else { &own };
        if names.len() != reading.places.len() {
            return Err(context.invalid(format_args!(
                "{}: `places` must name {} column(s)",
                reading.title,
                reading.places.len()
            )));
        }
        let mut axes: Vec<_> =
            names.iter().map(|name| table.axis(name, &context.gazetteer)).collect::<Result<_>>()?;
        // The headings of a wide table have no name, and a lone column of places needs none.
        let taken: Vec<_> = axes.iter().flatten().map(|axis| axis.name.clone()).collect();
        let is_spare = |axis: &&Axis| {
            let headings =
                Table::columns_of(axis).any(|at| table.columns[at].origin == Origin::PlaceHeadings);
            !taken.contains(&axis.name)
                && taken.len() + 1 == names.len()
                && (headings || (own.is_empty() && names.len() == 1 && table.axes.len() == 1))
        };
        if let Some(gap) = axes.iter_mut().find(|axis| axis.is_none()) {
            *gap = table.axes.iter().find(is_spare).cloned();
        }
        let found = |(axis, name): (Option<Axis>, &&str)| {
            axis.ok_or_else(|| {
                table.lacks(&format!("column '{name}' for the places of {}", reading.title))
            })
        };

        let wide = table.columns.iter().position(|column| column.origin == Origin::Values);
        let numeric: Vec<_> =
            (0..table.columns.len()).filter(|&at| table.columns[at].numeric).collect();
        let value = match (&self.value, wide, &numeric[..]) {
            (Some(name), None, _) => table.require(name)?,
            (Some(name), Some(wide), _) => table.column(name)?.unwrap_or(wide),
            (None, _, &[only]) => only,
            (None, ..) => return Err(table.lacks("single column of numbers, so give `value`")),
        };
        let filter = |(name, choice): (&String, &Choice)| {
            let scalars = match choice {
                Choice::One(one) => std::slice::from_ref(one),
                Choice::Any(any) => any,
            };
            let text = |scalar: &Scalar| match scalar {
                Scalar::Number(number) => number.to_string(),
                Scalar::Text(text) => text.to_lowercase(),
            };
            Ok((table.require(name)?, scalars.iter().map(text).collect()))
        };
        Ok(Columns {
            year: match &self.year {
                Some(Scalar::Text(name)) => Some(table.require(name)?),
                Some(Scalar::Number(_)) => None,
                None => table.year,
            },
            axes: axes.into_iter().zip(names).map(found).collect::<Result<_>>()?,
            value,
            standard_error: self
                .standard_error
                .as_ref()
                .map(|name| table.require(name))
                .transpose()?,
            filters: self.filters.iter().map(filter).collect::<Result<_>>()?,
        })
    }

    /// The usable rows, and a line for each reason that others were dropped.
    fn records(
        &self,
        table: &Table,
        columns: &Columns,
        fixed_year: Option<i32>,
        context: &Context,
        reading: &Reading,
    ) -> Result<(Vec<Record>, Vec<String>)> {
        let [mut aggregates, mut outside, mut other_years, mut diagonal, mut negative] =
            [(); 5].map(|()| Tally::new(reading.persons));
        let (mut records, mut missing, n) = (Vec::new(), 0, context.data.places.len());
        let scale = self.scale.unwrap_or(1.0);
        'rows: for row in 0..table.len() {
            if !columns
                .filters
                .iter()
                .all(|(at, allowed)| allowed.contains(&table.text(row, *at).to_lowercase()))
            {
                continue;
            }
            let Some(value) = table.number(row, columns.value)?.map(|value| value * scale) else {
                missing += 1;
                continue;
            };
            let mut cell = 0;
            for axis in &columns.axes {
                let (tally, text) = match table.place(row, axis) {
                    (Named::Place(label), _) if let Some(at) = context.positions.get(label) => {
                        cell = cell * n + at;
                        continue;
                    }
                    (Named::Place(_), text) => (&mut outside, text),
                    (Named::Aggregate, text) => (&mut aggregates, text),
                    (Named::Unknown, "") => {
                        return Err(table.error(row, format_args!("the {} is empty", axis.name)));
                    }
                    (Named::Unknown, text) => {
                        let advice = "(`rename` or `ignore` under [places] can say what it is)";
                        return Err(table.error(
                            row,
                            format_args!("{} {advice}", context.gazetteer.describe_unknown(text)),
                        ));
                    }
                };
                tally.add(value, Some(text));
                continue 'rows;
            }
            let year =
                columns.year.map(|at| table.year(row, at)).transpose()?.or(fixed_year).unwrap_or(0);
            let standard_error =
                columns.standard_error.map(|at| table.number(row, at)).transpose()?.flatten();
            let refuse = |cause: &str| {
                Err(table.error(
                    row,
                    format_args!(
                        "'{}' in column {} {cause}",
                        table.text(row, columns.value),
                        table.columns[columns.value].name
                    ),
                ))
            };
            match self.negatives {
                _ if reading.years.as_ref().is_some_and(|years| !years.contains(&year))
                    || context.is_after_cut(year) =>
                {
                    other_years.add(value, None)
                }
                _ if reading.off_diagonal && cell / n == cell % n => diagonal.add(value, None),
                _ if !(value as f32).is_finite() => return refuse("is too large"),
                _ if standard_error.is_some_and(|error| error < 0.0) => {
                    return refuse("has a negative standard error");
                }
                Negatives::Missing if value < 0.0 => negative.add(value, None),
                Negatives::Error if value < 0.0 && !reading.signed => {
                    return refuse(
                        "is negative (`negatives` in the recipe can keep it or take it as missing)",
                    );
                }
                _ => records.push(Record {
                    cell,
                    year,
                    value,
                    standard_error: standard_error.map_or(f32::NAN, |error| (error * scale) as f32),
                    row,
                }),
            }
        }
        let reasons = [
            (aggregates, "aggregates"),
            (outside, "places outside the panel"),
            (other_years, "other years"),
            (diagonal, "a place with itself"),
            (negative, "negative values"),
        ];
        let mut lines: Vec<_> = reasons
            .iter()
            .filter(|reason| reason.0.count > 0)
            .map(|(tally, why)| format!("dropped {why}: {tally}"))
            .collect();
        lines.extend((missing > 0).then(|| format!("{missing} rows have no value")));
        Ok((records, lines))
    }

    /// Gives the number of rows that were merged into others.
    fn merge_duplicates(&self, table: &Table, records: &mut Vec<Record>) -> Result<usize> {
        // Ordering by value makes sums independent of the order of rows.
        records.sort_by(|a, b| {
            (a.cell, a.year).cmp(&(b.cell, b.year)).then(a.value.total_cmp(&b.value))
        });
        let mut merged = Vec::with_capacity(records.len());
        for same in records.chunk_by(|a, b| (a.cell, a.year) == (b.cell, b.year)) {
            let first = same[0];
            let differs = |other: &&Record| {
                other.value != first.value
                    || other.standard_error.total_cmp(&first.standard_error).is_ne()
            };
            let divisor = match (self.duplicates, same.iter().find(differs)) {
                (Duplicates::Error, Some(other)) => {
                    let [earlier, later] =
                        if first.row < other.row { [&first, other] } else { [other, &first] };
                    return Err(table.error(later.row, format_args!(
                        "{} conflicts with {} on {} for the same places and year (`where` in the recipe can choose rows, and `duplicates` can sum them)",
                        later.value, earlier.value, table.position(earlier.row)
                    )));
                }
                (Duplicates::Error, None) => {
                    merged.push(first);
                    continue;
                }
                (Duplicates::Sum, _) => 1.0,
                (Duplicates::Mean, _) => same.len() as f64,
            };
            let value = same.iter().map(|record| record.value).sum::<f64>() / divisor;
            let variance: f64 =
                same.iter().map(|record| f64::from(record.standard_error).powi(2)).sum();
            merged.push(Record {
                value,
                standard_error: (variance.sqrt() / divisor) as f32,
                ..first
            });
        }
        Ok(std::mem::replace(records, merged).len() - records.len())
    }
}
