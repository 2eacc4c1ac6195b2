//! The layout of Gaskin & Abel's `mig_bilateral.csv`.
//!
//! It has a row for every ordered pair of places and every year with stocks. Its first place is
//! the birth country for `stock_*` and `mig_brth`, and the previous residence for `mig_prev`.

use std::io::Write;
use std::path::Path;

use migflux_io::as_text;
use migflux_runtime::{Error, Result};

use super::Export;
use super::csv_file::failure;
use crate::tables::schema::STATUS;

const HEADER: [&str; 10] = [
    "",
    "Origin ISO",
    "Destination ISO",
    "Year",
    "stock_mean",
    "stock_std",
    "mig_prev",
    "mig_prev_std",
    "mig_brth",
    "mig_brth_std",
];
const TABLES: [&str; 3] = ["stocks", "flows", "flows_birth_destination"];
/// At 48 bytes each, 1.6 GB.
const MAX_ROWS: usize = 1 << 25;

pub(super) fn write(export: &Export, out: impl Write, path: &Path) -> Result<u64> {
    let (manifest, selection) = (&export.manifest, &export.selection);
    export.require_whole("mig-bilateral")?;
    let places = export.sorted_places();
    let all_years = manifest.first_year..=manifest.last_year.saturating_add(1);
    let years: Vec<_> =
        all_years.clone().zip(0..).filter(|(year, _)| selection.years.contains(year)).collect();
    let cells = read(export, &places, &years.iter().map(|year| year.0).collect::<Vec<_>>())?;

    let (mut writer, failed, mut rows) = (csv::Writer::from_writer(out), failure(path), 0);
    writer
        .write_record(HEADER.into_iter().chain(export.status(0).map(|_| STATUS)))
        .map_err(&failed)?;
    for (pair, cells) in cells.chunks(years.len().max(1)).enumerate() {
        let ends = [places[pair / places.len()], places[pair % places.len()]];
        if !export.keeps(&ends) {
            continue;
        }
        for (&(year, offset), cell) in years.iter().zip(cells) {
            // As in a filtered data frame, a row keeps its number in the whole table.
            let number: usize = pair * all_years.size_hint().0 + offset;
            let known = if year > manifest.last_year { 2 } else { 6 };
            let values: Vec<_> = (0..6)
                .map(|at| Some(cell[at]).filter(|value| at < known && !value.is_nan()))
                .collect();
            let status = Vec::from_iter(export.status(year));
            writer.serialize((number, ends.map(as_text), year, values, status)).map_err(&failed)?;
            rows += 1;
        }
    }
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}

/// The six numbers of each `[place, place, year]`; zero where the model puts nobody, and NaN for
/// a stock in the place outside that has no row.
fn read(export: &Export, places: &[&str], years: &[i32]) -> Result<Vec<[f64; 6]>> {
    let size = places.len().pow(2) * years.len();
    if size > MAX_ROWS {
        return Err(Error::Mismatch(format!(
            "{size} rows is past the limit of {MAX_ROWS}; export fewer years"
        )));
    }
    TABLES.iter().try_for_each(|table| export.require(table).map(drop))?;
    let mut cells = vec![[0.0; 6]; size];
    for (pair, cells) in cells.chunks_mut(years.len().max(1)).enumerate() {
        if export.is_outside(places[pair % places.len()]) {
            cells.iter_mut().for_each(|cell| cell[..2].fill(f64::NAN));
        }
    }
    for (at, table) in TABLES.into_iter().enumerate() {
        export.rows(table, &["mean", "std"], |row| {
            let (pair, year) = (row.places[0] * places.len() + row.places[1], row.year - years[0]);
            cells[pair * years.len() + year as usize][2 * at..][..2].copy_from_slice(row.numbers);
            Ok(())
        })?;
    }
    Ok(cells)
}
