//! A run's options, and all that can be asked of them.

use std::path::PathBuf;
use std::sync::Arc;

use migflux_api::host::{Fraction, MAX_THREADS, labels_of_births};
use migflux_api::{
    self as runtime, Backend, ElasticityEdges, OwnedRun, Precision, RunOptions, Sampling, Scenario,
    read_scenario, scenario_from_json,
};
use numpy::PyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{Result, mismatch, warn};
use crate::estimates::{Estimates, from_json};
use crate::inputs::{Ensemble, Panel};
use crate::labels::in_order;
use crate::samples::Samples;
use crate::stepper::Stepper;
use crate::table::Table;
use crate::waiting::{Flag, in_pool, stoppable};

/// An ensemble on a panel, with the options of `migflux run`. A scenario is a file, or a mapping
/// with the same keys.
#[pyclass(module = "migflux", frozen)]
pub(crate) struct Run {
    panel: Arc<runtime::Panel>,
    ensemble: Arc<runtime::Ensemble>,
    options: RunOptions,
    /// Zero for one on each core.
    threads: usize,
}

impl Run {
    pub(crate) fn owned(&self, stop: &Flag) -> OwnedRun {
        OwnedRun::new(self.panel.clone(), self.ensemble.clone(), self.options.clone())
            .cancel_when(stop.watcher())
    }

    fn warn(&self, py: Python) -> Result<()> {
        let stop = Flag::default();
        let find = || Ok(self.owned(&stop).get().warnings()?);
        Ok(warn(py, &stoppable(py, self.threads, &stop, &|| Ok(()), find)?)?)
    }
}

/// A number of edges, or "all".
#[derive(FromPyObject)]
enum Edges {
    Count(usize),
    Word(String),
}

#[pymethods]
impl Run {
    #[new]
    #[pyo3(signature = (
        panel, ensemble, *, draws = 100, seed = 0, stock_error = None, stock_offset = true,
        births = None, members = None, regions = None, scenario = None, elasticity_edges = None,
        backend = "auto", precision = "float32", sampling = "auto", threads = None
    ))]
    #[allow(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        panel: &Panel,
        ensemble: &Ensemble,
        draws: usize,
        seed: u64,
        stock_error: Option<f64>,
        stock_offset: bool,
        births: Option<Vec<String>>,
        members: Option<Vec<usize>>,
        regions: Option<Bound<PyAny>>,
        scenario: Option<Bound<PyAny>>,
        elasticity_edges: Option<Edges>,
        backend: &str,
        precision: &str,
        sampling: &str,
        threads: Option<usize>,
    ) -> Result<Self> {
        if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
            return Err(mismatch(format!("threads must be from 1 to {MAX_THREADS}")));
        }
        let (panel, ensemble) = (panel.inner.clone(), ensemble.0.clone());
        let mut options = RunOptions::default();
        (options.draws, options.seed) = (draws, seed);
        (options.stock_error, options.stock_offset) = (stock_error, stock_offset);
        options.births = births.map(|births| labels_of_births(&panel, births));
        options.members = members;
        if let Some(regions) = regions {
            options.regions = Some(in_order(&regions, &panel)?.extract()?);
        }
        options.scenario =
            scenario.map(|given| scenario_of(&given, &panel, &ensemble)).transpose()?;
        options.elasticity_edges = match elasticity_edges {
            Some(Edges::Count(count)) => ElasticityEdges::Sample(count),
            Some(Edges::Word(word)) => word.parse::<ElasticityEdges>().map_err(mismatch)?,
            None => ElasticityEdges::default(),
        };
        options.backend = backend.parse::<Backend>().map_err(mismatch)?;
        options.precision = precision.parse::<Precision>().map_err(mismatch)?;
        options.sampling = sampling.parse::<Sampling>().map_err(mismatch)?;
        Ok(Self { panel, ensemble, options, threads: threads.unwrap_or(0) })
    }

    /// All that decides its numbers, with the scenario read.
    #[getter]
    fn options<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        from_json(py, &serde_json::json!(self.options))
    }

    /// Means and standard deviations over all samples. `progress` gets the share that is done.
    #[pyo3(signature = (progress = None))]
    fn estimate(&self, py: Python, progress: Option<Bound<PyAny>>) -> Result<Estimates> {
        let (stop, share) = (Flag::default(), Fraction::default());
        let note = share.follower();
        let tick =
            || progress.iter().try_for_each(|progress| progress.call1((share.get(),)).map(drop));
        let estimates = stoppable(py, self.threads, &stop, &tick, || {
            Ok(Estimates::new(self.owned(&stop).on_progress(note).estimate()?, self.threads))
        })?;
        tick()?;
        warn(py, &estimates.inner().provenance().warnings)?;
        Ok(estimates)
    }

    /// The joint samples, member by member.
    fn samples(&self, py: Python) -> Result<Samples> {
        self.warn(py)?;
        let stop = Flag::default();
        Ok(Samples::start(self.owned(&stop), self.threads, stop))
    }

    /// Each row of a table of sums in every sample, as [sum, sample].
    fn sample_sums<'py>(
        &self,
        py: Python<'py>,
        sums: Bound<PyAny>,
    ) -> Result<Bound<'py, PyArray2<f64>>> {
        let (question, stop) =
            (runtime::Question::Table(crate::sums::table(&sums, "sums")?), Flag::default());
        let run = self.owned(&stop);
        let values = stoppable(py, self.threads, &stop, &|| Ok(()), || {
            let run = run.get();
            Ok(run.sample_sums(&runtime::Questions::read(&question, &[], &run)?.terms)?)
        })?;
        Ok(PyArray2::from_vec2(py, &values).map_err(PyErr::from)?)
    }

    /// One member with one draw, to be advanced a year at a time. The default is the run's first member.
    #[pyo3(signature = (member = None, draw = 0))]
    fn stepper(&self, py: Python, member: Option<usize>, draw: usize) -> Result<Stepper> {
        let stop = Flag::default();
        let run = self.owned(&stop);
        let member = member.unwrap_or(run.get().first_member());
        let stepper = py.detach(|| in_pool(self.threads, || Ok(run.stepper(member, draw)?)))?;
        warn(py, stepper.get().warnings())?;
        Ok(Stepper::new(stepper, self.threads, stop))
    }

    /// Signed elasticities of (birth, origin, destination) edges in one member's unperturbed rollout.
    #[pyo3(signature = (edges, member = None))]
    fn elasticities(
        &self,
        py: Python,
        edges: Vec<[String; 3]>,
        member: Option<usize>,
    ) -> Result<Table> {
        self.warn(py)?;
        let (edges, stop) = (migflux_api::host::edges(&self.panel, &edges)?, Flag::default());
        stoppable(py, self.threads, &stop, &|| Ok(()), || {
            let run = self.owned(&stop);
            let found =
                run.get().edge_elasticities(member.unwrap_or(run.get().first_member()), &edges)?;
            Ok(Table::new(vec![migflux_api::edge_elasticities_batch(
                &self.panel,
                &self.ensemble,
                &found,
            )?]))
        })
    }
}

fn scenario_of(
    given: &Bound<PyAny>,
    panel: &runtime::Panel,
    ensemble: &runtime::Ensemble,
) -> Result<Scenario> {
    if let Ok(path) = given.extract::<PathBuf>() {
        return Ok(read_scenario(path, panel, ensemble)?);
    }
    let py = given.py();
    let mapping = py.get_type::<PyDict>().call1((given,))?;
    let json: String = py.import("json")?.call_method1("dumps", (mapping,))?.extract()?;
    Ok(scenario_from_json(&json, panel, ensemble)?)
}
