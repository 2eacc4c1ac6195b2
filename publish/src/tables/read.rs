//! Reads stored tables back, checking each file against its manifest.

use std::collections::HashMap;
use std::path::Path;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type};

use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::{Error, Result};

use crate::FileEntry;
use crate::tables::table_file::TableFile;

/// The tables of a folder, with labels as positions among `places`.
pub(crate) struct Stored<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) files: &'a [FileEntry],
    pub(crate) places: &'a [String],
}

/// The asked columns of one row. Years are numbers too, and a null is NaN.
pub(crate) type Visit<'v, const L: usize, const N: usize> = &'v mut dyn FnMut([&str; L], [f64; N]);

impl Stored<'_> {
    pub(crate) fn positions(&self) -> HashMap<&str, Place> {
        self.places.iter().map(String::as_str).zip((0..).map(Place)).collect()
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
                    let singles = column
                        .as_primitive_opt::<Float32Type>()
                        .map(|singles| singles.unary(f64::from));
                    years
                        .or(singles)
                        .or(column.as_primitive_opt().cloned())
                        .ok_or_else(|| lacks(name))
                };
                let (labels, numbers) = (
                    labels.iter().map(label).collect::<Result<Vec<_>>>()?,
                    numbers.iter().map(number).collect::<Result<Vec<_>>>()?,
                );
                for row in 0..batch.num_rows() {
                    visit(
                        std::array::from_fn(|at| labels[at].value(row)),
                        std::array::from_fn(|at| {
                            if numbers[at].is_null(row) { f64::NAN } else { numbers[at].value(row) }
                        }),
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
        mut visit: impl FnMut(Pair, [f64; N]),
    ) -> Result<()> {
        let positions = self.positions();
        self.rows(table, keys, numbers, &mut |keys, numbers| {
            if let [Some(&from), Some(&to)] = keys.map(|label| positions.get(label)) {
                visit((from, to), numbers);
            }
        })
    }
}
