//! A publisher's own layout, whose rows an entry maps onto the table of sums.

use std::collections::BTreeMap;
use std::path::Path;

use chrono::{Months, NaiveDate};
use migflux_runtime::sums::{Observation, Observations, Period, Places, Quantity};
use migflux_runtime::{Error, Result};

use super::cells;
use super::entry::{Case, Cells, Entry, Field};
use super::found::{Found, Merging};
use super::key::Key;
use super::places::{PlaceCells, Refusal};
use super::row::Row;
use crate::places::Named;
use crate::source::{
    Calendar, Columns, DASH_UNSTATED, Duplicates, Negatives, Reading, Scalar, Source, Units,
    Unknown, overlaps,
};
use crate::table::{PlaceColumns, Table};
use crate::tally::{Tally, grouped};

/// Makes an observation of a row, its period, and its value with any error.
type Observe<'a> = &'a dyn Fn(
    &mut Found,
    &Row,
    Period,
    (f64, Option<f64>),
) -> Result<Option<Observation>, Refusal>;

/// Where one cell of a row comes from.
enum Origin {
    Fixed(String),
    Column(usize),
    Places(PlaceColumns),
}

/// A month and a day on which years start or end.
#[derive(Clone, Copy)]
enum Turn {
    Starts(u32, u32),
    Ends(u32, u32),
}

/// A case, or the entry's own cells, with the table's columns found.
#[derive(Default)]
struct Rule {
    filters: Vec<(usize, Vec<String>)>,
    years: Option<[i32; 2]>,
    reporters: Vec<String>,
    drop: bool,
    scale: Option<f64>,
    turn: Option<Turn>,
    cells: Vec<(Key, Origin)>,
}

pub(super) struct Published<'a> {
    source: &'a Source,
    places: &'a PlaceCells<'a>,
    table: Table,
    columns: Columns,
    rules: Vec<Rule>,
    parts: Option<usize>,
}

/// What the rules make of one row.
#[derive(Default)]
struct Ruled<'r> {
    origins: BTreeMap<Key, &'r Origin>,
    turn: Option<Turn>,
    scale: Option<f64>,
}

impl<'a> Published<'a> {
    pub(super) fn open(
        entry: &Entry,
        source: &'a Source,
        folder: &Path,
        places: &'a PlaceCells,
    ) -> Result<Self> {
        let all = || [&entry.cells].into_iter().chain(entry.cases.iter().map(|case| &case.cells));
        let headed = all().flat_map(|cells| &cells.fields).filter_map(|(key, field)| match field {
            Field::Column { column } if key.is_place() => Some(column.as_str()),
            _ => None,
        });
        let mut headings = Vec::from_iter(headed);
        headings.sort_unstable();
        headings.dedup();
        let table = source.open(folder, &headings, &places.gazetteer)?;
        let refuse = |cause: &str| Err(Error::invalid(table.path.display(), cause));
        if !source.places.is_empty() {
            return refuse(
                "name its columns of places as in origin.column = \"heading\", and not by `places`",
            );
        }
        if all()
            .any(|cells| [Key::Value, Key::Error].iter().any(|key| cells.fields.contains_key(key)))
        {
            return refuse(
                "name its columns of figures by `value` and `standard_error` in its `table`",
            );
        }
        let mut source_columns = source.clone();
        if entry.cells.fields.contains_key(&Key::Year) {
            source_columns.year = Some(Scalar::Number(0));
        }
        let columns = Columns::find(
            &source_columns,
            &table,
            &places.gazetteer,
            &Reading::new("", &[], true),
        )?;
        if columns.year.is_none() && columns.fixed_year.is_none() {
            return Err(table.lacks("column of years"));
        }
        let mut published =
            Self { source, places, table, columns, rules: Vec::new(), parts: entry.parts };
        let cases = entry.cases.iter().map(|case| published.case(case));
        published.rules =
            [published.rule(&entry.cells)].into_iter().chain(cases).collect::<Result<_>>()?;
        Ok(published)
    }

    fn invalid(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(format_args!("the entry for {}", self.table.path.display()), cause)
    }

