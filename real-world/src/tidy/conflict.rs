//! UCDP's deaths from organised violence, by the country where they happened.

use std::collections::BTreeMap;

use migflux_prepare::Records;
use migflux_runtime::{Error, Result};

use super::context::Context;
use super::countries::Scheme::GleditschWard;
use super::table::whole;

/// Despite its name, this adds up the kinds of violence in one year, and not the years.
const DEATHS: &str = "cumulative_total_deaths_in_orgvio_best_cy";
/// Civilians whom armed groups killed.
const BY_GROUPS: &str = "os_nsgroup_killings_best_cy";

pub(super) fn write(Context { files, countries, out, years, .. }: &Context) -> Result<()> {
    let (mut deaths, mut last, path) = (BTreeMap::new(), 0, files.path("conflict"));
    for year in years.clone() {
        deaths.extend(countries.all().map(|country| ((year, country), 0.0)));
    }
    for row in Records::open(&path)?.rows(["year_cy", "country_id_cy", DEATHS, BY_GROUPS])? {
        let (year, state, count) = (row.year(0)?, row.texts()[1], row.number(2)?.unwrap_or(0.0));
        last = last.max(year);
        match countries.find(GleditschWard, state) {
            _ if !years.contains(&year) => {}
            // UCDP counts Palestine within Israel, and nearly all the fighting is in Gaza and the West Bank.
            Some("ISR") => {
                let in_israel = row.number(3)?.unwrap_or(0.0);
                deaths.extend([((year, "ISR"), in_israel), ((year, "PSE"), count - in_israel)]);
            }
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
    if last < *years.end() {
        return Err(Error::invalid(
            path.display(),
            format!("it ends in {last}, before {}", years.end()),
        ));
    }
    let rows = deaths.iter().map(|(key, &count)| (key, whole(count)));
    out.write("conflict.csv", "year,country,conflict_deaths", rows)
}
