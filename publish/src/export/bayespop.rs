//! Kept samples as the `migtraj` file of bayesPop.
//!
//! `pop.predict` does not match a file's years with its own. It takes them in order, from its first
//! projected year, and repeats them if they run out. So the file has the projected years alone, and
//! comes with the one call that fits it.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::Path;

use migflux_runtime::{Error, Result};

use super::Export;
use super::csv_file::failure;

const TABLE: &str = "net_migration_samples";

/// From [`Export::bayespop`].
#[derive(Debug)]
#[non_exhaustive]
pub struct BayesPop {
    /// The rows of the file.
    pub rows: u64,
    /// Its years.
    pub years: RangeInclusive<i32>,
}

impl BayesPop {
    /// The call in R that gives each of the file's years to that very year.
    pub fn call(&self, file: &Path) -> String {
        let (present, end) = (self.years.start() - 1, self.years.end());
        let file = serde_json::json!(file.to_string_lossy());
        format!(
            "pop.predict(annual = TRUE, wpp.year = 2024, present.year = {present}, end.year = {end}, inputs = list(migtraj = {file}))"
        )
    }
}

pub(super) fn years(export: &Export) -> Result<RangeInclusive<i32>> {
    export.require_samples(TABLE)?;
    export.require_whole("bayespop")?;
    let years = export.projected_years("bayespop")?;
    match export.manifest.run.projected_from {
        Some(first) if first < *years.start() => Err(Error::Mismatch(format!(
            "bayesPop would take {} for {first}, its first projected year; select the years from {first} on",
            years.start()
        ))),
        _ => Ok(years),
    }
}

/// bayesPop counts in thousands, and numbers its trajectories from one.
pub(super) fn write(
    export: &Export,
    m49: &dyn Fn(&str) -> Option<u32>,
    years: &RangeInclusive<i32>,
    out: impl Write,
    path: &Path,
) -> Result<u64> {
    let are_countries = export.manifest.is_of_countries(|label| m49(label).is_some());
    let (places, mut rows) = (export.sorted_places(), 0);
    let number = |label: &&str| label.parse().ok().or_else(|| m49(label).filter(|_| are_countries));
    let numbers: Vec<Option<u32>> = places.iter().map(number).collect();
    let (mut writer, failed) = (csv::Writer::from_writer(out), failure(path));
    writer.write_record(["LocID", "Year", "Trajectory", "Migration"]).map_err(&failed)?;
    export.rows(TABLE, &["sample", "value"], |row| {
        let label = places[row.places[0]];
        let lacks = || Error::Mismatch(format!(
            "bayesPop needs a country with an M49 code or a label that is a number, and '{label}' is neither"
        ));
        let location = numbers[row.places[0]].ok_or_else(lacks)?;
        if !years.contains(&row.year) {
            return Ok(());
        }
        rows += 1;
        writer.serialize((location, row.year, row.numbers[0] as u32 + 1, row.numbers[1] / 1000.0)).map_err(&failed)
    })?;
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}
