//! Populations, births and death rates.

use std::ops::Range;

use migflux_runtime::{Layout, Result};

use super::context::Context;
use super::format::{self, Fill, PLACE, Projection};
use super::gaps::Wanted;
use super::outside;
use super::series::SourceValues;
use crate::source::{Reading, Source};

const POPULATION: &str = "Population on 1 January";
const MID_YEAR: &str = "Population at mid-year";
const BIRTHS: &str = "Births";
const DEATHS: &str = "Deaths";
const DEATH_RATE: &str = "Death rate";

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
    let (years, n) = (context.data.years.clone(), context.data.places.len());
    let for_stocks = years.start..years.end.max(last_stock_year + 1);
    let read = |context: &mut Context, title, source, years: &Range<i32>| {
        complete(context, title, &[source], years, &spec.fill)
    };
    let mut from_july = None;
    let mut population = match (&spec.population, &spec.mid_year_population) {
        (Some(source), _) => read(context, POPULATION, source, &for_stocks)?,
        (None, Some(source)) => {
            let july = read(context, MID_YEAR, source, &(years.start - 1..for_stocks.end))?;
            context.detail("took each 1 January as the mean of the mid-years before and after it");
            from_july = Some(july[n..].to_vec());
            july.iter().zip(&july[n..]).map(|(before, after)| before.midpoint(*after)).collect()
        }
        (None, None) => {
            return Err(context.invalid("[demography] needs `population` or `mid_year_population`"));
        }
    };
    let mut mid_year_population = match (&spec.mid_year_population, mid_year) {
        (_, false) => None,
        _ if from_july.is_some() => from_july,
        (Some(source), true) => Some(read(context, MID_YEAR, source, &for_stocks)?),
        (None, true) => {
            return Err(
                context.invalid("mid-year stocks need `mid_year_population` under [demography]")
            );
        }
    };
    let vital = if mid_year { &for_stocks } else { &years };
    let mut births = read(context, BIRTHS, &spec.births, vital)?;
    let (title, source) = mortality(context, "[demography]", &spec.death_rate, &spec.deaths)?;
    let dying = read(context, title, source, vital)?;
    let death_rates = as_rates(context, title, dying, &population, years.start)?;

    let people = outside::population(context, &population[..n]);
    let populations =
        &mut [&mut population[..], mid_year_population.as_deref_mut().unwrap_or_default()];
    outside::keep_steady(context, people, populations, &mut births, &death_rates);
    let (data, cells) = (&mut context.data, years.len() * n);
    data.population = population[..cells].to_vec();
    data.births = births[..cells].to_vec();
    data.death_rates = death_rates[..cells].to_vec();
    Ok(Demography { population, mid_year_population, births, death_rates })
}

/// Adds the projected years to the panel. Those that `spec` lacks come from its `own` sources.
pub(super) fn extend(
    context: &mut Context,
    own: &format::Demography,
    spec: &Projection,
    years: &Range<i32>,
) -> Result<()> {
    let read = |context: &mut Context, title, projected, own: Option<&Source>| {
        let sources: Vec<_> = [Some(projected), own].into_iter().flatten().collect();
        complete(context, title, &sources, years, &spec.fill)
    };
    let mut population = read(context, POPULATION, &spec.population, own.population.as_ref())?;
    let mut births = read(context, BIRTHS, &spec.births, Some(&own.births))?;
    let (title, source) = mortality(context, "[projection]", &spec.death_rate, &spec.deaths)?;
    let dying = read(
        context,
        title,
        source,
        if title == DEATHS { &own.deaths } else { &own.death_rate }.as_ref(),
    )?;
    let death_rates = as_rates(context, title, dying, &population, years.start)?;
    let people =
        outside::population(context, &context.data.population[..context.data.places.len()]);
    outside::keep_steady(context, people, &mut [&mut population], &mut births, &death_rates);
    context.data.population.extend(population);
    context.data.births.extend(births);
    context.data.death_rates.extend(death_rates);
    Ok(())
}

fn mortality<'a>(
    context: &Context,
    section: &str,
    rates: &'a Option<Source>,
    counts: &'a Option<Source>,
) -> Result<(&'static str, &'a Source)> {
    match (rates, counts) {
        (Some(source), None) => Ok((DEATH_RATE, source)),
        (None, Some(source)) => Ok((DEATHS, source)),
        _ => Err(context.invalid(format_args!("{section} needs either `death_rate` or `deaths`"))),
    }
}

/// Counts become shares of the population on 1 January, which is what the model applies them to.
fn as_rates(
    context: &Context,
    title: &str,
    dying: Vec<f32>,
    population: &[f32],
    first_year: i32,
) -> Result<Vec<f32>> {
    if title == DEATH_RATE {
        return Ok(dying);
    }
    let rate = |(at, (&deaths, &people)): (usize, (&f32, &f32))| {
        if deaths > people {
            let places = &context.data.places;
            let (year, place) =
                (first_year + (at / places.len()) as i32, &places[at % places.len()]);
            let cause = format!(
                "{year}, {place}: {deaths} deaths exceed the population of {people}; check the units (`scale`)"
            );
            return Err(context.invalid(cause));
        }
        Ok(if people > 0.0 { deaths / people } else { 0.0 })
    };
    dying.iter().zip(population).enumerate().map(rate).collect()
}

/// From the first of the sources that has each value.
fn complete(
    context: &mut Context,
    title: &str,
    sources: &[&Source],
    years: &Range<i32>,
    fills: &[Fill],
) -> Result<Vec<f32>> {
    let mut all = series(context, title, sources[0])?;
    for source in &sources[1..] {
        all = all.over(series(context, title, source)?);
    }
    all.complete(
        context,
        &Wanted {
            years: years.clone(),
            fills,
            persons: title != DEATH_RATE,
            diagonal_unused: false,
        },
    )
}

fn series(context: &mut Context, title: &str, source: &Source) -> Result<SourceValues> {
    let persons = title != DEATH_RATE;
    let day = [(POPULATION, [1, 1]), (MID_YEAR, [7, 1])]
        .into_iter()
        .find(|own| own.0 == title)
        .map(|own| own.1);
    let mut series = SourceValues::read(
        source,
        context,
        &Reading { day, ..Reading::new(title, PLACE, persons) },
    )?;
    let invalid = |cause: String| crate::files::invalid(&series.path)(cause);
    if series.layout != Layout::YearPlace {
        return Err(invalid(format!("{title} needs a column of years")));
    }
    if let Some(record) = series.records.iter().find(|record| !persons && record.value > 1.0) {
        let (place, year, value) = (&context.data.places[record.cell.0], record.year, record.value);
        return Err(invalid(format!(
            "{year}, {place}: a death rate of {value} is not a fraction; rates per 1,000 need scale = 0.001"
        )));
    }
    if series.records.iter().any(|record| Some(record.cell.0.0) == context.outside) {
        series.records.retain(|record| Some(record.cell.0.0) != context.outside);
        context.detail("dropped the rows of the place outside, whose population is steady");
    }
    Ok(series)
}
