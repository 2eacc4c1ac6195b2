//! Meta's flows, in a copy whose layout says something by what it leaves out.

use std::collections::BTreeMap;

use migflux_io::read_limited;
use migflux_runtime::sums::{Bound, Definition, Observation, Observations, Period, Stay, Sum};
use migflux_runtime::{Error, Result};

use super::context::Context;
use super::countries::Scheme::Alpha2;

/// The copier left out smaller flows.
const LEAST_COPIED: f64 = 50.0;
/// Meta adds noise to each month and cuts it off at zero, so that an empty corridor reads this much a year.
const NOISE_FLOOR: u32 = 36;
const MAX_BYTES: u64 = 128 << 20;

/// The flows, and a bound for each covered corridor that is absent. A null is neither.
pub(super) fn read(Context { files, countries, years, .. }: &Context) -> Result<Observations> {
    let mut all = Observations::default();
    let definition = all.define(Definition {
        least_stay: Stay::Months(12),
        noise_floor: NOISE_FLOOR,
        ..Definition::of("meta")
    });
    for year in years.clone() {
        let name = format!("flows_meta_{year}");
        if !files.has(&name) {
            continue;
        }
        let path = files.path(&name);
        let by_destination: BTreeMap<String, BTreeMap<String, Option<f64>>> =
            serde_json::from_slice(&read_limited(&path, MAX_BYTES)?)
                .map_err(|cause| Error::invalid(path.display(), cause))?;
        let place = |code| Some((code, countries.place(countries.find(Alpha2, code)?)?));
        let covered = Vec::from_iter(by_destination.keys().map(String::as_str).filter_map(place));
        for &(origin, from) in &covered {
            // A country's entry for itself is its net migration.
            for &(destination, to) in covered.iter().filter(|(code, _)| *code != origin) {
                let row = |value: f64| {
                    Observation::new(
                        Sum::flow(Period::year(year), from, to),
                        value.round_ties_even(),
                        definition,
                    )
                };
                all.rows.extend(match by_destination[destination].get(origin) {
                    Some(flow) => flow.map(row),
                    None => Some(Observation { bound: Some(Bound::AtMost), ..row(LEAST_COPIED) }),
                });
            }
        }
    }
    Ok(all)
}
