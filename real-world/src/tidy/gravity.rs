//! The authors' long CSV files, by pair of countries or by year and country.

use std::collections::BTreeMap;

use migflux_prepare::Records;
use migflux_runtime::{Error, Result};

use super::context::Context;
use super::table::{Code, rounded, whole};

/// In kilometres.
pub(super) type Distances<'c> = BTreeMap<(Code<'c>, Code<'c>), f64>;

/// The source and its column.
const PAIRS: [(&str, &str); 4] = [
    ("distance", "distw_harmonic"),
    ("language", "csl"),
    ("religion", "Religious similarity"),
    ("colonial_ties", "colony_of_destination_ever"),
];

pub(super) fn pairs<'c>(
    Context { files, countries, out, .. }: &'c Context,
) -> Result<Distances<'c>> {
    let mut pairs = BTreeMap::<_, Vec<f64>>::new();
    for origin in countries.all() {
        pairs.extend(countries.all().map(|destination| ((origin, destination), Vec::new())));
    }
    for (done, (name, column)) in PAIRS.into_iter().enumerate() {
        let path = files.path(name);
        for row in Records::open(&path)?.rows(["Origin ISO", "Destination ISO", column])? {
            let [origin, destination, _] = row.texts();
            if let Some(ends) = countries.get(origin).zip(countries.get(destination)) {
                pairs.entry(ends).or_default().extend(row.number(2)?);
            }
        }
        if let Some(((from, to), _)) = pairs.iter().find(|(_, values)| values.len() != done + 1) {
            let cause = format!("it does not have exactly one value from {from} to {to}");
            return Err(Error::invalid(path.display(), cause));
        }
    }
    let rows = pairs.iter().map(|(&ends, values)| {
        // The chance of a common language is summed over languages, and so passes 1 among polyglots.
        let language = values[1].min(1.0);
        // The chance of a common religion is added to that of a common denomination.
        let religion = values[2] / 2.0;
        // The tie is given both ways, but only Romania ruled Moldova.
        let colony = whole(values[3]) * i64::from(ends != ("ROU", "MDA"));
        (ends, rounded(values[0], 1), rounded(language, 6), rounded(religion, 6), colony)
    });
    let header = "origin,destination,distance_km,linguistic_similarity,religious_similarity,\
                  colony_of_destination";
    out.write("pairs.csv", header, rows)?;
    Ok(pairs.into_iter().map(|(ends, values)| (ends, values[0])).collect())
}

/// Past the file's last year, its members stay.
pub(super) fn eu(Context { files, countries, out, years, .. }: &Context) -> Result<()> {
    let mut members = BTreeMap::new();
    for row in Records::open(files.path("eu"))?.rows(["Year", "Country ISO", "EU"])? {
        if let (Some(country), Some(value)) = (countries.get(row.texts()[1]), row.number(2)?) {
            members.insert((country, row.year(0)?), whole(value));
        }
    }
    let latest = |year, country| {
        Some((year, country, members.range((country, 0)..=(country, year)).next_back()?.1))
    };
    let rows = years
        .clone()
        .flat_map(|year| countries.all().filter_map(move |country| latest(year, country)));
    out.write("eu.csv", "year,country,eu", rows)
}
