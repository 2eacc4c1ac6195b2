//! Panels and ensembles.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use migflux_prepare::Recipe;
use migflux_runtime::{self as runtime, Output};
use pyo3::prelude::*;

use crate::errors::Result;
use crate::waiting::abandonable;

/// Places, years, covariates, demography and initial stocks.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Panel {
    pub(crate) inner: Arc<runtime::Panel>,
    /// What `prepare` read, dropped and filled.
    #[pyo3(get)]
    summary: Vec<String>,
}

/// Networks that share their inputs.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Ensemble(pub(crate) Arc<runtime::Ensemble>);

impl From<runtime::Panel> for Panel {
    fn from(panel: runtime::Panel) -> Self {
        Self { inner: Arc::new(panel), summary: Vec::new() }
    }
}

#[pymethods]
impl Panel {
    /// Reads a panel file.
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> Result<Self> {
        abandonable(py, || Ok(runtime::Panel::load(path)?.into()))
    }

    /// Writes a panel file.
    #[pyo3(signature = (path, *, overwrite = false))]
    fn save(&self, py: Python, path: PathBuf, overwrite: bool) -> Result<()> {
        let output = if overwrite { runtime::Panel::replacing(path) } else { Output::new(path) }?;
        Ok(py.detach(|| output.write_file(&self.inner.to_bytes()?))?)
    }

    /// The labels, in the order of every matrix's axes.
    #[getter]
    fn places(&self) -> Vec<String> {
        self.inner.places.clone()
    }

    /// Their display names, or none at all.
    #[getter]
    fn names(&self) -> Vec<String> {
        self.inner.names.clone()
    }

    /// The years that have flows.
    #[getter]
    fn years(&self) -> Vec<i32> {
        self.inner.years.clone().collect()
    }

    /// The covariates' names.
    #[getter]
    fn covariates(&self) -> Vec<String> {
        self.inner.covariates.iter().map(|covariate| covariate.name.clone()).collect()
    }

    fn __repr__(&self) -> String {
        let (places, years) = (self.inner.places.len(), &self.inner.years);
        format!("<migflux.Panel of {places} places, {} to {}>", years.start, years.end - 1)
    }
}

#[pymethods]
impl Ensemble {
    /// Reads an ensemble's folder.
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> Result<Self> {
        let ensemble = abandonable(py, || Ok(runtime::Ensemble::load(path)?))?;
        for warning in ensemble.warnings() {
            py.import("warnings")?.call_method1("warn", (warning,))?;
        }
        Ok(Self(ensemble.into()))
    }

    fn __len__(&self) -> usize {
        self.0.members().len()
    }
}

/// The synthetic world and its shipped ensemble. They describe no real country.
#[pyfunction]
pub(crate) fn demo(py: Python) -> Result<(Panel, Ensemble)> {
    let (panel, ensemble) =
        abandonable(py, || crate::waiting::in_pool(0, || Ok(migflux::demo_inputs()?)))?;
    Ok((panel.into(), Ensemble(ensemble.into())))
}

/// Makes a panel from a recipe's tables, which are in `data` or beside the recipe.
#[pyfunction]
#[pyo3(signature = (recipe, data = None, *, until = None))]
pub(crate) fn prepare(
    py: Python,
    recipe: PathBuf,
    data: Option<PathBuf>,
    until: Option<i32>,
) -> Result<Panel> {
    abandonable(py, move || {
        let folder = data.as_deref().or(recipe.parent()).unwrap_or(Path::new(""));
        let prepared =
            until.into_iter().fold(Recipe::load(&recipe)?, Recipe::until).prepare(folder)?;
        Ok(Panel { inner: prepared.panel.into(), summary: prepared.summary })
    })
}
