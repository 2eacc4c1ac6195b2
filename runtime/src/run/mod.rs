//! A run, and the things that it can compute.

mod batches;
#[cfg(feature = "long-runs")]
mod checkpoint;
mod forecast;
mod job;
mod options;
mod owned;
mod provenance;
#[cfg(feature = "long-runs")]
mod shard;
mod stepper;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub use forecast::Forecast;
pub use job::Job;
pub use options::RunOptions;
pub use owned::{OwnedEstimates, OwnedRun, OwnedStepper};
pub use provenance::Provenance;
#[cfg(feature = "long-runs")]
pub use shard::Shard;
pub use stepper::Stepper;

use crate::model::cases::Bindings;
use crate::model::elasticity;
use crate::model::onward::Onward;
use crate::model::rollout::{Model, Rollout};
use crate::network::Network;
use crate::sampling::draws;
use crate::sampling::footprint::BYTES_SHOWN_ALONE;
use crate::sampling::sampler::{Networks, SampleId, Sampler, pairs_of};
use crate::{
    Backend, Edge, EdgeElasticities, ElasticityEdges, Ensemble, Error, Estimates, Panel, Precision,
    Result, Sample, Sampling, Scenario, Status,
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
    progress: Arc<dyn Fn(Progress) + Send + Sync + 'a>,
    pub(crate) cancelled: Arc<dyn Fn() -> bool + Send + Sync + 'a>,
}

impl<'a> Run<'a> {
    /// All members and births, 100 draws from the panel's errors, seed 0, with the stock offset.
    pub fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Self {
        Self {
            panel,
            ensemble,
            options: RunOptions::default(),
            progress: Arc::new(|_| {}),
            cancelled: Arc::new(|| false),
        }
    }

