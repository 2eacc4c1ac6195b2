//! Populations, births and death rates.

use migflux_runtime::{Layout, Result};

use super::context::Context;
use super::format::{self, Source};
use super::gaps::Wanted;
use super::source::{Reading, Series};

pub(super) const POPULATION: &str = "Population on 1 January";
pub(super) const BIRTHS: &str = "Births";
pub(super) const DEATH_RATE: &str = "Death rate";

/// Arrays of `[year, place]` from the panel's first year. They run a year past its last flows if
/// there is a stock table then.
pub(super) struct Demography {
    pub(super) population: Vec<f32>,
    pub(super) mid_year_population: Option<Vec<f32>>,
    pub(super) births: Vec<f32>,
    pub(super) death_rates: Vec<f32>,
}

pub(super) fn read(
    context: &mut Context,
    spec: &format::Demography,
    last_stock_year: i32,
    mid_year: bool,
) -> Result<Demography> {
    let years = context.data.years.clone();
    let mut read = |title: &str, source: &Source, for_stocks: bool| {
        let (series, persons) = (series(context, title, source)?, title != DEATH_RATE);
        let end = if for_stocks { years.end.max(last_stock_year + 1) } else { years.end };
        series.complete(
            context,
            &Wanted { years: years.start..end, fills: &spec.fill, persons, diagonal_unused: false },
        )
    };
    let demography = Demography {
        population: read(POPULATION, &spec.population, true)?,
        mid_year_population: spec
            .mid_year_population
            .as_ref()
            .filter(|_| mid_year)
            .map(|source| read("Population at mid-year", source, true))
            .transpose()?,
        births: read(BIRTHS, &spec.births, mid_year)?,
        death_rates: read(DEATH_RATE, &spec.death_rate, mid_year)?,
    };
    if mid_year && demography.mid_year_population.is_none() {
        return Err(
            context.invalid("mid-year stocks need `mid_year_population` under [demography]")
        );
    }
    let (data, cells) = (&mut context.data, years.len() * context.positions.len());
    data.population = demography.population[..cells].to_vec();
    data.births = demography.births[..cells].to_vec();
    data.death_rates = demography.death_rates[..cells].to_vec();
    Ok(demography)
}

pub(super) fn series(context: &mut Context, title: &str, source: &Source) -> Result<Series> {
    let persons = title != DEATH_RATE;
    let reading = Reading {
        title,
        places: &["country"],
        persons,
        signed: false,
        years: None,
        off_diagonal: false,
    };
    let series = source.read(context, &reading)?;
    let invalid = |cause: String| crate::files::invalid(&series.path)(cause);
    if series.layout != Layout::YearPlace {
        return Err(invalid(format!("{title} needs a column of years")));
    }
    if let Some(record) = series.records.iter().find(|record| !persons && record.value > 1.0) {
        let (place, year, value) = (&context.data.places[record.cell], record.year, record.value);
        return Err(invalid(format!(
            "{year}, {place}: a death rate of {value} is not a fraction; rates per 1,000 need scale = 0.001"
        )));
    }
    Ok(series)
}
