//! World Population Prospects, whose files have a column for each year and count in thousands.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use migflux_prepare::Records;
use migflux_runtime::{Error, Result};

use super::context::Context;
use super::countries::Scheme;
use super::table::{ByCountry, Code, rounded, whole};

const THOUSAND: f64 = 1000.0;
const FIRST_PROJECTED: i32 = 2024;
const LAST_PROJECTED: i32 = 2100;
const HEADER: &str = "year,country,population_jan,population_jul,births,deaths,birth_rate,death_rate,life_expectancy";

/// One indicator's estimates, continued by its projection.
struct Indicator<'c> {
    values: BTreeMap<(i32, Code<'c>), f64>,
    /// Of the estimates and of the projection, for messages.
    paths: [PathBuf; 2],
}

impl<'c> Indicator<'c> {
    fn read(context: &'c Context, name: &str) -> Result<Self> {
        let paths = [name, &format!("{name}_projected")].map(|name| context.files.path(name));
        let mut series = Self { values: BTreeMap::new(), paths };
        // The population has only a projection.
        for path in &series.paths[usize::from(name == "wpp_population")..] {
            let table = Records::open(path)?;
            for (year, heading) in table.year_headings()? {
                for row in table.rows(["country_code", heading])? {
                    if let Some(country) = context.countries.find(Scheme::M49, row.texts()[0])
                        && let Some(value) = row.number(1)?
                    {
                        series.values.insert((year, country), value);
                    }
                }
            }
        }
        Ok(series)
    }

    fn get(&self, year: i32, country: Code<'c>) -> Result<f64> {
        let path = &self.paths[usize::from(year >= FIRST_PROJECTED)];
        let lacks =
            || Error::invalid(path.display(), format!("it has no value for {country} in {year}"));
        self.values.get(&(year, country)).copied().ok_or_else(lacks)
    }
}

/// Gives the populations at mid-year.
pub(super) fn write<'c>(context: &'c Context) -> Result<ByCountry<'c>> {
    let read = |name| Indicator::read(context, name);
    let (births, life) = (read("wpp_births")?, read("wpp_life_expectancy")?);
    let (birth_rates, death_rates) = (read("wpp_birth_rate")?, read("wpp_death_rate")?);
    let (year_ends, changes) = (read("wpp_population")?, read("wpp_population_change")?);

    // The projected population of a year is that of its end. Earlier years follow from the changes.
    let january = |year: i32, country| {
        let mut population = year_ends.get((year - 1).max(FIRST_PROJECTED), country)?;
        for year in year..=FIRST_PROJECTED {
            population -= changes.get(year, country)?;
        }
        Result::Ok(THOUSAND * population)
    };
    let row = |year: i32, country| {
        let (start, end) = (january(year, country)?, january(year + 1, country)?);
        let (july, death_rate) = ((start + end) / 2.0, death_rates.get(year, country)?);
        let counts =
            [start, july, THOUSAND * births.get(year, country)?, july * death_rate / THOUSAND];
        let rates = [birth_rates.get(year, country)?, death_rate, life.get(year, country)?];
        Ok((year, country, counts.map(whole), rates.map(|rate| rounded(rate, 4))))
    };
    let write = |name, years: RangeInclusive<i32>| {
        let cells =
            years.flat_map(|year| context.countries.all().map(move |country| (year, country)));
        let rows = cells.map(|(year, country)| row(year, country)).collect::<Result<Vec<_>>>()?;
        context.out.write(name, HEADER, &rows).map(|()| rows)
    };
    let (first, last) = context.years.clone().into_inner();
    write("demography_projections.csv", last + 1..=LAST_PROJECTED)?;
    let rows = write("demography.csv", first - 1..=last)?.into_iter();
    Ok(rows.map(|(year, country, [_, july, ..], _)| ((year, country), july as f64)).collect())
}
