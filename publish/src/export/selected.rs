//! The rows that an export takes from a folder of estimates.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use migflux_runtime::{Error, Result};

use crate::tables::schema::TableSchema;
use crate::tables::table_file::TableFile;
use crate::{Manifest, Selection};

/// A selection from a folder of estimates, or from a release in a local folder.
///
/// Each way to write it gives the number of rows. Files are checked against the manifest as they
/// are read. It is an error to select no row, and on any error nothing is left behind.
pub struct Export {
    pub(super) folder: PathBuf,
    pub(super) manifest: Manifest,
    pub(super) selection: Selection,
}

impl Export {
    /// Reads the manifest and checks the selection against it.
    ///
    /// # Errors
    /// As [`Manifest::load`], and [`Error::Mismatch`] for a table, place or years that it lacks.
    pub fn new(estimates: impl AsRef<Path>, selection: Selection) -> Result<Self> {
        let folder = migflux_io::follow_latest(estimates);
        let manifest = Manifest::load_part(&folder)?;
        selection.check_countries(&manifest.places)?;
        if !selection.meets([manifest.first_year, manifest.last_year.saturating_add(1)]) {
            return Err(selection.no_years([manifest.first_year, manifest.last_year]));
        }
        let export = Self { folder, manifest, selection };
        export.tables()?;
        Ok(export)
    }

    /// The manifest of the estimates.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The selected rows of one table in memory, in at least one batch.
    ///
    /// # Errors
    /// If there is no such table, or a file is damaged.
    pub fn table(&self, name: &str) -> Result<Vec<RecordBatch>> {
        let mut all = Vec::new();
        self.batches(self.require(name)?, |batch| {
            all.push(batch.clone());
            Ok(())
        })?;
        if all.is_empty() {
            all.push(RecordBatch::new_empty(self.schema(name)?.arrow()));
        }
        Ok(all)
    }

    /// The selected years that are projected, for a format that has room for forecasts only.
    pub(super) fn projected_years(&self, format: &str) -> Result<RangeInclusive<i32>> {
        let Some(first) = self.manifest.run.projected_from else {
            return Err(Error::Mismatch(format!(
                "{format} takes forecasts, and these estimates have no projected year; extend the panel with `until`, and run again"
            )));
        };
        let chosen = &self.selection.years;
        let years = first.max(*chosen.start())..=self.manifest.last_year.min(*chosen.end());
        let cause = format!("{format} takes forecasts, which begin in {first}");
        if years.is_empty() { Err(Error::Mismatch(cause)) } else { Ok(years) }
    }

    pub(super) fn require_samples(&self, table: &str) -> Result<()> {
        let cause =
            "this needs whole samples of all births; make the estimates again with `keep_samples`";
        self.require(table).map(drop).map_err(|_| Error::Mismatch(cause.into()))
    }

    /// Whether the place outside is the one with this label.
    pub(super) fn is_outside(&self, label: &str) -> bool {
        self.manifest.run.outside.as_deref() == Some(label)
    }

    /// For the layouts without a column of their own for it: the status of a year's moves, if any
    /// year is projected.
    pub(super) fn status(&self, year: i32) -> Option<&'static str> {
        self.manifest.run.projected_from.map(|_| self.manifest.run.status(year).name())
    }

    /// For layouts in which an absent row would pass for a zero.
    pub(super) fn require_whole(&self, format: &str) -> Result<()> {
        let cause = format!("{format} needs a whole release, not a downloaded part");
        if self.manifest.is_part { Err(Error::Mismatch(cause)) } else { Ok(()) }
    }

    /// Observations are not estimates, so they go out only by name.
    pub(super) fn tables(&self) -> Result<Vec<&str>> {
        let mut tables = self.selection.among(&self.manifest.tables())?;
        tables.retain(|&table| table != "observations" || self.selection.tables.is_some());
        tables.iter().try_for_each(|table| self.schema(table).map(drop))?;
        Ok(tables)
    }

    pub(super) fn schema(&self, table: &str) -> Result<&'static TableSchema> {
        self.manifest.schema(table).map_err(|cause| Error::invalid(self.folder.display(), cause))
    }

    pub(super) fn require<'t>(&self, table: &'t str) -> Result<&'t str> {
        Selection::default().tables([table]).among(&self.manifest.tables()).map(|_| table)
    }

    /// Visits the selected rows of a table, and counts them.
    pub(super) fn batches(
        &self,
        table: &str,
        mut visit: impl FnMut(&RecordBatch) -> Result<()>,
    ) -> Result<u64> {
        let mut rows = 0;
        for entry in self.manifest.files.iter().filter(|entry| entry.table == table) {
            let file = TableFile::of_entry(&self.folder, entry)?;
            file.check(table, entry.rows, &self.manifest)?;
            file.near_years(&self.selection.years).for_each(|batch| {
                let batch = self.selection.rows(table, &batch)?;
                rows += batch.num_rows() as u64;
                visit(&batch)
            })?;
        }
        Ok(rows)
    }
}
