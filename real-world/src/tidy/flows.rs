//! Observed flows by previous residence, from Eurostat, Stats NZ and Meta.

use std::collections::{BTreeMap, BTreeSet};

use migflux_io::{Event, read_limited};
use migflux_prepare::{Records, country_code};
use migflux_runtime::{Error, Result};

use super::context::{Context, YEARS};
use super::countries::Scheme::Alpha2;
use super::table::{ByPair, whole};

const META_YEARS: std::ops::RangeInclusive<i32> = 2019..=2022;
/// Meta leaves out smaller flows.
const META_THRESHOLD: f64 = 50.0;
const MAX_JSON_BYTES: u64 = 128 << 20;

pub(super) fn write(context: &Context) -> Result<()> {
    let (meta, below) = meta(context)?;
    let sources =
        [("eurostat", eurostat(context)?), ("stats_nz", stats_nz(context)?), ("meta", meta)];
    let rows = sources.iter().flat_map(|(source, flows)| {
        let wanted =
            flows.iter().filter(|((year, from, to), _)| YEARS.contains(year) && from != to);
        wanted.map(move |(keys, &flow)| (keys, whole(flow), source))
    });
    context.out.write("flows.csv", "year,origin,destination,flow,source", rows)?;
    context.out.write_counts("flows_below_threshold.csv", "year,origin,destination,below", &below)
}

fn eurostat<'c>(Context { files, countries, .. }: &'c Context) -> Result<ByPair<'c>> {
    let mut flows = ByPair::new();
    let mut add = |year, [from, to]: [&str; 2], flow: Option<f64>| {
        if let (Some(from), Some(to), Some(flow)) =
            (countries.find(Alpha2, from), countries.find(Alpha2, to), flow)
        {
            flows.insert((year, from, to), flow);
        }
    };
    let columns = ["year", "origin", "geo", "immigration_od", "source"];
    for row in Records::open(files.path("flows_eurostat"))?.rows(columns)? {
        // The file's other rows are a third party's estimates.
        if let [_, from, to, _, "od_prev_residence"] = row.texts() {
            add(row.year(0)?, [from, to], row.number(3)?);
        }
    }
    let columns = ["year", "partner", "geo", "value"];
    for row in Records::open(files.path("flows_eurostat_ch_li"))?.rows(columns)? {
        // The first file lacks only these two destinations.
        if let [_, from, to @ ("CH" | "LI"), _] = row.texts() {
            add(row.year(0)?, [from, to], row.number(3)?);
        }
    }
    Ok(flows)
}

fn stats_nz<'c>(Context { files, countries, tell, .. }: &'c Context) -> Result<ByPair<'c>> {
    let (mut flows, mut partners) = (ByPair::new(), BTreeMap::new());
    let table = Records::open(files.path("flows_stats_nz"))?;
    for row in table.rows(["Year", "Measure", "Country", "Citizenship", "Value"])? {
        let [_, measure, name, "Total All Citizenships", _] = row.texts() else { continue };
        let partner = partners.entry(name).or_insert_with(|| match name {
            // Here it is the country, and not the UN's region.
            "Micronesia" => Ok(Some("FSM".into())),
            "Not stated" | "South Yemen" | "East Germany" | "Yugoslavia/Serbia and Montenegro" => {
                Ok(None)
            }
            _ => country_code(name),
        });
        let partner = partner.as_ref().ok().and_then(|code| countries.get(code.as_ref()?));
        let (Some(partner), Some(flow)) = (partner, row.number(4)?) else { continue };
        match measure {
            "Arrivals" => flows.insert((row.year(0)?, partner, "NZL"), flow),
            "Departures" => flows.insert((row.year(0)?, "NZL", partner), flow),
            _ => None,
        };
    }
    for cause in partners.into_values().filter_map(Result::err) {
        tell(Event::Note(format!("Stats NZ: left out the rows of an {cause}")));
    }
    Ok(flows)
}

/// The flows, and the threshold for each covered corridor that is below it. A null is neither.
fn meta<'c>(Context { files, countries, .. }: &'c Context) -> Result<(ByPair<'c>, ByPair<'c>)> {
    let (mut flows, mut below) = (ByPair::new(), ByPair::new());
    for year in META_YEARS {
        let path = files.path(&format!("flows_meta_{year}"));
        let by_destination: BTreeMap<String, BTreeMap<String, Option<f64>>> =
            serde_json::from_slice(&read_limited(&path, MAX_JSON_BYTES)?)
                .map_err(|cause| Error::invalid(path.display(), cause))?;
        let covered: BTreeSet<_> = (by_destination.keys())
            .filter_map(|code| Some((code, countries.find(Alpha2, code)?)))
            .collect();
        for &(destination, to) in &covered {
            // A country's entry for itself is its net migration.
            for &(origin, from) in covered.iter().filter(|(origin, _)| *origin != destination) {
                match by_destination[destination].get(origin) {
                    Some(Some(flow)) => flows.insert((year, from, to), *flow),
                    Some(None) => None,
                    None => below.insert((year, from, to), META_THRESHOLD),
                };
            }
        }
    }
    Ok((flows, below))
}
