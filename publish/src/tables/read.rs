//! Reads stored tables back, checking each file against its manifest.

use std::collections::HashMap;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use migflux_evaluate::{Estimated, Observation, Quantity};
use migflux_runtime::{Error, Result};

use crate::tables::baseline::{self, BaselineManifest};
use crate::tables::manifest;
use crate::tables::table_file::TableFile;
use crate::{FileEntry, Manifest};

/// The tables of a folder, with labels as positions among `places`.
pub(crate) struct Stored<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) files: &'a [FileEntry],
    pub(crate) places: &'a [String],
}

/// The asked columns of one row. Years are numbers too.
pub(crate) type Visit<'v, const L: usize, const N: usize> = &'v mut dyn FnMut([&str; L], [f64; N]);

impl Stored<'_> {
    fn positions(&self) -> HashMap<&str, usize> {
        self.places.iter().map(String::as_str).zip(0..).collect()
    }

    /// Visits every row of a table; an absent table has none.
    pub(crate) fn rows<const L: usize, const N: usize>(
        &self,
        table: &str,
        labels: [&str; L],
        numbers: [&str; N],
        visit: Visit<L, N>,
    ) -> Result<()> {
        for file in self.files.iter().filter(|file| file.table == table) {
            let path = self.folder.join(&file.path);
            let invalid = |cause: &dyn std::fmt::Display| Error::invalid(path.display(), cause);
            TableFile::of_entry(self.folder, file)?.for_each(|batch| {
                let lacks = |name: &str| {
                    invalid(&format_args!("column '{name}' is missing or of another type"))
                };
                let label = |name: &&str| {
                    batch
                        .column_by_name(name)
                        .and_then(|column| column.as_string_opt::<i32>())
                        .ok_or_else(|| lacks(name))
                };
                let number = |name: &&str| {
                    let column = batch.column_by_name(name).ok_or_else(|| lacks(name))?;
                    let years = column
                        .as_primitive_opt::<Int32Type>()
                        .map(|years| years.unary::<_, Float64Type>(f64::from));
                    years.or(column.as_primitive_opt().cloned()).ok_or_else(|| lacks(name))
                };
                let (labels, numbers) = (
                    labels.iter().map(label).collect::<Result<Vec<_>>>()?,
                    numbers.iter().map(number).collect::<Result<Vec<_>>>()?,
                );
                for row in 0..batch.num_rows() {
                    visit(
                        std::array::from_fn(|at| labels[at].value(row)),
                        std::array::from_fn(|at| numbers[at].value(row)),
                    );
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// As [`Self::rows`], for a table by two places. Rows of other places are passed over.
    pub(crate) fn cells<const N: usize>(
        &self,
        table: &str,
        keys: [&str; 2],
        numbers: [&str; N],
        mut visit: impl FnMut([usize; 2], [f64; N]),
    ) -> Result<()> {
        let positions = self.positions();
        self.rows(table, keys, numbers, &mut |keys, numbers| {
            if let [Some(&from), Some(&to)] = keys.map(|label| positions.get(label)) {
                visit([from, to], numbers);
            }
        })
    }

    pub(crate) fn observations(&self) -> Result<Vec<Observation>> {
        let (mut found, positions) = (Vec::new(), self.positions());
        self.rows(
            "observations",
            ["quantity", "source", "origin", "destination"],
            ["year", "end_year", "value"],
            &mut |[name, source, from, to], [year, end, value]| {
                if let (Some(&quantity), Some(&from), Some(&to)) = (
                    Quantity::ALL.iter().find(|quantity| quantity.name() == name),
                    positions.get(from),
                    positions.get(to),
                ) {
                    found.push(Observation {
                        quantity,
                        source: source.into(),
                        places: [from, to],
                        years: year as i32..end as i32,
                        value,
                    });
                }
            },
        )?;
        Ok(found)
    }
}

/// The means in a folder of estimates or of a baseline, for scoring against a panel's `places`.
///
/// # Errors
/// [`Error::Invalid`] for a damaged file, and [`Error::Mismatch`] if the folder has other places.
pub fn read_estimated(folder: impl AsRef<Path>, places: &[String]) -> Result<Estimated> {
    let folder = &migflux_runtime::follow_latest(folder);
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
        .map(|rows| rows.concat().chars().map(|mark| mark == '1').collect());
    estimated.saw_panel = estimated.trained.is_some();
    estimated.calibration.clone_from(&run.calibration);
    estimated.births = run
        .births
        .as_ref()
        .map(|births| (0..places.len()).filter(|&at| births.contains(&places[at])).collect());
    for (quantity, table, keys) in [
        (Quantity::Flows, "flows", ["origin", "destination"]),
        (Quantity::FlowsByBirth, "flows_birth_destination", ["birth", "destination"]),
        (Quantity::NetMigration, "net_migration", ["country"; 2]),
    ] {
        stored.cells(table, keys, ["year", "mean"], |cell, [year, mean]| {
            estimated.add(quantity, year as i32..year as i32 + 1, cell, mean)
        })?;
    }
    stored.cells("stocks", ["birth", "residence"], ["year", "mean"], |cell, [year, mean]| {
        // A stock ends one year's change and starts the next.
        for (year, change) in [(year as i32 - 1, mean), (year as i32, -mean)] {
            if (manifest.first_year..=manifest.last_year).contains(&year) {
                estimated.add(Quantity::StockDifferences, year..year + 1, cell, change);
            }
        }
    })?;
    Ok(estimated)
}

fn of_baseline(stored: &Stored, method: &str) -> Result<Estimated> {
    let (n, numbers) = (stored.places.len(), ["year", "end_year", "mean"]);
    let mut estimated = Estimated::new(method, n);
    estimated.trained = Some(vec![false; n * n]);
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
