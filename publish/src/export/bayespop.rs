//! Kept samples as the `migtraj` file of bayesPop.
//!
//! `pop.predict` does not match a file's years with its own. It takes them in order, from its first
//! projected year, and repeats them if they run out. So the file has the projected years alone, and
//! comes with the one call that fits it.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::Path;

use migflux_runtime::shares::Profile;
use migflux_runtime::sums::{Ages, Sex};
use migflux_runtime::{Error, Result};

use crate::tables::kept_samples::BY_AGE_SEX;

use super::Export;
use super::csv_file::failure;

const TABLE: &str = "net_migration_samples";
/// The inputs for each of the sexes.
pub(super) const BY_SEX: [&str; 2] = ["migFtraj", "migMtraj"];

/// From [`Export::bayespop`].
#[derive(Debug)]
#[non_exhaustive]
pub struct BayesPop {
    /// The rows of the file.
    pub rows: u64,
    /// Its years.
    pub years: RangeInclusive<i32>,
    pub(super) is_by_sex: bool,
}

impl BayesPop {
    /// The call in R that gives each year of the file, or of the folder's two files, to that very year.
    pub fn call(&self, file: &Path) -> String {
        let (present, end) = (self.years.start() - 1, self.years.end());
        let input = |name: &str, path: &Path| {
            format!("{name} = {}", serde_json::json!(path.to_string_lossy()))
        };
        let inputs = match self.is_by_sex {
            true => BY_SEX.map(|name| input(name, &file.join(format!("{name}.csv")))).join(", "),
            false => input("migtraj", file),
        };
        format!(
            "pop.predict(annual = TRUE, wpp.year = 2024, present.year = {present}, end.year = {end}, inputs = list({inputs}))"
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

/// bayesPop counts in thousands, and numbers its trajectories from one. A file of one `sex` has every year of age to 100.
pub(super) fn write(
    export: &Export,
    m49: &dyn Fn(&str) -> Option<u32>,
    (years, sex): (&RangeInclusive<i32>, Option<Sex>),
    out: impl Write,
    path: &Path,
) -> Result<u64> {
    let are_countries = export.manifest.is_of_countries(|label| m49(label).is_some());
    let (places, mut rows) = (export.sorted_places(), 0);
    let number = |label: &&str| label.parse().ok().or_else(|| m49(label).filter(|_| are_countries));
    let numbers: Vec<Option<u32>> = places.iter().map(number).collect();
    let (mut writer, failed) = (csv::Writer::from_writer(out), failure(path));
    let headings =
        ["LocID", "Year", "Trajectory"].into_iter().chain(sex.map(|_| "Age")).chain(["Migration"]);
    writer.write_record(headings).map_err(&failed)?;
    let single = |from: u8| Ages { from, to: (from < 100).then_some(from) };
    let ages = Vec::from_iter((0..=100).map(|age| (age, Profile::mask(None, Some(single(age))))));
    export.rows(sex.map_or(TABLE, |_| BY_AGE_SEX), &["sample", "value"], |row| {
        let label = places[row.places[0]];
        let lacks = || Error::Mismatch(format!(
            "bayesPop needs a country with an M49 code or a label that is a number, and '{label}' is neither"
        ));
        let keys = (numbers[row.places[0]].ok_or_else(lacks)?, row.year, row.numbers[0] as u32 + 1);
        let thousands = row.numbers[1] / 1000.0;
        match sex {
            _ if !years.contains(&row.year) => {}
            None => {
                rows += 1;
                writer.serialize((keys, thousands)).map_err(&failed)?;
            }
            Some(sex) => {
                for (age, mask) in ages.iter().filter(|(_, mask)| row.places[1] == sex as usize && mask.0[row.places[2]] > 0.0) {
                    rows += 1;
                    writer.serialize((keys, age, thousands as f32 * mask.0[row.places[2]])).map_err(&failed)?;
                }
            }
        }
        Ok(())
    })?;
    writer.flush().map_err(Error::io(path))?;
    Ok(rows)
}
