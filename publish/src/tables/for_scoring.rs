//! Stored estimates in the shape that scoring needs.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use migflux_evaluate::Estimated;
use migflux_runtime::axes::{Array, Axis, Pair, Place};
use migflux_runtime::effects::Basis;
use migflux_runtime::sums::{Cell, Observations, Places};
use migflux_runtime::{Error, Result};

use crate::Manifest;
use crate::tables::baseline::{self, BaselineManifest};
use crate::tables::read::Stored;
use crate::tables::{ensemble_copy, manifest};

/// The means and bounds in a folder of estimates or of a baseline, for scoring against a panel's `places`.
/// Departures and edges are read only if the observations need them. Any kept samples of the observed
/// flows come too, so that their sums can be given intervals.
///
/// # Errors
/// [`Error::Invalid`] for a damaged file, and [`Error::Mismatch`] if the folder has other places.
pub fn read_estimated(
    folder: impl AsRef<Path>,
    places: &[String],
    observations: &Observations,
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
    type CellOf = fn(Place, Place) -> Cell;
    let tables: [(CellOf, _, _); 4] = [
        (Cell::Corridor, "flows", ["origin", "destination"]),
        (Cell::Arrivals, "flows_birth_destination", ["birth", "destination"]),
        (|place, _| Cell::Net(place), "net_migration", ["country"; 2]),
        (Cell::Stock, "stocks", ["birth", "residence"]),
    ];
    for (cell, table, keys) in tables {
        let mut add = |(first, second), [year, mean, lower, upper]: [f64; 4]| {
            estimated.add(cell(first, second), year as i32..year as i32 + 1, mean);
            if !lower.is_nan() {
                estimated.set_bounds(cell(first, second), year as i32, [lower, upper]);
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
    add_departures(&mut estimated, &stored, observations)?;
    let flows =
        observations.rows.iter().map(|row| row.sum.period.single_year().zip(row.sum.corridor()));
    let wanted = HashSet::<_>::from_iter(flows.flatten());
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
        estimated.reconciled = Some(reconciled_with(&ensemble_copy::basis(folder)?));
    }
    Ok(estimated)
}

/// They are in the largest table, which has every edge.
fn add_departures(
    estimated: &mut Estimated,
    stored: &Stored,
    observations: &Observations,
) -> Result<()> {
    let by_birth = observations.rows.iter().filter(|row| row.sum.birth != Places::All);
    let cells =
        by_birth.flat_map(|row| row.sum.compile(stored.places.len()).cells).map(|(cell, _)| cell);
    let wanted = HashSet::<_>::from_iter(
        cells.filter(|cell| matches!(cell, Cell::Departures(..) | Cell::Edge(..))),
    );
    if wanted.is_empty() {
        return Ok(());
    }
    let (positions, keys) = (stored.positions(), ["birth", "origin", "destination"]);
    stored.rows("flows_by_birth", keys, ["year", "mean"], &mut |labels, [year, mean]| {
        if let [Some(&birth), Some(&from), Some(&to)] = labels.map(|label| positions.get(label)) {
            let (years, edge) = (year as i32..year as i32 + 1, Cell::Edge(birth, from, to));
            estimated.add(Cell::Departures(birth, from), years.clone(), mean);
            if wanted.contains(&edge) {
                estimated.add(edge, years, mean);
            }
        }
    })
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
        |(birth, to), [year, end, mean]| {
            estimated.add(Cell::Arrivals(birth, to), year as i32..end as i32, mean);
        },
    )?;
    Ok(estimated)
}

/// The cells that effects were fitted to.
fn reconciled_with(basis: &Basis) -> BTreeSet<(Cell, Option<i32>)> {
    fn marked(rows: &[String]) -> impl Iterator<Item = Pair> {
        let of_row = |(row, marks): (usize, &String)| {
            Vec::from_iter(marks.match_indices('1').map(|(at, _)| (Place(row), Place(at))))
        };
        rows.iter().enumerate().flat_map(of_row)
    }
    let corridors = marked(&basis.corridors).map(|(from, to)| (Cell::Corridor(from, to), None));
    let stocks = basis.stocks.iter().flat_map(|(&year, rows)| {
        marked(rows).map(move |(birth, place)| (Cell::Stock(birth, place), Some(year)))
    });
    let net = marked(&basis.net_migration)
        .map(|(place, year)| (Cell::Net(place), Some(basis.first_year + year.0 as i32)));
    corridors.chain(stocks).chain(net).collect()
}
