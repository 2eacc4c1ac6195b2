//! The result of a run.

use std::path::PathBuf;

use migflux_api::host::selection;
use migflux_api::{
    self as runtime, Folder, Moment, Output, OutputKind, OwnedEstimates, Provenance,
};
use pyo3::prelude::*;

use crate::errors::{Result, mismatch};
use crate::table::{Table, Years};
use crate::waiting::{Flag, stoppable};

/// Means and standard deviations over all samples of a run.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Estimates {
    owned: OwnedEstimates,
    threads: usize,
}

impl Estimates {
    pub(crate) fn new(owned: OwnedEstimates, threads: usize) -> Self {
        Self { owned, threads }
    }

    pub(crate) fn run(&self) -> runtime::OwnedRun {
        self.owned.run().clone()
    }

    pub(crate) fn inner(&self) -> &runtime::Estimates<'_> {
        self.owned.get()
    }
}

#[pymethods]
impl Estimates {
    /// What the run was made from.
    #[getter]
    fn provenance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        as_dict(py, self.inner().provenance())
    }

    /// For adaptive sampling, how far some samples are from exact ones.
    #[getter]
    fn audit<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        from_json(py, &serde_json::json!(self.inner().audit()))
    }

    /// The names of its tables.
    #[getter]
    fn tables(&self) -> Vec<&'static str> {
        migflux_api::table_names(self.inner())
    }

    /// One table, or its rows in a year or a (first, last) span that name one of `countries`.
    #[pyo3(signature = (name, *, years = None, countries = None))]
    fn table(
        &self,
        py: Python,
        name: &str,
        years: Option<Years>,
        countries: Option<Vec<String>>,
    ) -> Result<Table> {
        let panel = self.inner().panel();
        let selection = selection(Years::ends(years)?, countries, &panel.places, &panel.names)?;
        Ok(Table::new(py.detach(|| migflux_api::table_batches(self.inner(), name, &selection))?))
    }

    /// The mean and standard deviation of those who moved during a year.
    fn flow(&self, year: i32, origin: &str, destination: &str) -> Result<(f64, f64)> {
        found(
            self.inner().flow(year, origin, destination),
            format_args!("flow from {origin} to {destination} in {year}"),
        )
    }

    /// The mean and standard deviation of a stock on 1 January.
    fn stock(&self, year: i32, birth: &str, residence: &str) -> Result<(f64, f64)> {
        found(
            self.inner().stock(year, birth, residence),
            format_args!("stock from {birth} in {residence} in {year}"),
        )
    }

    /// The mean and standard deviation of immigration less emigration.
    fn net_migration(&self, year: i32, place: &str) -> Result<(f64, f64)> {
        found(
            self.inner().net_migration(year, place),
            format_args!("net migration of {place} in {year}"),
        )
    }

    /// Writes the Parquet tables and their manifest.
    #[pyo3(signature = (path, *, overwrite = false))]
    fn write(&self, py: Python, path: PathBuf, overwrite: bool) -> Result<()> {
        let (folder, threads) = (Folder::default(), self.threads);
        let output = Output::open(path, OutputKind::Estimates, overwrite)?;
        stoppable(py, threads, &Flag::default(), &|| Ok(()), || {
            Ok(folder.write(self.inner(), output).map(drop)?)
        })
    }
}

fn found(moment: Option<Moment>, what: std::fmt::Arguments) -> Result<(f64, f64)> {
    moment
        .map(|moment| (moment.mean, moment.std))
        .ok_or_else(|| mismatch(format!("the estimates have no {what}")))
}

pub(crate) fn as_dict<'py>(
    py: Python<'py>,
    provenance: &Provenance,
) -> PyResult<Bound<'py, PyAny>> {
    from_json(py, &migflux_api::host::provenance(provenance))
}

pub(crate) fn from_json<'py>(
    py: Python<'py>,
    json: &serde_json::Value,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("json")?.call_method1("loads", (json.to_string(),))
}