    fn rule(&self, Cells { starts, ends, fields }: &Cells) -> Result<Rule> {
        let day = |text: &String, turn: fn(u32, u32) -> Turn| {
            let parts = text
                .split_once('-')
                .and_then(|(month, day)| cells::whole(month).zip(cells::whole(day)));
            let parts =
                parts.filter(|&(month, day)| NaiveDate::from_ymd_opt(2001, month, day).is_some());
            let fault =
                || self.invalid(format!("'{text}' is not a month and a day, such as 06-30"));
            parts.map(|(month, day)| Some(turn(month, day))).ok_or_else(fault)
        };
        let turn = match (starts, ends) {
            (Some(_), Some(_)) => return Err(self.invalid("give `starts` or `ends`, not both")),
            (Some(text), _) => day(text, Turn::Starts)?,
            (_, Some(text)) => day(text, Turn::Ends)?,
            _ => None,
        };
        let origin = |(&key, field): (&Key, &Field)| {
            let origin = match field {
                Field::Fixed(text) if key.is_place() => {
                    self.places
                        .read(&text.to_string())
                        .map_err(|refusal| self.invalid(refusal.cause))?;
                    Origin::Fixed(text.to_string())
                }
                Field::Fixed(text) => Origin::Fixed(text.to_string()),
                Field::Column { column } if key.is_place() => {
                    let axis = self.table.axis(column, &self.places.gazetteer)?;
                    Origin::Places(
                        axis.ok_or_else(|| self.table.lacks(&format!("column '{column}'")))?,
                    )
                }
                Field::Column { column } => Origin::Column(self.table.require(column)?),
            };
            Ok((key, origin))
        };
        Ok(Rule {
            turn,
            cells: fields.iter().map(origin).collect::<Result<_>>()?,
            ..Rule::default()
        })
    }

    fn case(&self, case: &Case) -> Result<Rule> {
        let filters = case
            .filters
            .iter()
            .map(|(name, choice)| Ok((self.table.require(name)?, choice.texts())));
        Ok(Rule {
            filters: filters.collect::<Result<_>>()?,
            years: case.years,
            reporters: case.reporters.clone(),
            drop: case.drop,
            scale: case.scale,
            ..self.rule(&case.cells)?
        })
    }

    /// The label of the place in a cell, or else what the cell names.
    fn text<'t>(&'t self, origin: &'t Origin, row: usize) -> Result<&'t str, (&'t Named, &'t str)> {
        match origin {
            Origin::Fixed(text) => Ok(text),
            Origin::Column(at) => Ok(self.table.text(row, *at)),
            Origin::Places(axis) => match self.table.place(row, axis) {
                (Named::Place(label), _) if self.places.positions.contains_key(label.as_str()) => {
                    Ok(label)
                }
                other => Err(other),
            },
        }
    }

