//! The Correlates of War's exports, carried to the years and the places that they lack.

use std::collections::{BTreeMap, BTreeSet};

use migflux_prepare::Records;
use migflux_runtime::Result;

use super::context::Context;
use super::countries::Scheme::CorrelatesOfWar;
use super::gravity::Distances;
use super::table::{ByCountry, Code, whole};

const MILLION: f64 = 1e6;

/// By exporter and importer, a value or none for each year.
type Exports<'c> = BTreeMap<(Code<'c>, Code<'c>), Vec<Option<f64>>>;

/// A pair's last report grows with the geometric mean of the two GDPs. A place that reports nothing
/// trades in proportion to both GDPs over the distance, at the level of all the others that year.
pub(super) fn write<'c>(
    context: &'c Context,
    gdp: &ByCountry<'c>,
    distances: &Distances<'c>,
) -> Result<()> {
    let (mut exports, years) = (reported(context)?, &context.years);
    let sizes =
        |country| (country, Vec::from_iter(years.clone().map(|year| gdp[&(year, country)])));
    let sizes = BTreeMap::from_iter(context.countries.all().map(sizes));
    let masses = |&(from, to): &(Code, Code)| {
        Vec::from_iter(sizes[from].iter().zip(&sizes[to]).map(|(a, b)| a * b))
    };

    let (mut traded, mut expected) =
        (vec![0.0; years.clone().count()], vec![0.0; years.clone().count()]);
    for (pair, values) in &mut exports {
        let (masses, mut per_size) = (masses(pair), None);
        for (at, value) in values.iter_mut().enumerate() {
            per_size = value.map(|value| value / masses[at].sqrt()).or(per_size);
            *value = value.or(per_size.map(|share| share * masses[at].sqrt()));
            if let Some(value) = value {
                traded[at] += *value;
                expected[at] += masses[at] / distances[pair];
            }
        }
    }
    let traders = BTreeSet::from_iter(exports.keys().map(|pair| pair.0));
    for (pair @ (from, to), distance) in distances {
        if from != to && !(traders.contains(from) && traders.contains(to)) {
            let gravity =
                |(at, mass): (usize, f64)| Some(traded[at] / expected[at] * mass / distance);
            exports.insert(*pair, masses(pair).into_iter().enumerate().map(gravity).collect());
        }
    }
    let rows = exports.iter().flat_map(|(pair, values)| {
        // A zero is written only where it ends some trade.
        let is_news = |&(at, value): &(usize, &Option<f64>)| {
            *value > Some(0.0) || at > 0 && values[at - 1] > Some(0.0)
        };
        let row = move |(at, value): (usize, &Option<f64>)| {
            Some((years.start() + at as i32, pair, whole((*value)?)))
        };
        values.iter().enumerate().filter(is_news).filter_map(row)
    });
    context.out.write("trade.csv.gz", "year,exporter,importer,value", rows)
}

fn reported<'c>(Context { files, countries, years, .. }: &'c Context) -> Result<Exports<'c>> {
    let mut exports = Exports::new();
    for row in Records::open(files.path("trade"))?.rows(["year", "ccode1", "ccode2", "flow2"])? {
        let ([_, exporter, importer, _], year) = (row.texts(), row.year(0)?);
        if years.contains(&year)
            && let Some(exporter) = countries.find(CorrelatesOfWar, exporter)
            && let Some(importer) =
                countries.find(CorrelatesOfWar, importer).filter(|&other| other != exporter)
            && let Some(value) = row.number(3)?
        {
            let values = exports
                .entry((exporter, importer))
                .or_insert_with(|| vec![None; years.clone().count()]);
            // Two states can share a country, as the two Germanies' numbers do.
            *values[(year - years.start()) as usize].get_or_insert(0.0) += MILLION * value;
        }
    }
    Ok(exports)
}
