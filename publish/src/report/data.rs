//! Everything that the report's script draws.

use std::collections::BTreeMap;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use migflux_evaluate::{Evaluation, Observation, Quantity};
use migflux_runtime::{Error, Result};
use serde_json::{Value, json};

use crate::tables::read::Stored;
use crate::{Manifest, read_estimated};

/// Corridors' values are stored as 16 bits of `ln(1 + x)` times this, so to 0.02%.
const LOG_STEPS: f64 = 3000.0;
const BYTES_PER_OBSERVATION: usize = 18;

/// The mean and standard deviation of each year.
type Series = Vec<[f64; 2]>;

/// The JSON takes about `room` bytes at most.
pub(super) fn collect(folder: &Path, room: usize) -> Result<Value> {
    let manifest = Manifest::load(folder)?;
    if manifest.run.births.is_some() {
        return Err(Error::invalid(
            folder.display(),
            "a report needs a run of all birth countries",
        ));
    }
    let stored = Stored { folder, files: &manifest.files, places: &manifest.places };
    let observations = stored.observations()?;
    let scores =
        Evaluation::new(&[read_estimated(folder, &manifest.places)?], &observations, None).scores;

    let (mut countries, mut regions, mut elasticities) =
        (vec![Vec::new(); manifest.places.len()], Vec::new(), Vec::new());
    let balance =
        ["mean", "std", "immigration_mean", "immigration_std", "emigration_mean", "emigration_std"];
    stored.cells("net_migration", ["country"; 2], balance, |[place, _], values| {
        countries[place].push(values.map(|value| value.round() as i64))
    })?;
    let ends = ["origin", "destination"];
    stored.rows("region_flows", ends, ["year", "mean"], &mut |[from, to], [year, mean]| {
        regions.push(json!([year as i32, from, to, mean.round() as i64]))
    })?;
    stored.rows(
        "elasticities",
        ["covariate", "role"],
        ["mean_abs"],
        &mut |[name, role], [mean]| elasticities.push(json!([name, role, mean])),
    )?;
    let net =
        observations.iter().filter(|observation| observation.quantity == Quantity::NetMigration);
    let mut data = json!({
        "firstYear": manifest.first_year,
        "places": manifest.places,
        "names": if manifest.names.is_empty() { &manifest.places } else { &manifest.names },
        "samples": manifest.run.samples,
        "members": manifest.run.members.len(),
        "warnings": manifest.run.caveat().iter().chain(&manifest.run.warnings).collect::<Vec<_>>(),
        "credits": manifest.run.credits.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "knots": manifest.run.calibration.as_ref().map(|calibration| &calibration.knots),
        "world": manifest.total_flows,
        "countries": countries,
        "regions": regions,
        "elasticities": elasticities,
        "scores": scores,
        "observedNet": net.map(|net| json!([net.places[0], net.years.start, net.value.round() as i64])).collect::<Vec<_>>(),
    });
    data["corridors"] = corridors(
        &stored,
        &manifest,
        &observations,
        room.saturating_sub(data.to_string().len() + 10_000),
    )?;
    Ok(data)
}

/// The largest corridors that fit, with their observations.
fn corridors(
    stored: &Stored,
    manifest: &Manifest,
    observations: &[Observation],
    mut room: usize,
) -> Result<Value> {
    let mut all = BTreeMap::<[usize; 2], (Series, Vec<&Observation>)>::new();
    stored.cells("flows", ["origin", "destination"], ["mean", "std"], |cell, moments| {
        all.entry(cell).or_default().0.push(moments)
    })?;
    for observation in
        observations.iter().filter(|observation| observation.quantity == Quantity::Flows)
    {
        all.entry(observation.places).and_modify(|corridor| corridor.1.push(observation));
    }
    let mut all: Vec<_> = all.into_iter().collect();
    all.sort_by_cached_key(|(_, (series, _))| {
        std::cmp::Reverse((1000.0 * series.iter().map(|year| year[0]).sum::<f64>()) as u64)
    });
    let (count, mut words, mut observed, mut sources) =
        (all.len(), Vec::new(), Vec::new(), Vec::new());
    for (places, (series, observations)) in all {
        let Some(left) = room.checked_sub(
            (series.len() + 1) * 16 / 3 + 4 + observations.len() * BYTES_PER_OBSERVATION,
        ) else {
            break;
        };
        room = left;
        words.extend(places.map(|place| place as u16));
        words.extend(
            series.as_flattened().iter().map(|value| (value.ln_1p() * LOG_STEPS).round() as u16),
        );
        let point = |observation: &Observation| {
            let source = sources
                .iter()
                .position(|source| *source == observation.source)
                .unwrap_or_else(|| {
                    sources.push(observation.source.clone());
                    sources.len() - 1
                });
            [
                i64::from(observation.years.start - manifest.first_year),
                observation.value.round() as i64,
                source as i64,
            ]
        };
        observed.push(observations.into_iter().map(point).collect::<Vec<_>>());
    }
    let packed = BASE64_STANDARD.encode(bytemuck::cast_slice::<u16, u8>(&words));
    Ok(
        json!({ "packed": packed, "logSteps": LOG_STEPS, "leftOut": count - observed.len(), "observed": observed, "sources": sources }),
    )
}
