//! A published release, and stored estimates.

use std::path::PathBuf;
use std::sync::Arc;

use migflux_api as publish;
use migflux_api::host::selection;
use pyo3::prelude::*;

use crate::errors::Result;
use crate::estimates::as_dict;
use crate::table::{Table, Years};
use crate::waiting::abandonable;

/// A release whose tables are fetched, and verified, when they are asked for.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Release(Arc<publish::Release>);

/// Opens the release in a folder or at a URL, which may end in /latest.
#[pyfunction]
#[pyo3(signature = (location, *, credentials = "environment"))]
pub(crate) fn open_release(py: Python, location: PathBuf, credentials: &str) -> Result<Release> {
    let (location, credentials) = (location.to_string_lossy().into_owned(), credentials.to_owned());
    abandonable(py, move || Ok(Release(migflux_api::open_release(&location, &credentials)?.into())))
}

#[pymethods]
impl Release {
    /// Such as "1.0.0".
    #[getter]
    fn version(&self) -> String {
        self.0.version()
    }

    /// The names of its tables.
    #[getter]
    fn tables(&self) -> Vec<&str> {
        self.0.tables()
    }

    /// What its run was made from.
    #[getter]
    fn provenance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        as_dict(py, &self.0.estimates().run)
    }

    /// One table, or its rows in a year or a (first, last) span that name one of `countries`.
    #[pyo3(signature = (name, *, years = None, countries = None))]
    fn table(
        &self,
        py: Python,
        name: String,
        years: Option<Years>,
        countries: Option<Vec<String>>,
    ) -> Result<Table> {
        let (release, of) = (self.0.clone(), self.0.estimates());
        let selection = selection(Years::ends(years)?, countries, &of.places, &of.names)?;
        abandonable(py, move || Ok(Table::new(release.table(&name, &selection)?)))
    }

    /// Checks every hash and schema.
    fn verify(&self, py: Python) -> Result<()> {
        let release = self.0.clone();
        abandonable(py, move || Ok(release.verify(&|_| {}).map(drop)?))
    }
}

/// Estimates on disk or in a release, whose tables are read, and checked, when they are asked for.
#[pyclass(module = "migflux", frozen, subclass)]
pub(crate) struct _Stored(Arc<publish::StoredEstimates>);

#[pymethods]
impl _Stored {
    #[new]
    #[pyo3(signature = (location, packaged))]
    fn new(py: Python, location: Option<PathBuf>, packaged: PathBuf) -> Result<Self> {
        abandonable(py, move || {
            Ok(Self(publish::open_estimates(location.as_deref(), &packaged)?.into()))
        })
    }

    /// Their folder or URL.
    #[getter]
    fn location(&self) -> &std::ffi::OsStr {
        self.0.location.as_os_str()
    }

    /// The names of their tables.
    #[getter]
    fn tables(&self) -> Vec<&str> {
        self.0.tables()
    }

    /// What their run was made from.
    #[getter]
    fn provenance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        as_dict(py, &self.0.manifest.run)
    }

    /// One table, or its rows in some years that name one of `countries`.
    #[pyo3(signature = (name, *, years = None, countries = None))]
    fn table(
        &self,
        py: Python,
        name: String,
        years: Option<Years>,
        countries: Option<Vec<String>>,
    ) -> Result<Table> {
        let (stored, of) = (self.0.clone(), &self.0.manifest);
        let selection = selection(Years::ends(years)?, countries, &of.places, &of.names)?;
        abandonable(py, move || Ok(Table::new(stored.table(&name, &selection)?)))
    }
}
