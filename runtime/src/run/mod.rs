//! A run: an ensemble on a panel, with options. The layers above give it its results.

pub(crate) mod cases;
mod options;

use std::sync::Arc;

pub use options::{RunOptions, Sampling};

use crate::effects::Blocks;
use crate::{
    Backend, ElasticityEdges, Ensemble, Error, Panel, Precision, Result, Scenario, Status,
};

/// How far a run is, in edges rolled out over all years.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// So far.
    pub done: u64,
    /// In the whole run.
    pub total: u64,
}

/// An ensemble on a panel, with options. The same options give the same numbers for any number
/// of threads, and a subset of members or births gives the numbers that it has in the whole.
#[derive(Clone)]
pub struct Run<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) ensemble: &'a Ensemble,
    pub(crate) options: RunOptions,
    /// Blocks of its draws that need not be made again.
    pub(crate) blocks: Option<&'a Blocks>,
    /// Whether the panel is only a [frame](Panel::frame), on which no network can run.
    pub(crate) is_on_frame: bool,
    pub(crate) progress: Arc<dyn Fn(Progress) + Send + Sync + 'a>,
    pub(crate) cancelled: Arc<dyn Fn() -> bool + Send + Sync + 'a>,
}

impl<'a> Run<'a> {
    /// All members and births, 100 draws from the panel's errors, seed 0, with the stock offset.
    pub fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Self {
        Self {
            panel,
            ensemble,
            options: RunOptions::default(),
            blocks: None,
            is_on_frame: false,
            progress: Arc::new(|_| {}),
            cancelled: Arc::new(|| false),
        }
    }

    /// Replaces all the options at once.
    #[must_use]
    pub fn with_options(self, options: RunOptions) -> Self {
        Self { options, ..self }
    }

    /// Its panel.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// Its options.
    pub fn options(&self) -> &RunOptions {
        &self.options
    }

    /// Draws of the initial stocks and any effects for each member, up to a million. Zero runs each
    /// once, unperturbed.
    #[must_use]
    pub fn draws(mut self, draws: usize) -> Self {
        self.options.draws = draws;
        self
    }

    /// Seeds the draws and the sample of edges for elasticities.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// A relative standard deviation of the initial stocks, in place of the panel's errors. An ensemble
    /// with effects has its own.
    #[must_use]
    pub fn stock_error(mut self, share: f64) -> Self {
        self.options.stock_error = Some(share);
        self
    }

    /// Whether to shift each sample's stocks towards the observed ones. An ensemble with effects
    /// never does.
    #[must_use]
    pub fn stock_offset(mut self, stock_offset: bool) -> Self {
        self.options.stock_offset = stock_offset;
        self
    }

    /// Only the people born in the places with these labels.
    #[must_use]
    pub fn births(mut self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.births = Some(labels.into_iter().map(Into::into).collect());
        self
    }

    /// Only these members, counted from 0.
    #[must_use]
    pub fn members(mut self, members: impl IntoIterator<Item = usize>) -> Self {
        self.options.members = Some(members.into_iter().collect());
        self
    }

    /// The region of each of the panel's places, in place of the panel's own regions.
    #[must_use]
    pub fn regions(mut self, regions: Vec<String>) -> Self {
        self.options.regions = Some(regions);
        self
    }

    /// What evaluates the members.
    #[must_use]
    pub fn backend(mut self, backend: Backend) -> Self {
        self.options.backend = backend;
        self
    }

    /// The arithmetic inside the networks.
    #[must_use]
    pub fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = precision;
        self
    }

    /// Whether every draw of bare networks runs them on every edge. Runs without draws, scenarios
    /// with relative errors and steppers are always exact.
    #[must_use]
    pub fn sampling(mut self, sampling: Sampling) -> Self {
        self.options.sampling = sampling;
        self
    }

    /// The edges in the summary of elasticities.
    #[must_use]
    pub fn elasticity_edges(mut self, elasticity_edges: ElasticityEdges) -> Self {
        self.options.elasticity_edges = elasticity_edges;
        self
    }

    /// Runs each sample twice on the same draws, with and without these changes. The estimates are
    /// the scenario's, and their tables gain the paired difference.
    #[must_use]
    pub fn scenario(mut self, scenario: Scenario) -> Self {
        self.options.scenario = Some(scenario);
        self
    }

    /// Asked from worker threads before each year of each birth country. Once it says true, the
    /// work stops with [`Error::Cancelled`].
    #[must_use]
    pub fn cancel_when(self, cancelled: impl Fn() -> bool + Send + Sync + 'a) -> Self {
        Self { cancelled: Arc::new(cancelled), ..self }
    }

    /// Called from worker threads as each birth country of each sample is done.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(Progress) + Send + Sync + 'a) -> Self {
        Self { progress: Arc::new(progress), ..self }
    }

    /// Of the moves during `year`, which may be past the panel's last.
    pub fn status(&self, year: i32) -> Status {
        let is_forecast = self.ensemble.effects().is_some() && self.options.scenario.is_none();
        let forecast_from = self.ensemble.effects().map(|own| own.forecast_from());
        Status::of(year, [Some(self.panel.observed_years().end), forecast_from], is_forecast)
    }

    /// The first of its members.
    pub fn first_member(&self) -> usize {
        self.options.members.iter().flatten().copied().min().unwrap_or(0)
    }

    /// Where a stored header has another hash for this very panel or ensemble, puts ours there.
    pub(crate) fn adopt_inputs(
        &self,
        stored: &mut serde_json::Value,
        [panel, ensemble]: [&str; 2],
    ) {
        if stored[panel].as_str().is_some_and(|hash| self.panel.has_sha256(hash)) {
            stored[panel] = self.panel.sha256().ok().into();
        }
        if stored[ensemble].as_str().is_some_and(|hash| self.ensemble.has_sha256(hash)) {
            stored[ensemble] = self.ensemble.sha256().into();
        }
    }

    /// Whether each draw has inputs of its own.
    pub(crate) fn has_errors(&self) -> bool {
        self.options.scenario.as_ref().is_some_and(Scenario::has_errors)
    }

    /// The same run with one of its members.
    pub(crate) fn of_member(&self, member: usize) -> Result<Self> {
        match &self.options.members {
            Some(members) if !members.contains(&member) => Err(Error::Mismatch(format!(
                "member {member} is not among the run's members, which are {members:?}"
            ))),
            _ => Ok(self.clone().members([member])),
        }
    }
}
