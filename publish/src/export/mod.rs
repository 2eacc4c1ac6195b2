//! Estimates in the forms that other tools want.

mod bayespop;
mod bilateral;
mod csv_file;
mod hive;
mod hubverse;
mod netcdf;
mod rows;
mod selected;
mod unilateral;

use std::io::{BufWriter, Write};
use std::path::Path;

pub use bayespop::BayesPop;
use migflux_runtime::shares::SEXES;
use migflux_runtime::{Error, Output, OutputKind, Result};
pub use selected::Export;

use crate::file;

/// Readers choose by these, and would not find what they expect in a CSV file.
const OTHER_EXTENSIONS: [&str; 12] =
    ["parquet", "arrow", "feather", "nc", "xls", "xlsx", "json", "rds", "dta", "gz", "zip", "tsv"];

impl Export {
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
        self.one_file(output, table, |out, path| csv_file::write(self, table, out, path))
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
        self.refuse_tables("mig-bilateral")?;
        self.one_file(output, "stocks", |out, path| bilateral::write(self, out, path))
    }

    /// One CSV file in the layout of Gaskin & Abel's `mig_unilateral.csv`.
    ///
    /// # Errors
    /// As [`Self::mig_bilateral`].
    pub fn mig_unilateral(&self, output: Output) -> Result<u64> {
        self.refuse_tables("mig-unilateral")?;
        self.one_file(output, "stocks", |out, path| unilateral::write(self, out, path))
    }

    /// A folder of NetCDF files in Gaskin & Abel's layout: `flows.nc`, `stocks.nc` and
    /// `net_migration.nc`, and `T.nc` only if the table `flows_by_birth` is selected.
    ///
    /// # Errors
    /// If another table is selected, and as [`Self::csv_folder`].
    pub fn netcdf(&self, output: Output) -> Result<u64> {
        let layouts = netcdf::chosen(self)?;
        let tables = Vec::from_iter(layouts.iter().map(|layout| layout.table)).join(", ");
        output.recorded_as(OutputKind::Export).write_folder(|folder| {
            let rows = layouts.iter().map(|layout| netcdf::write(self, layout, folder));
            self.some(rows.sum::<Result<u64>>()?, &tables)
        })
    }

    /// The kept samples of net migration in the projected years, as the `migtraj` file of bayesPop's
    /// `pop.predict`. `m49` gives the number of a country's code.
    ///
    /// # Errors
    /// If no samples were kept, no year is projected or a place has no number, and as
    /// [`Self::mig_bilateral`].
    pub fn bayespop(&self, output: Output, m49: impl Fn(&str) -> Option<u32>) -> Result<BayesPop> {
        self.refuse_tables("bayespop")?;
        let years = bayespop::years(self)?;
        let rows = self.one_file(output, "net_migration_samples", |out, path| {
            bayespop::write(self, &m49, (&years, None), out, path)
        })?;
        Ok(BayesPop { rows, years, is_by_sex: false })
    }

    /// The same by sex and single year of age, as a folder with `migFtraj.csv` and `migMtraj.csv`.
    ///
    /// # Errors
    /// As [`Self::bayespop`], and if the estimates have no sex or age.
    pub fn bayespop_by_age_sex(
        &self,
        output: Output,
        m49: impl Fn(&str) -> Option<u32>,
    ) -> Result<BayesPop> {
        self.refuse_tables("bayespop")?;
        let years = bayespop::years(self)?;
        let rows = output.recorded_as(OutputKind::Export).write_folder(|folder| {
            let of_sex = |(sex, name)| {
                let name = format!("{name}.csv");
                let out = BufWriter::new(file::create(folder, &name)?);
                bayespop::write(self, &m49, (&years, Some(sex)), out, &folder.join(name))
            };
            self.some(
                SEXES.into_iter().zip(bayespop::BY_SEX).map(of_sex).sum::<Result<u64>>()?,
                "the samples",
            )
        })?;
        Ok(BayesPop { rows, years, is_by_sex: true })
    }

    /// Joint samples of the projected years, with their quantiles, as the model output of a
    /// hubverse hub. They are of net migration, unless the selected table is `flows`. The file is
    /// CSV or Parquet, as its extension says.
    ///
    /// # Errors
    /// If no samples were kept, no year is projected or another table is selected, and as
    /// [`Self::csv_file`].
    pub fn hubverse(&self, output: Output) -> Result<u64> {
        let path = output.path().to_owned();
        let output = output.recorded_as(OutputKind::Export);
        output.stream_file(|file| self.some(hubverse::write(self, file, &path)?, "the samples"))
    }

    fn refuse_tables(&self, format: &str) -> Result<()> {
        let cause = format!("{format} has fixed columns, so it takes no choice of tables");
        self.selection.tables.as_ref().map_or(Ok(()), |_| Err(Error::Mismatch(cause)))
    }

    fn one_file(
        &self,
        output: Output,
        tables: &str,
        write: impl FnOnce(&mut dyn Write, &Path) -> Result<u64>,
    ) -> Result<u64> {
        let path = output.path().to_owned();
        if path
            .extension()
            .is_some_and(|end| OTHER_EXTENSIONS.iter().any(|other| end.eq_ignore_ascii_case(other)))
        {
            return Err(Error::invalid(
                path.display(),
                "this export is plain CSV, which that extension denies; end it in .csv",
            ));
        }
        output
            .recorded_as(OutputKind::Export)
            .stream_file(|file| self.some(write(&mut BufWriter::new(file), &path)?, tables))
    }

    fn each_table(
        &self,
        output: Output,
        write: impl Fn(&str, &Path) -> Result<u64>,
    ) -> Result<u64> {
        let tables = self.tables()?;
        output.recorded_as(OutputKind::Export).write_folder(|folder| {
            let rows = tables.iter().map(|table| write(table, folder)).sum::<Result<u64>>()?;
            self.some(rows, &tables.join(", "))
        })
    }

    /// Refuses an export of no rows, and says what left none.
    fn some(&self, rows: u64, tables: &str) -> Result<u64> {
        let (manifest, selection) = (&self.manifest, &self.selection);
        let why = match (&selection.countries, &manifest.run.births) {
            _ if rows > 0 => return Ok(rows),
            _ if !selection.meets([manifest.first_year, manifest.last_year]) => {
                format!("flows end in {}, and only stocks have a later year", manifest.last_year)
            }
            _ if manifest.is_part => "this is a downloaded part, without those years".into(),
            (Some(places), Some(births)) => {
                format!(
                    "the run is of people born in {}, and none of its rows names {}",
                    births.join(", "),
                    places.join(" or ")
                )
            }
            (Some(places), None) => {
                format!("the model puts nobody in a row of {}", places.join(" or "))
            }
            (None, _) => "it is empty".into(),
        };
        Err(Error::Mismatch(format!("no row of {tables} is selected: {why}")))
    }
}
