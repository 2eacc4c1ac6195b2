//! UCDP's deaths from organised violence, by the country where they happened.

use std::collections::BTreeMap;

use migflux_prepare::Records;
use migflux_runtime::Result;

use super::context::{Context, YEARS};
use super::countries::Scheme::GleditschWard;
use super::table::whole;

/// Despite its name, this adds up the kinds of violence in one year, and not the years.
const DEATHS: &str = "cumulative_total_deaths_in_orgvio_best_cy";

pub(super) fn write(Context { files, countries, out, .. }: &Context) -> Result<()> {
    let mut deaths = BTreeMap::new();
    for year in YEARS {
        deaths.extend(countries.all().map(|country| ((year, country), 0.0)));
    }
    for row in Records::open(files.path("conflict"))?.rows(["year_cy", "country_id_cy", DEATHS])? {
        let (year, state, count) = (row.year(0)?, row.texts()[1], row.number(2)?.unwrap_or(0.0));
        match countries.find(GleditschWard, state) {
            _ if !YEARS.contains(&year) => {}
            // Two states can share a country, as the two Yemens do.
            Some(country) => *deaths.entry((year, country)).or_default() += count,
            // Dropping these in silence would make a war a peace.
            None if count > 0.0 && !countries.knows(GleditschWard, state) => {
                return Err(
                    row.error(format!("state {state} has deaths, and its number is unknown"))
                );
            }
            None => {}
        }
    }
    let rows = deaths.iter().map(|(key, &count)| (key, whole(count)));
    out.write("conflict.csv", "year,country,conflict_deaths", rows)
}
