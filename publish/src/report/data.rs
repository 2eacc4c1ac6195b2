//! Everything that the report's scripts draw.

use std::path::Path;

use migflux_evaluate::{Evaluation, Observation, Quantity};
use migflux_runtime::{Panel, Result};
use serde_json::{Value, json};

use super::pairs::{Pairs, columns};
use crate::tables::read::Stored;
use crate::tables::{ensemble_copy, panel_link};
use crate::{Manifest, read_estimated};

/// Of the room for pairs; flows get whatever stocks leave.
const STOCKS_PERCENT: usize = 40;
/// Each series of a place, by its columns in `net_migration`.
const BALANCES: [(&str, [&str; 4]); 3] = [
    ("net", ["mean", "lower_90", "upper_90", "difference_mean"]),
    ("arrivals", ["immigration_mean", "immigration_lower_90", "immigration_upper_90", ""]),
    ("departures", ["emigration_mean", "emigration_lower_90", "emigration_upper_90", ""]),
];

/// The JSON takes about `room` bytes at most.
pub(super) fn collect(folder: &Path, author: Option<&str>, room: usize) -> Result<Value> {
    let manifest = Manifest::load(folder)?;
    let (stored, run) =
        (Stored { folder, files: &manifest.files, places: &manifest.places }, &manifest.run);
    let observations = stored.observations()?;
    let of =
        |quantity| Vec::from_iter(observations.iter().filter(|each| each.quantity == quantity));
    let net = of(Quantity::NetMigration)
        .into_iter()
        .map(|net| json!([net.places[0], net.years.start, net.value.round() as i64]));
    let training =
        ensemble_copy::find(folder).map(|ensemble| ensemble.training().clone()).unwrap_or_default();
    let reported_stocks = reported_stocks(folder, &manifest);
    let mut data = json!({
        "author": author,
        "date": chrono::Utc::now().date_naive().to_string(),
        "software": manifest.software,
        "firstYear": manifest.first_year,
        "lastYear": manifest.last_year,
        "projectedFrom": run.projected_from,
        "isForecast": run.is_forecast,
        "isReconciled": run.reconciled,
        "scenario": run.scenario.as_ref().map(|scenario| &scenario.name),
        "births": run.births,
        "places": manifest.places,
        "names": if manifest.names.is_empty() { &manifest.places } else { &manifest.names },
        "samples": run.samples,
        "members": run.members.len(),
        "warnings": Vec::from_iter(run.caveat().iter().chain(&run.warnings)),
        "credits": Vec::from_iter(run.credits.iter().map(ToString::to_string)),
        "world": manifest.total_flows,
        "scores": Evaluation::new(&[read_estimated(folder, &manifest.places)?], &observations, None).scores,
        "heldOut": training["scores"]["held_out_flows"],
        "heldOutCoverage": training["coverage_of_other_corridors"]["overall"],
        "observedNet": Vec::from_iter(net),
        "knowsReportedStocks": reported_stocks.is_some(),
    });
    add_small_tables(&mut data, &stored, &manifest)?;

    let room = room.saturating_sub(data.to_string().len() + 10_000);
    let stocks = Pairs {
        table: "stocks",
        keys: ["birth", "residence"],
        observations: reported_stocks.iter().flatten().collect(),
    };
    data["stocks"] = stocks.packed(&stored, &manifest, room / 100 * STOCKS_PERCENT)?;
    let moves = match run.births {
        None => Pairs {
            table: "flows",
            keys: ["origin", "destination"],
            observations: of(Quantity::Flows),
        },
        Some(_) => Pairs {
            table: "flows_birth_destination",
            keys: ["birth", "destination"],
            observations: Vec::new(),
        },
    };
    data["moves"] =
        moves.packed(&stored, &manifest, room.saturating_sub(data["stocks"].to_string().len()))?;
    Ok(data)
}

/// The tables have only their changes, so these are known only while the run's panel is at hand.
fn reported_stocks(folder: &Path, manifest: &Manifest) -> Option<Vec<Observation>> {
    let panel = Panel::load(panel_link::find(folder).ok()?).ok()?;
    panel.has_sha256(&manifest.run.panel_sha256).then(|| Observation::stocks_of_panel(&panel))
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
            |[place, _], [mean, lower, upper, difference]| {
                let values = [mean, lower, upper, mean - difference];
                places[place].push(Vec::from_iter(
                    (0..4).map(|at| whole(values[at]).filter(|_| found[at] == all[at])),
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
