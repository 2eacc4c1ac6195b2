//! Estimates in the forms that other tools want.

mod bilateral;
pub(crate) mod csv_file;
mod hive;
mod replacing;

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use migflux_runtime::{Error, Output, Result};

use crate::tables::schema::TableSchema;
use crate::tables::table_file::TableFile;
use crate::{Manifest, Selection, file};

/// A selection from a folder of estimates, or from a release in a local folder.
///
/// Each way to write it gives the number of rows. Files are checked against the manifest as they
/// are read, and on any error nothing is left behind.
pub struct Export {
    folder: PathBuf,
    manifest: Manifest,
    selection: Selection,
}

impl Export {
    /// Reads the manifest and checks the selection against it.
    ///
    /// # Errors
    /// As [`Manifest::load`], and [`Error::Mismatch`] for a table, place or years that it lacks.
    pub fn new(estimates: impl AsRef<Path>, selection: Selection) -> Result<Self> {
        let folder = migflux_runtime::follow_latest(estimates);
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

    /// One table as one CSV file: the selected one, or else `flows`.
    ///
    /// # Errors
    /// If several tables are selected or a file is damaged, and as [`Output::write_file`].
    pub fn csv_file(&self, output: Output) -> Result<u64> {
        let table = match self.selection.tables.as_deref() {
            None => self.require("flows")?,
            Some([table]) => table,
            Some(_) => {
                return Err(Error::Mismatch(
                    "a CSV file holds one table; write several to a folder".into(),
                ));
            }
        };
        let path = output.path().to_owned();
        output.stream_file(|file| csv_file::write(self, table, BufWriter::new(file), &path))
    }

    /// A folder with `<table>.csv` for each table.
    ///
    /// # Errors
    /// If a file is damaged, and as [`Output::write_folder`].
    pub fn csv_folder(&self, output: Output) -> Result<u64> {
        self.each_table(output, |table, folder| {
            let name = format!("{table}.csv");
            csv_file::write(
                self,
                table,
                BufWriter::new(file::create(folder, &name)?),
                &folder.join(name),
            )
        })
    }

    /// `<table>/year=<year>/part-0.parquet`, with the year only in the path, for Spark and Athena.
    ///
    /// # Errors
    /// As [`Self::csv_folder`].
    pub fn hive(&self, output: Output) -> Result<u64> {
        self.each_table(output, |table, folder| hive::write(self, table, folder))
    }

    /// One CSV file in the layout of Gaskin & Abel's `mig_bilateral.csv`.
    ///
    /// # Errors
    /// If tables are selected, one that it needs is absent or damaged, and as [`Output::write_file`].
    pub fn mig_bilateral(&self, output: Output) -> Result<u64> {
        if self.selection.tables.is_some() {
            return Err(Error::Mismatch(
                "mig-bilateral has fixed columns, so it takes no choice of tables".into(),
            ));
        }
        let path = output.path().to_owned();
        output.stream_file(|file| bilateral::write(self, BufWriter::new(file), &path))
    }

    fn each_table(
        &self,
        output: Output,
        write: impl Fn(&str, &Path) -> Result<u64>,
    ) -> Result<u64> {
        output.write_folder(|folder| {
            self.tables()?.into_iter().map(|table| write(table, folder)).sum()
        })
    }

    /// Observations are not estimates, so they go out only by name.
    fn tables(&self) -> Result<Vec<&str>> {
        let mut tables = self.selection.among(&self.manifest.tables())?;
        tables.retain(|&table| table != "observations" || self.selection.tables.is_some());
        tables.iter().try_for_each(|table| self.schema(table).map(drop))?;
        Ok(tables)
    }

    fn schema(&self, table: &str) -> Result<&'static TableSchema> {
        self.manifest.schema(table).map_err(|cause| Error::invalid(self.folder.display(), cause))
    }

    fn require<'t>(&self, table: &'t str) -> Result<&'t str> {
        Selection::default().tables([table]).among(&self.manifest.tables()).map(|_| table)
    }

    /// Visits the selected rows of a table, and counts them.
    fn batches(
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
