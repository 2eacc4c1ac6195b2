//! Joint samples of the moves between regions, and to and from each place, so that a page can give
//! the interval of a sum over regions and years.

use std::collections::BTreeSet;
use std::path::Path;

use migflux_runtime::Result;
use migflux_runtime::axes::{Axis, Place};
use migflux_runtime::sums::{Period, Places, Sum};
use rayon::prelude::*;
use serde_json::{Value, json};
use statrs::statistics::Statistics;

use super::packing::Numbers;
use crate::compact::fewer_draws;
use crate::{Compact, Manifest, Moved, Replayed};

/// A sample is rounded to this share of its sum's standard deviation.
const STEPS_PER_STD: f64 = 10.0;
/// With more sums than this in all years, the page has none.
const MAX_SUMS: usize = 60_000;

/// Null unless the samples are meant to cover the truth, and are at hand.
pub(super) fn packed(folder: &Path, manifest: &Manifest) -> Value {
    let (n, run) = (manifest.places.len(), &manifest.run);
    let regions = BTreeSet::from_iter(&run.regions);
    let places =
        |region: &String| Places::from_iter(Place::all(n).filter(|&at| run.regions[at] == *region));
    let between =
        regions.iter().flat_map(|from| regions.iter().map(|to| (places(from), places(to))));
    let of_places =
        Place::all(n).flat_map(|at| [(Places::All, at.into()), (at.into(), Places::All)]);
    let years = manifest.first_year..=manifest.last_year;
    if !run.has_bounds()
        || run.births.is_some()
        || (regions.len().pow(2) + 2 * n) * years.clone().count() > MAX_SUMS
    {
        return Value::Null;
    }
    let sums = between.chain(of_places).flat_map(|(from, to): (Places, Places)| {
        years.clone().map(move |year| Sum::flow(Period::year(year), from.clone(), to.clone()))
    });
    let Ok(samples) = samples(folder, manifest, sums) else { return Value::Null };
    let mut numbers = Numbers::default();
    for own in &samples {
        let (mean, step) =
            (own.iter().mean(), (own.iter().population_std_dev() / STEPS_PER_STD).ceil().max(1.0));
        numbers.push(step as i64);
        own.iter().for_each(|value| numbers.push(((value - mean) / step).round() as i64));
    }
    json!({"regions": regions, "samples": samples[0].len(), "packed": numbers.packed()})
}

fn samples(
    folder: &Path,
    manifest: &Manifest,
    sums: impl Iterator<Item = Sum>,
) -> Result<Vec<Vec<f64>>> {
    let terms = Vec::from_iter(sums.map(|sum| sum.compile(manifest.places.len())));
    if manifest.compact.is_none() {
        return fewer_draws(Replayed::load(folder, Moved::default())?.run()?).sample_sums(&terms);
    }
    let compact = Compact::load(folder, manifest, &terms)?;
    Ok(terms.par_iter().map(|own| compact.samples(own).0).collect())
}
