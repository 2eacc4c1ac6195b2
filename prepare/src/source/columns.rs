//! Finds a source's columns in its table.

use std::collections::BTreeSet;

use migflux_runtime::{Error, Result};

use super::{Reading, Scalar, Source};
use crate::places::Gazetteer;
use crate::places::spelling::folded;
use crate::table::{Origin, PlaceColumns, Table, Time};
use crate::tally::listed;

pub(crate) struct Columns {
    pub(crate) year: Option<usize>,
    /// The year of every row, if no column gives it.
    pub(crate) fixed_year: Option<i32>,
    pub(crate) axes: Vec<PlaceColumns>,
    pub(crate) value: usize,
    pub(crate) plus: Vec<usize>,
    pub(crate) standard_error: Option<usize>,
    /// Columns with the values to keep, in lower case.
    pub(crate) filters: Vec<(usize, Vec<String>)>,
    /// Rows that differ in these are never merged.
    pub(crate) apart: Vec<usize>,
}

impl Columns {
    /// Nothing but the values.
    pub(crate) fn of_values(value: usize) -> Self {
        let (axes, plus, filters, apart) = Default::default();
        Self {
            year: None,
            fixed_year: None,
            axes,
            value,
            plus,
            standard_error: None,
            filters,
            apart,
        }
    }

    pub(crate) fn find(
        source: &Source,
        table: &Table,
        places: &Gazetteer,
        reading: &Reading,
    ) -> Result<Self> {
        let mut filters = Vec::new();
        for (name, choice) in &source.filters {
            filters.push((table.require(name)?, choice.texts()));
        }
        let (year, fixed_year) = match (&source.year, &table.years[..]) {
            (Some(Scalar::Text(name)), _) => (Some(table.require(name)?), None),
            (Some(Scalar::Number(year)), &[at]) if has_headed_year(table, at, *year) => {
                filters.push((at, vec![year.to_string()]));
                (Some(at), None)
            }
            (Some(Scalar::Number(year)), _) => (None, Some(*year)),
            (None, found) => (sure_year(table, found)?, None),
        };
        let columns = Self {
            year,
            fixed_year,
            axes: axes(source, table, places, reading)?,
            value: value(source, table, &mut filters)?,
            plus: source.plus.iter().map(|name| table.require(name)).collect::<Result<_>>()?,
            standard_error: source
                .standard_error
                .as_ref()
                .map(|name| table.require(name))
                .transpose()?,
            filters,
            apart: Vec::new(),
        };
        if reading.has_fixed_roles {
            super::roles::check(table, &columns.axes, &columns.filters, places, reading)?;
        }
        Ok(columns)
    }

    /// Whether a row passes the source's `where`.
    pub(crate) fn chooses(&self, table: &Table, row: usize) -> bool {
        let passes = |(at, allowed): &(usize, Vec<String>)| {
            allowed.contains(&table.text(row, *at).to_lowercase())
        };
        self.filters.iter().all(passes)
    }
}

/// Whether the year heads some of the table's columns or sections, which it then chooses.
fn has_headed_year(table: &Table, at: usize, year: i32) -> bool {
    let origin = table.columns[at].origin;
    origin == Origin::YearRows
        || (origin == Origin::YearHeadings
            && table.times(at).values().any(|&time| time == Time::Year(year)))
}

/// Two columns of years, or one named as the first of two, may be the ends of a period.
fn sure_year(table: &Table, found: &[usize]) -> Result<Option<usize>> {
    match *found {
        [] => Ok(None),
        [only] if !table.columns[only].is_headed(&["year0"]) => Ok(Some(only)),
        _ => {
            let names: Vec<_> = found.iter().map(|&at| table.columns[at].name.as_str()).collect();
            let cause = format!(
                "its values may be for periods ({}); if each is for one year, give that column as `year`",
                names.join(", ")
            );
            Err(Error::invalid(table.path.display(), cause))
        }
    }
}

fn axes(
    source: &Source,
    table: &Table,
    places: &Gazetteer,
    reading: &Reading,
) -> Result<Vec<PlaceColumns>> {
    let own: Vec<_> = source
        .places
        .iter()
        .map(|name| if source.is_year(name) { "section" } else { name })
        .collect();
    let names = if own.is_empty() { reading.places } else { &own };
    let find = |name: &&str| {
        let lead = table.column(name)?.filter(|_| !own.is_empty());
        Ok(table.axis(name, places)?.map(|axis| lead.into_iter().fold(axis, PlaceColumns::led_by)))
    };
    let mut axes: Vec<_> = names.iter().map(find).collect::<Result<_>>()?;
    // The headings of a wide table have no name, and a lone column of places needs none.
    let taken: Vec<_> = axes.iter().flatten().map(|axis| axis.name.clone()).collect();
    let is_spare = |axis: &&PlaceColumns| {
        let headings =
            Table::columns_of(axis).any(|at| table.columns[at].origin == Origin::PlaceHeadings);
        !taken.contains(&axis.name)
            && taken.len() + 1 == names.len()
            && (headings || (own.is_empty() && names.len() == 1 && table.axes.len() == 1))
    };
    if let Some(gap) = axes.iter_mut().find(|axis| axis.is_none()) {
        *gap = table.axes.iter().find(is_spare).cloned();
    }
    let found = |(axis, name): (Option<PlaceColumns>, &&str)| {
        axis.ok_or_else(|| {
            table.lacks(&format!("column '{name}' for the places of {}", reading.title))
        })
    };
    axes.into_iter().zip(names).map(found).collect()
}

/// In a wide table, the name may be that of one `series`, which is then added to the filters.
fn value(source: &Source, table: &Table, filters: &mut Vec<(usize, Vec<String>)>) -> Result<usize> {
    let wide = table.columns.iter().position(|column| column.origin == Origin::Values);
    let numeric: Vec<_> =
        (0..table.columns.len()).filter(|&at| table.columns[at].numeric).collect();
    match (&source.value, wide, &numeric[..]) {
        (Some(name), None, _) => {
            let at = table.require(name)?;
            match table.columns.iter().find(|own| own.is_headed(&["value", "obs value"])) {
                Some(other) if table.columns[at].is_of_codes() => {
                    let cause =
                        format!("column '{name}' has codes; the `value` is in '{}'", other.name);
                    Err(Error::invalid(table.path.display(), cause))
                }
                _ => Ok(at),
            }
        }
        (Some(name), Some(wide), _) => {
            let series =
                table.column("series")?.filter(|&at| filters.iter().all(|filter| filter.0 != at));
            if let Some(series) = series.filter(|_| folded(name) != "value") {
                let names: BTreeSet<_> =
                    (0..table.len()).map(|row| table.text(row, series).to_owned()).collect();
                let lacks = || {
                    Error::invalid(
                        table.path.display(),
                        format_args!("there is no series '{name}', only {}", listed(&names)),
                    )
                };
                let own =
                    names.iter().find(|text| folded(text) == folded(name)).ok_or_else(lacks)?;
                filters.push((series, vec![own.to_lowercase()]));
            }
            Ok(wide)
        }
        (None, _, &[only]) => Ok(only),
        (None, ..) => Err(table.lacks("single column of numbers, so give `value`")),
    }
}