    /// `None` if a case drops the row.
    fn ruled(&self, row: usize, year: i32) -> Option<Ruled<'_>> {
        let Ruled { mut origins, mut turn, mut scale } = Ruled::default();
        for rule in &self.rules {
            let place =
                |text: &str| self.places.read(text).ok().filter(|places| *places != Places::All);
            let is_reporter = |name: &String| {
                let own =
                    origins.get(&Key::Reporter).and_then(|&origin| self.text(origin, row).ok());
                own.and_then(place).is_some_and(|own| Some(own) == place(name))
            };
            let passes = |(at, allowed): &(usize, Vec<String>)| {
                allowed.contains(&self.table.text(row, *at).to_lowercase())
            };
            if rule.years.is_none_or(|[first, last]| (first..=last).contains(&year))
                && rule.filters.iter().all(passes)
                && (rule.reporters.is_empty() || rule.reporters.iter().any(is_reporter))
            {
                if rule.drop {
                    return None;
                }
                origins.extend(rule.cells.iter().map(|(key, origin)| (*key, origin)));
                (turn, scale) = (rule.turn.or(turn), rule.scale.or(scale));
            }
        }
        Some(Ruled { origins, turn, scale })
    }

    pub(super) fn read(&self, observe: Observe) -> Result<(Observations, Vec<String>)> {
        let Self { source, table, columns, .. } = self;
        let name = source.file.file_name().unwrap_or_default().to_string_lossy();
        let reading = Reading::new("", &[], true);
        let mut units = Units::new(table, columns, source.scale, true);
        let mut calendar = Calendar::new(source, table, columns, None);
        let (mut found, mut unknown) = (Found::default(), Unknown::default());
        let [mut by_case, mut elsewhere, mut outside] = [(); 3].map(|()| Tally::new(true));
        for at in (0..table.len()).filter(|&at| columns.chooses(table, at)) {
            let Some(value) = source.number(table, columns, at, &reading)? else { continue };
            let when = calendar.when(at)?;
            let factor = units.factor(at)? * when.share;
            let error = columns.standard_error.map(|column| table.number(at, column));
            let figure = (value * factor, error.transpose()?.flatten().map(|error| error * factor));
            'years: for year in when.years {
                let is_kept = value >= 0.0 || source.negatives != Negatives::Missing;
                let Some(Ruled { origins, turn, scale }) = self.ruled(at, year).filter(|_| is_kept)
                else {
                    by_case.add(figure.0, None);
                    continue;
                };
                let mut row = Row::default();
                row.set(Key::Source, &name);
                for (key, origin) in origins {
                    match self.text(origin, at) {
                        Ok(text) => {
                            row.set(key, text);
                            continue;
                        }
                        Err((Named::Unknown, "")) => {
                            return Err(table.error(at, format!("the {key} is empty")));
                        }
                        Err((Named::Unknown, text)) => {
                            unknown.add(text, table, at, &self.places.gazetteer)
                        }
                        Err((_, text)) => elsewhere.add(figure.0, Some(text)),
                    }
                    continue 'years;
                }
                let scale = scale.unwrap_or(1.0);
                let figure = (figure.0 * scale, figure.1.map(|error| error * scale.abs()));
                let period = period(&row, year, turn, when.day).map_err(Refusal::from);
                match period.and_then(|period| observe(&mut found, &row, period, figure)) {
                    Ok(Some(_)) if table.is_dash(at, columns.value) && source.dash.is_none() => {
                        return Err(table.error(at, format!("a dash {DASH_UNSTATED}")));
                    }
                    Ok(observation) => {
                        observation.into_iter().for_each(|each| found.add(each, at, when.part))
                    }
                    Err(refusal) if refusal.is_outside => outside.add(figure.0, None),
                    Err(refusal) => return Err(table.error(at, refusal.cause)),
                }
            }
        }
        unknown.error("in its `table`").map_or(Ok(()), Err)?;
        let (parts, parts_in_year) =
            (calendar.merge.unwrap_or_default(), self.parts.unwrap_or(calendar.parts_in_year));
        if source.duplicates == Duplicates::Sum {
            overlaps::check(table, columns, found.repeats())?;
        }
        let (observations, short) =
            found.merged(table, Merging { duplicates: source.duplicates, parts, parts_in_year })?;

        let dropped = [
            (by_case, "as the entry says"),
            (elsewhere, "aggregates and other places"),
            (outside, "other years, and places with themselves"),
        ];
        let dropped = dropped.into_iter().filter(|(tally, _)| tally.count > 0);
        let details = (table.notes.iter().cloned().chain(units.notes))
            .chain(dropped.map(|(tally, why)| format!("dropped {why}: {tally}")))
            .chain(
                (short > 0).then(|| format!("dropped {short} years that lack some of their parts")),
            );
        let read =
            format!("Observations: read {} from {name}", grouped(observations.rows.len() as f64));
        Ok((
            observations,
            [read].into_iter().chain(details.map(|line| format!("  {line}"))).collect(),
        ))
    }
}

/// That of a row which the table labels with this year.
fn period(
    row: &Row,
    year: i32,
    turn: Option<Turn>,
    day: Option<Option<[u8; 2]>>,
) -> Result<Period, String> {
    let (quantity, twelve) = (row.quantity()?, Months::new(12));
    let turn = match (turn, day.filter(|_| quantity == Quantity::Stock)) {
        (None, Some(None)) => {
            return Err("its day could be its month; give that date with `ends`".into());
        }
        (None, Some(Some([month, day]))) => Some(Turn::Ends(month.into(), day.into())),
        _ => turn,
    };
    let on = |month, day| NaiveDate::from_ymd_opt(year, month, day);
    let dated = || match (quantity, turn.unwrap_or(Turn::Starts(1, 1))) {
        (Quantity::Stock, Turn::Starts(month, day) | Turn::Ends(month, day)) => {
            cells::moment(on(month, day)?).map(Period::at)
        }
        (_, Turn::Starts(month, day)) => {
            let first = on(month, day)?;
            cells::span(first, first.checked_add_months(twelve)?.pred_opt()?)
        }
        (_, Turn::Ends(month, day)) => {
            let last = on(month, day)?;
            cells::span(last.succ_opt()?.checked_sub_months(twelve)?, last)
        }
    };
    match row.get(Key::Year) {
        "" => dated().ok_or_else(|| format!("{year} is not a year")),
        text => cells::period(text, quantity),
    }
}
