//! The authors' GDP, carried on by the World Bank's growth, else by the IMF's.

use migflux_prepare::Records;
use migflux_runtime::{Error, Result};

use super::context::Context;
use super::gdp_file;
use super::table::{ByCountry, rounded};

/// The IMF's name for the growth of real GDP.
const IMF_GROWTH: &str = "NGDP_RPCH";

/// Gives each country's whole GDP. Where neither has a figure, GDP a head grows as in the median country.
pub(super) fn write<'c>(
    context: &'c Context,
    populations: &ByCountry<'c>,
) -> Result<ByCountry<'c>> {
    let mut all = gdp_file::read(context)?;
    let known = all.last_key_value().map_or(0, |((year, _), _)| *year);
    let [per_head, of_bank] = ["gdp_growth_per_head", "gdp_growth"]
        .map(|name| growths(context, name, ["Year", "Country Code", "Value", "Year"], None));
    let of_fund =
        growths(context, "gdp_imf", ["year", "ref_area", "value", "concept"], Some(IMF_GROWTH))?;
    let (per_head, of_bank) = (per_head?, of_bank?);
    for year in known + 1..=*context.years.end() {
        let mut others = Vec::from_iter(
            per_head.iter().filter(|(key, _)| key.0 == year).map(|(_, &growth)| growth),
        );
        others.sort_by(f64::total_cmp);
        let lacks = || {
            Error::invalid(
                context.files.path("gdp_growth_per_head").display(),
                format!("it has no growth for {year}"),
            )
        };
        let median = *others.get(others.len() / 2).ok_or_else(lacks)?;
        for country in context.countries.all() {
            let (key, before) = ((year, country), (year - 1, country));
            let people = populations[&key] / populations[&before];
            let whole = of_bank.get(&key).or(of_fund.get(&key)).copied();
            let each =
                per_head.get(&key).copied().or(whole.map(|whole| whole / people)).unwrap_or(median);
            all.insert(
                key,
                [all[&before][0] * each, 100.0 * (whole.unwrap_or(each * people) - 1.0)],
            );
        }
    }
    let rows = all.iter().map(|(key, both)| (key, both.map(|value| rounded(value, 4))));
    context.out.write("gdp.csv", "year,country,gdp_per_capita,gdp_growth", rows)?;
    Ok(all.iter().map(|(key, [per_head, _])| (*key, per_head * populations[key])).collect())
}

/// As factors. The columns are the year, the country, the percentage, and one that any `concept` is in.
fn growths<'c>(
    context: &'c Context,
    name: &str,
    columns: [&str; 4],
    concept: Option<&str>,
) -> Result<ByCountry<'c>> {
    let mut growths = ByCountry::new();
    for row in Records::open(context.files.path(name))?.rows(columns)? {
        let [_, code, _, own] = row.texts();
        // The IMF has its own code for Palestine.
        let country = context.countries.get(if code == "WBG" { "PSE" } else { code });
        if let Some(country) = country.filter(|_| concept.is_none_or(|concept| concept == own))
            && let Some(percent) = row.number(2)?
        {
            growths.insert((row.year(0)?, country), 1.0 + percent / 100.0);
        }
    }
    Ok(growths)
}