    /// Replaces all the options at once.
    #[must_use]
    pub fn with_options(self, options: RunOptions) -> Self {
        Self { options, ..self }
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

    /// A relative standard deviation of the initial stocks, in place of the panel's errors.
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

    /// Whether every draw runs the network on every edge. Runs without draws, scenarios with
    /// relative errors and steppers are always exact.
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

    /// A message for each input that is far outside its training range, for a scenario that leaves
    /// the combinations seen in training, and for an option or a change that does nothing.
    /// Estimates, samples and steppers carry them too.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok(Sampler::new(&self.clone().stock_offset(false), ElasticityEdges::Sample(0))?
            .warnings
            .to_vec())
    }

    /// What the estimates would be made from, without making room for them.
    ///
    /// # Errors
    /// As [`Self::warnings`].
    pub fn provenance(&self) -> Result<Provenance> {
        Sampler::new(self, self.options.elasticity_edges)?.provenance()
    }

    /// Of the moves during `year`, which may be past the panel's last.
    pub fn status(&self, year: i32) -> Status {
        let first = self.panel.projected_from.unwrap_or(self.panel.years.end);
        Status::of(year, Some(first), self.can_forecast() && self.options.scenario.is_none())
    }

    fn can_forecast(&self) -> bool {
        self.ensemble.effects().is_some_and(|effects| effects.outlook.is_some())
    }

    /// The first of its members.
    pub fn first_member(&self) -> usize {
        self.options.members.iter().flatten().copied().min().unwrap_or(0)
    }

    /// The same run with one of its members.
    fn of_member(&self, member: usize) -> Result<Self> {
        match &self.options.members {
            Some(members) if !members.contains(&member) => Err(Error::Mismatch(format!(
                "member {member} is not among the run's members, which are {members:?}"
            ))),
            _ => Ok(self.clone().members([member])),
        }
    }

    /// Where a stored header has another hash for this very panel or ensemble, puts ours there.
    fn adopt_inputs(&self, stored: &mut serde_json::Value, [panel, ensemble]: [&str; 2]) {
        if stored[panel].as_str().is_some_and(|hash| self.panel.has_sha256(hash)) {
            stored[panel] = self.panel.sha256().ok().into();
        }
        if stored[ensemble].as_str().is_some_and(|hash| self.ensemble.has_sha256(hash)) {
            stored[ensemble] = self.ensemble.sha256().into();
        }
    }

    /// Runs every sample and keeps their moments, in memory that does not grow with their number.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together, and
    /// [`Error::Overflow`].
    pub fn estimate(&self) -> Result<Estimates<'a>> {
        self.start()?.finish()
    }

    /// Prepares [`Self::estimate`], to be taken one sample at a time.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together, and
    /// [`Error::Invalid`], with the size, if the run cannot fit in memory.
    pub fn start(&self) -> Result<Job<'a>> {
        Job::new(self, job::Share::WHOLE)
    }

    /// Shows `visit` every sample that [`Self::estimate`] would average, member by member. A
    /// member and draw always give the same sample, whatever else is run.
    ///
    /// # Errors
    /// As [`Self::estimate`].
    pub fn for_each_sample(&self, mut visit: impl FnMut(&Sample)) -> Result<()> {
        let sampler = Sampler::new(self, ElasticityEdges::Sample(0))?;
        if sampler.sampling() == Sampling::Adaptive {
            return self.for_each_adaptive_sample(&sampler, visit);
        }
        sampler.require_memory(sampler.bytes_of_sample())?;
        let (mut sample, draws) = (sampler.empty_sample(), self.options.draws.max(1));
        for at in 0..sampler.samples() {
            let id = SampleId { position: at / draws, draw: at % draws };
            sampler.produce(&mut sample, id, &self.reporter(&sampler, at, sampler.samples()))?;
            sampler.summarise(&mut sample, id)?;
            visit(&sample);
        }
        Ok(())
    }

    fn for_each_adaptive_sample(
        &self,
        sampler: &Sampler<'a>,
        mut visit: impl FnMut(&Sample),
    ) -> Result<()> {
        let shown = sampler.samples_within(BYTES_SHOWN_ALONE).min(self.options.draws);
        sampler.require_memory(sampler.bytes_of_batch() + shown * sampler.bytes_of_sample())?;
        let (report, draws) =
            (self.reporter(sampler, 0, sampler.samples()), Vec::from_iter(0..self.options.draws));
        let mut batches = batches::Batches::default();
        for position in 0..sampler.networks.len() {
            batches.queue(sampler, position, &draws)?;
            while let Some(sample) = batches.next_sample(sampler, BYTES_SHOWN_ALONE)? {
                report(sampler.edges);
                visit(&sample);
            }
        }
        Ok(())
    }

    /// Reports the edges of each birth country of the sample after `done` of `total`.
    fn reporter(
        &self,
        sampler: &Sampler,
        done: usize,
        total: usize,
    ) -> impl Fn(usize) + Sync + use<'a> {
        let [done, total] = [done, total].map(|samples| (samples * sampler.edges) as u64);
        let (done, progress) = (AtomicU64::new(done), self.progress.clone());
        move |edges| {
            let done = done.fetch_add(edges as u64, Ordering::Relaxed) + edges as u64;
            progress(Progress { done, total });
        }
    }

    /// One of the run's members with one draw, to be advanced a year at a time.
    ///
    /// # Errors
    /// As [`Self::start`], and [`Error::Mismatch`] if there is no such member or draw.
    pub fn stepper(&self, member: usize, draw: usize) -> Result<Stepper<'a>> {
        Stepper::new(self, member, draw)
    }

    /// Signed elasticities of these edges in every year of one member's unperturbed rollout,
    /// by birth, then year, then edge.
    ///
    /// # Errors
    /// As [`Self::estimate`], and [`Error::Mismatch`] for an edge that the panel lacks.
    pub fn edge_elasticities(
        &self,
        member: usize,
        edges: &[Edge],
    ) -> Result<Vec<EdgeElasticities>> {
        if let Some(edge) = edges.iter().find(|edge| self.panel.edges.binary_search(edge).is_err())
        {
            let label =
                |at: u16| self.panel.places.get(usize::from(at)).map_or("?", String::as_str);
            let [birth, origin, destination] =
                [edge.birth, edge.origin, edge.destination].map(label);
            return Err(Error::Mismatch(format!(
                "the panel has no edge from {origin} to {destination} for people born in {birth}"
            )));
        }
        let (Bindings { baseline, changed: binding, .. }, networks) =
            (&Bindings::new(self)?, self.of_member(member)?.networks(member)?);
        let mut edges = edges.to_vec();
        edges.sort();
        let births = Vec::from_iter(
            edges.chunk_by(|a, b| a.birth == b.birth).map(|edges| usize::from(edges[0].birth)),
        );
        let mode = self.ensemble.effects().map(|effects| {
            effects.factors(member, None, &pairs_of(self.panel, &births), self.panel.years.len())
        });
        let model = |network| Model {
            binding,
            network,
            factors: mode.as_ref(),
            cancelled: &*self.cancelled,
        };
        let mut found = Vec::new();
        for edges in edges.chunk_by(|a, b| a.birth == b.birth) {
            let mut rollout = Rollout::new(self.panel, edges[0].birth.into());
            let onward = Onward::new(
                model(&networks.rollouts),
                baseline,
                rollout.birth,
                self.panel.years.len(),
            )?;
            rollout.run(
                model(&networks.rollouts),
                &draws::unperturbed(self.panel, rollout.birth),
                None,
                onward.as_ref(),
            )?;
            found.extend(elasticity::signed(model(&networks.derivatives), &rollout, edges)?);
        }
        Ok(found)
    }

    pub(crate) fn networks(&self, at: usize) -> Result<Networks> {
        let RunOptions { backend, precision, .. } = self.options;
        Ok(Networks {
            rollouts: Network::new(self.ensemble, at, backend, precision)?,
            derivatives: Network::differentiable(self.ensemble, at, backend)?,
        })
    }
}
