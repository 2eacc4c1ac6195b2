//! Panels and ensembles.

use std::path::PathBuf;
use std::sync::Arc;

use migflux_api::{self as runtime, Fetch, Output, OutputKind, WorldOptions};
use pyo3::prelude::*;

use crate::errors::{Result, warn};
use crate::estimates::from_json;
use crate::sums::tables;
use crate::waiting::{Flag, abandonable, in_pool, stoppable};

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
        let output = Output::open(path, OutputKind::Panel, overwrite)?;
        Ok(py.detach(|| self.inner.save(output))?)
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

    /// Whose work its data are, a line for each source.
    #[getter]
    fn credits(&self) -> Vec<String> {
        self.inner.credits.iter().map(ToString::to_string).collect()
    }

    /// The years that have flows.
    #[getter]
    fn years(&self) -> Vec<i32> {
        self.inner.years.clone().collect()
    }

    /// The first of them that rests on projected inputs, if any does.
    #[getter]
    fn projected_from(&self) -> Option<i32> {
        self.inner.projected_from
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
        abandonable(py, || Ok(Self(runtime::Ensemble::load(path)?.into())))
    }

    /// Writes its folder. `overwrite` replaces only an earlier reconciled ensemble.
    #[pyo3(signature = (path, *, overwrite = false))]
    fn save(&self, py: Python, path: PathBuf, overwrite: bool) -> Result<()> {
        Ok(py.detach(|| migflux_api::save_ensemble(&self.0, &path, overwrite))?)
    }

    /// If it has effects, what they match and which observations contradict each other.
    #[getter]
    fn reconciliation<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        from_json(py, &serde_json::json!(self.0.reconciliation()))
    }

    fn __len__(&self) -> usize {
        self.0.members().len()
    }
}

/// The synthetic world and its shipped ensemble. They describe no real country.
#[pyfunction]
#[pyo3(signature = (*, reconcile = true))]
pub(crate) fn demo(py: Python, reconcile: bool) -> Result<(Panel, Ensemble)> {
    let (panel, ensemble) =
        abandonable(py, move || in_pool(0, || Ok(migflux_api::demo_inputs(reconcile)?)))?;
    Ok((panel.into(), Ensemble(ensemble.into())))
}

/// The same networks, with effects that make them honour any `observations`, and the panel's own.
#[pyfunction]
#[pyo3(signature = (panel, ensemble, *, observations = None, threads = None))]
pub(crate) fn reconcile(
    py: Python,
    panel: &Panel,
    ensemble: &Ensemble,
    observations: Option<Bound<PyAny>>,
    threads: Option<u8>,
) -> Result<Ensemble> {
    let (stop, observations) = (Flag::default(), tables(observations)?);
    let fit = || Ok(migflux_api::reconcile(&panel.inner, &ensemble.0, &observations, &stop)?);
    let reconciled = stoppable(py, threads.map_or(0, usize::from), &stop, &|| Ok(()), fit)?;
    Ok(Ensemble(reconciled.ensemble.into()))
}

/// The real world and its shipped ensemble. As `migflux world` does, it downloads, prepares and
/// reconciles only what the folder `out` lacks. That is by default in the user's cache folder.
#[pyfunction]
#[pyo3(signature = (
    out = None, *, until = None, observations = None, from_ = None, unchecked = false,
    skip_missing = false, cache = None, reconcile = true
))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
pub(crate) fn world(
    py: Python,
    out: Option<PathBuf>,
    until: Option<i32>,
    observations: Option<Bound<PyAny>>,
    from_: Option<PathBuf>,
    unchecked: bool,
    skip_missing: bool,
    cache: Option<PathBuf>,
    reconcile: bool,
) -> Result<(Panel, Ensemble)> {
    let fetch = Fetch::new(from_.map(|from| from.to_string_lossy().into_owned()), cache, unchecked);
    let (fetch, observations) = (fetch.skip_missing(skip_missing), tables(observations)?);
    let world = WorldOptions { out, until, fetch, reconcile, observations }.world()?;
    let inputs = abandonable(py, move || in_pool(0, || Ok(world.inputs(&|_| {})?)))?;
    warn(py, &migflux_api::unchecked_files(&inputs.panel))?;
    let panel = Panel { inner: inputs.panel.into(), summary: inputs.summary };
    Ok((panel, Ensemble(inputs.ensemble.into())))
}

/// Makes a panel from a recipe's tables, which are in `data` or beside the recipe.
#[pyfunction]
#[pyo3(signature = (recipe, data = None, *, until = None, observations = None))]
pub(crate) fn prepare(
    py: Python,
    recipe: PathBuf,
    data: Option<PathBuf>,
    until: Option<i32>,
    observations: Option<Bound<PyAny>>,
) -> Result<Panel> {
    let observations = tables(observations)?;
    abandonable(py, move || {
        let prepared = migflux_api::prepare(&recipe, data.as_deref(), until, None, observations)?;
        Ok(Panel { inner: prepared.panel.into(), summary: prepared.summary })
    })
}
