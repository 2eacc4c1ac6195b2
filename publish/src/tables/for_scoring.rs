//! Stored estimates in the shape that scoring needs.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use migflux_evaluate::{Estimated, Observation, Quantity};
use migflux_runtime::axes::{Array, Axis, Pair, Place};
use migflux_runtime::effects::Basis;
use migflux_runtime::{Error, Result};

use crate::Manifest;
use crate::tables::baseline::{self, BaselineManifest};
use crate::tables::read::Stored;
use crate::tables::{ensemble_copy, manifest};

/// The means and bounds in a folder of estimates or of a baseline, for scoring against a panel's `places`.
/// Any kept samples of the observed flows come too, so that their sums can be given intervals.
///
/// # Errors
/// [`Error::Invalid`] for a damaged file, and [`Error::Mismatch`] if the folder has other places.
pub fn read_estimated(
    folder: impl AsRef<Path>,
    places: &[String],
    observations: &[Observation],
) -> Result<Estimated> {
    let folder = &migflux_io::follow_latest(folder);
    let check = |own: &[String]| match own == places {
        true => Ok(()),
        false => {
            Err(Error::Mismatch(format!("{} is not for the panel's places", folder.display())))
        }
    };
    let path = folder.join(manifest::NAME);
    if manifest::read_json(&path)?["format"] == baseline::FORMAT {
        let manifest: BaselineManifest = manifest::parse(&path, baseline::FORMAT)?;
        check(&manifest.places)?;
        return of_baseline(&Stored { folder, files: &manifest.files, places }, &manifest.method);
    }
    let manifest = Manifest::load(folder)?;
    check(&manifest.places)?;
    let (stored, run) = (Stored { folder, files: &manifest.files, places }, &manifest.run);
    let mut estimated = Estimated::new(
        folder.file_name().unwrap_or(folder.as_os_str()).to_string_lossy(),
        places.len(),
    );
    estimated.trained = run
        .trained_corridors
        .as_ref()
        .map(|rows| rows.concat().chars().map(|mark| mark == '1').collect::<Vec<_>>())
        .filter(|marks| marks.len() == places.len().pow(2))
        .map(|marks| Array::new([places.len(); 2], marks));
    estimated.saw_panel = estimated.trained.is_some();
    estimated.calibration.clone_from(&run.calibration);
    estimated.births = run.births.as_ref().map(|births| {
        Place::all(places.len()).filter(|&at| births.contains(&places[at])).collect()
    });
    for (quantity, table, keys) in [
        (Quantity::Flows, "flows", ["origin", "destination"]),
        (Quantity::FlowsByBirth, "flows_birth_destination", ["birth", "destination"]),
        (Quantity::NetMigration, "net_migration", ["country"; 2]),
        (Quantity::Stocks, "stocks", ["birth", "residence"]),
    ] {
        let mut add = |cell, [year, mean, lower, upper]: [f64; 4]| {
            estimated.add(quantity, year as i32..year as i32 + 1, cell, mean);
            if !lower.is_nan() {
                estimated.set_bounds(quantity, year as i32, cell, [lower, upper]);
            }
        };
        if manifest.bound_columns {
            stored.cells(table, keys, ["year", "mean", "lower_90", "upper_90"], add)?;
        } else {
            stored.cells(table, keys, ["year", "mean"], |cell, [year, mean]| {
                add(cell, [year, mean, f64::NAN, f64::NAN])
            })?;
        }
    }
    let pairs = Array::<(), Pair>::filled([places.len(); 2], ());
    let years = manifest.first_year..=manifest.last_year;
    for (year, cell) in years.flat_map(|year| pairs.indices().map(move |cell| (year, cell))) {
        let stock = |year: i32| estimated.value(Quantity::Stocks, &(year..year + 1), cell);
        if let (Some(before), Some(after)) = (stock(year), stock(year + 1)) {
            estimated.add(Quantity::StockDifferences, year..year + 1, cell, after - before);
        }
    }
    let flows = observations.iter().filter(|each| each.quantity == Quantity::Flows);
    let wanted = HashSet::<_>::from_iter(flows.map(|flow| (flow.years.start, flow.places)));
    if !wanted.is_empty() {
        stored.cells(
            "flow_samples",
            ["origin", "destination"],
            ["year", "value"],
            |cell, [year, value]| {
                if wanted.contains(&(year as i32, cell)) {
                    estimated.samples.entry((year as i32, cell)).or_default().push(value as f32);
                }
            },
        )?;
    }
    if run.reconciled {
        let ensemble = ensemble_copy::find(folder)?;
        estimated.reconciled = ensemble.effects().map(|effects| reconciled_with(&effects.basis));
    }
    Ok(estimated)
}

fn of_baseline(stored: &Stored, method: &str) -> Result<Estimated> {
    let (n, numbers) = (stored.places.len(), ["year", "end_year", "mean"]);
    let mut estimated = Estimated::new(method, n);
    estimated.trained = Some(Array::filled([n, n], false));
    stored.cells("flows", ["origin", "destination"], numbers, |cell, [year, end, mean]| {
        estimated.add_flow(year as i32..end as i32, cell, mean)
    })?;
    stored.cells(
        "flows_birth_destination",
        ["birth", "destination"],
        numbers,
        |cell, [year, end, mean]| {
            estimated.add(Quantity::FlowsByBirth, year as i32..end as i32, cell, mean);
        },
    )?;
    Ok(estimated)
}

/// The cells that effects were fitted to.
fn reconciled_with(basis: &Basis) -> BTreeSet<(Quantity, Pair, Option<i32>)> {
    fn marked(rows: &[String]) -> impl Iterator<Item = Pair> {
        let of_row = |(row, marks): (usize, &String)| {
            Vec::from_iter(marks.match_indices('1').map(|(at, _)| (Place(row), Place(at))))
        };
        rows.iter().enumerate().flat_map(of_row)
    }
    let corridors = marked(&basis.corridors).map(|cell| (Quantity::Flows, cell, None));
    let stocks = basis.stocks.iter().flat_map(|(&year, rows)| {
        marked(rows).map(move |cell| (Quantity::Stocks, cell, Some(year)))
    });
    let net = marked(&basis.net_migration).map(|(place, year)| {
        (Quantity::NetMigration, (place, place), Some(basis.first_year + year.0 as i32))
    });
    corridors.chain(stocks).chain(net).collect()
}
