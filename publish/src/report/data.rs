//! Everything that the report's scripts draw.

use std::path::Path;

use migflux_evaluate::Evaluation;
use migflux_runtime::{PanelData, Result};
use serde_json::{Value, json};

use super::Byline;
use super::pairs::{PairSeries, columns};
use super::reported::{Reported, ReportedValues};
use crate::tables::ensemble_copy;
use crate::tables::read::Stored;
use crate::{Manifest, read_estimated};

/// Of the room for pairs; flows get whatever stocks leave.
const STOCKS_PERCENT: usize = 50;
/// Each series of a place, by its columns in `net_migration`.
const BALANCES: [(&str, [&str; 4]); 3] = [
    ("net", ["mean", "lower_90", "upper_90", "difference_mean"]),
    ("arrivals", ["immigration_mean", "immigration_lower_90", "immigration_upper_90", ""]),
    ("departures", ["emigration_mean", "emigration_lower_90", "emigration_upper_90", ""]),
];

/// The JSON takes about `room` bytes at most.
pub(super) fn collect(folder: &Path, byline: &Byline, figures: bool, room: usize) -> Result<Value> {
    let manifest = Manifest::load(folder)?;
    let (stored, run) =
        (Stored { folder, files: &manifest.files, places: &manifest.places }, &manifest.run);
    let observations = stored.observations()?;
    let reported = if figures {
        Reported::find(folder, &manifest, &observations)
    } else {
        Reported::default()
    };
    let net = reported.net.all.iter().map(|net| {
        json!([net.places.0.0, net.year, net.value.round() as i64, net.source, net.bound])
    });
    let training = ensemble_copy::training(folder).unwrap_or_default();
    let mut data = json!({
        "author": byline.author,
        "date": byline.date,
        "software": manifest.software,
        "firstYear": manifest.first_year,
        "lastYear": manifest.last_year,
        "projectedFrom": run.projected_from,
        "forecastFrom": run.forecast_from.or(run.projected_from),
        "isForecast": run.is_forecast && run.scenario.is_none(),
        "isSynthetic": run.synthetic || observations.sources().contains(&PanelData::SYNTHETIC_SOURCE),
        "ofRegions": run.of_regions,
        "hasBounds": run.has_bounds(),
        "hasFigures": figures && manifest.compact.is_none(),
        "isReconciled": run.reconciled,
        "scenario": run.scenario.as_ref().map(|scenario| &scenario.name),
        "births": run.births,
        "places": manifest.places,
        "names": if manifest.names.is_empty() { &manifest.places } else { &manifest.names },
        "samples": run.samples,
        "members": run.members.len(),
        "caveat": run.caveat(),
        "warnings": Vec::from_iter(run.warnings.iter().map(ToString::to_string)),
        "regionOf": run.regions,
        "sums": super::sums::packed(folder, &manifest),
        "credits": Vec::from_iter(run.credits.iter().map(|own| json!([own.title, own.url, own.terms]))),
        "world": manifest.total_flows,
        "scores": Evaluation::new(&[read_estimated(folder, &manifest.places, &Default::default())?], &observations, None).scores,
        "heldOut": training["scores"]["held_out_flows"],
        "heldOutCoverage": training["coverage_of_other_corridors"]["overall"],
        "observedNet": Vec::from_iter(net),
        "hasAllNet": reported.net.is_whole,
    });
    if manifest.files.iter().any(|own| own.table == "flows_by_sex") {
        data["pyramids"] = super::pyramids::packed(&stored, &manifest)?;
    }
    add_small_tables(&mut data, &stored, &manifest)?;

    let room = room.saturating_sub(data.to_string().len() + 10_000);
    let stocks = PairSeries {
        table: "stocks",
        keys: ["birth", "residence"],
        reported: &reported.stocks,
        has_bounds: run.has_bounds(),
    };
    data["stocks"] = stocks.packed(&stored, &manifest, room / 100 * STOCKS_PERCENT)?;
    let moves = match run.births {
        None => PairSeries {
            table: "flows",
            keys: ["origin", "destination"],
            reported: &reported.flows,
            has_bounds: run.has_bounds() || run.calibration.is_some(),
        },
        Some(_) => PairSeries {
            table: "flows_birth_destination",
            keys: ["birth", "destination"],
            reported: &ReportedValues::default(),
            has_bounds: run.has_bounds(),
        },
    };
    data["moves"] =
        moves.packed(&stored, &manifest, room.saturating_sub(data["stocks"].to_string().len()))?;
    Ok(data)
}

fn add_small_tables(data: &mut Value, stored: &Stored, manifest: &Manifest) -> Result<()> {
    let whole = |value: f64| value.is_finite().then(|| value.round() as i64);
    for (name, all) in BALANCES {
        let (found, mut places) =
            (columns(manifest, "net_migration", all), vec![Vec::new(); manifest.places.len()]);
        stored.cells(
            "net_migration",
            ["country"; 2],
            found,
            |(place, _), [mean, lower, upper, difference]| {
                let values = [mean, lower, upper, mean - difference];
                // Earlier estimates have bounds that are not meant to cover.
                let is_known = |at: usize| {
                    found[at] == all[at] && (at.is_multiple_of(3) || manifest.run.has_bounds())
                };
                places[place].push(Vec::from_iter(
                    (0..4).map(|at| whole(values[at]).filter(|_| is_known(at))),
                ));
            },
        )?;
        data[name] = json!(places);
    }
    let (mut regions, mut elasticities) = (Vec::new(), Vec::new());
    stored.rows(
        "region_flows",
        ["origin", "destination"],
        ["year", "mean", "std"],
        &mut |[from, to], numbers| {
            let [year, mean, std] = numbers.map(whole);
            regions.push(json!([year, from, to, mean, std]));
        },
    )?;
    stored.rows("elasticities", ["covariate", "role"], ["mean_abs", "std_abs"], &mut |[
        name,
        role,
    ],
                                                                                       [
        mean,
        std,
    ]| {
        elasticities.push(json!([name, role, mean, std]));
    })?;
    (data["regions"], data["elasticities"]) = (regions.into(), elasticities.into());
    Ok(())
}
