//! The authors' long CSV files, by pair of countries or by year and country.

use std::collections::BTreeMap;

use migflux_prepare::Records;
use migflux_runtime::{Error, Result};

use super::context::{Context, YEARS};
use super::table::{rounded, whole};

/// The source, its column, and the decimals that are kept.
const PAIRS: [(&str, &str, i32); 4] = [
    ("distance", "distw_harmonic", 1),
    ("language", "csl", 6),
    ("religion", "Religious similarity", 6),
    ("colonial_ties", "colony_of_destination_ever", 0),
];

pub(super) fn pairs(Context { files, countries, out, .. }: &Context) -> Result<()> {
    let mut pairs = BTreeMap::<_, Vec<String>>::new();
    for origin in countries.all() {
        pairs.extend(countries.all().map(|destination| ((origin, destination), Vec::new())));
    }
    for (done, (name, column, decimals)) in PAIRS.into_iter().enumerate() {
        let path = files.path(name);
        for row in Records::open(&path)?.rows(["Origin ISO", "Destination ISO", column])? {
            let [origin, destination, _] = row.texts();
            if let Some(ends) = countries.get(origin).zip(countries.get(destination))
                && let Some(value) = row.number(2)?
            {
                pairs.entry(ends).or_default().push(rounded(value, decimals).to_string());
            }
        }
        if let Some(((from, to), _)) = pairs.iter().find(|(_, values)| values.len() != done + 1) {
            let cause = format!("it does not have exactly one value from {from} to {to}");
            return Err(Error::invalid(path.display(), cause));
        }
    }
    let header = "origin,destination,distance_km,linguistic_similarity,religious_similarity,\
                  colony_of_destination";
    out.write("pairs.csv", header, &pairs)
}

pub(super) fn by_year(Context { files, countries, out, .. }: &Context) -> Result<()> {
    for (name, column) in [("eu", "EU"), ("net_migration", "Net Number of Migrants")] {
        let mut values = BTreeMap::new();
        for row in Records::open(files.path(name))?.rows(["Year", "Country ISO", column])? {
            let year = row.year(0)?;
            if let (Some(country), Some(value)) = (countries.get(row.texts()[1]), row.number(2)?)
                && YEARS.contains(&year)
            {
                values.insert((year, country), whole(value));
            }
        }
        out.write(&format!("{name}.csv"), &format!("year,country,{name}"), &values)?;
    }
    Ok(())
}
