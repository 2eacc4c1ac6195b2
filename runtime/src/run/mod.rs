//! The options of a run, and the things that it can compute.

mod sampler;

use sampler::Sampler;

use crate::accumulator::Accumulator;
use crate::binding::Binding;
use crate::network::Network;
use crate::rollout::Rollout;
use crate::{
    Backend, Edge, EdgeElasticities, ElasticityEdges, Ensemble, Error, Estimates, Panel,
    Provenance, Result, Sample, draws, elasticity, range_check,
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
pub struct Run<'a> {
    panel: &'a Panel,
    ensemble: &'a Ensemble,
    draws: usize,
    seed: u64,
    stock_error: Option<f64>,
    stock_offset: bool,
    births: Option<Vec<String>>,
    members: Option<Vec<usize>>,
    regions: Option<Vec<String>>,
    backend: Backend,
    elasticity_edges: ElasticityEdges,
    progress: Box<dyn Fn(Progress) + Send + Sync + 'a>,
}

impl<'a> Run<'a> {
    /// All members and births, 100 draws from the panel's errors, seed 0, with the stock offset.
    pub fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Self {
        Self {
            panel,
            ensemble,
            draws: 100,
            seed: 0,
            stock_error: None,
            stock_offset: true,
            births: None,
            members: None,
            regions: None,
            backend: Backend::Auto,
            elasticity_edges: ElasticityEdges::default(),
            progress: Box::new(|_| {}),
        }
    }

    /// The options of an earlier run, which give its numbers again. If this processor lacks that
    /// run's backend, they agree within float32 rounding.
    ///
    /// # Errors
    /// [`Error::Mismatch`] unless these are that run's panel and ensemble.
    pub fn like(panel: &'a Panel, ensemble: &'a Ensemble, earlier: &Provenance) -> Result<Self> {
        for (what, is_same) in [
            ("panel", panel.sha256()? == earlier.panel_sha256),
            ("ensemble", ensemble.sha256() == earlier.ensemble_sha256),
        ] {
            if !is_same {
                return Err(Error::Mismatch(format!("this is not the {what} of the earlier run")));
            }
        }
        let is_shared = earlier.backends.windows(2).all(|pair| pair[0] == pair[1]);
        let backend = earlier.backends.first().and_then(|name| name.parse::<Backend>().ok());
        let unrecorded = match earlier.elasticity_edges {
            0 => ElasticityEdges::Sample(0),
            count if count == panel.edges.len() => ElasticityEdges::All,
            _ => ElasticityEdges::default(),
        };
        Ok(Self {
            draws: earlier.draws,
            seed: earlier.seed,
            stock_error: earlier.stock_error,
            stock_offset: earlier.stock_offset,
            births: earlier.births.clone(),
            members: Some(earlier.members.clone()),
            regions: Some(earlier.regions.clone()),
            backend: backend.filter(|found| is_shared && found.is_available()).unwrap_or_default(),
            elasticity_edges: earlier.elasticity_choice.unwrap_or(unrecorded),
            ..Self::new(panel, ensemble)
        })
    }

    /// Initial stock tables for each member, up to a million. Zero runs each once, unperturbed.
    #[must_use]
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// Seeds the draws and the sample of edges for elasticities.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A relative standard deviation of the initial stocks, in place of the panel's errors.
    #[must_use]
    pub fn stock_error(self, share: f64) -> Self {
        Self { stock_error: Some(share), ..self }
    }

    /// Whether to shift each sample's stocks towards the observed ones.
    #[must_use]
    pub fn stock_offset(self, stock_offset: bool) -> Self {
        Self { stock_offset, ..self }
    }

    /// Only the people born in the places with these labels.
    #[must_use]
    pub fn births(self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { births: Some(labels.into_iter().map(Into::into).collect()), ..self }
    }

    /// Only these members, counted from 0.
    #[must_use]
    pub fn members(self, members: impl IntoIterator<Item = usize>) -> Self {
        Self { members: Some(members.into_iter().collect()), ..self }
    }

    /// The region of each of the panel's places, in place of the panel's own regions.
    #[must_use]
    pub fn regions(self, regions: Vec<String>) -> Self {
        Self { regions: Some(regions), ..self }
    }

    /// What evaluates the members.
    #[must_use]
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The edges in the summary of elasticities.
    #[must_use]
    pub fn elasticity_edges(self, elasticity_edges: ElasticityEdges) -> Self {
        Self { elasticity_edges, ..self }
    }

    /// Called from worker threads as each birth country of each sample is done.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(Progress) + Send + Sync + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// A message for each input that is far outside the ensemble's training range.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel lacks a covariate.
    pub fn warnings(&self) -> Result<Vec<String>> {
        range_check::warnings(self.panel, self.ensemble)
    }

    /// Runs every sample and keeps their moments, in memory that does not grow with their number.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together, and
    /// [`Error::Overflow`].
    pub fn estimate(&self) -> Result<Estimates<'a>> {
        let sampler = Sampler::new(self, self.elasticity_edges)?;
        let provenance = sampler.provenance()?;
        let mut sample = sampler.empty_sample();
        let mut moments = Accumulator::like(&sample);
        let elasticities = sampler
            .run(&mut sample, |sample| moments.push(sample, sample.draw + 1 >= self.draws))?;
        Ok(Estimates {
            panel: self.panel,
            ensemble: self.ensemble,
            moments,
            elasticities,
            provenance,
            regions: sampler.regions.labels,
        })
    }

    /// Shows `visit` every sample that [`Self::estimate`] would average.
    ///
    /// # Errors
    /// As [`Self::estimate`].
    pub fn for_each_sample(&self, visit: impl FnMut(&Sample)) -> Result<()> {
        let sampler = Sampler::new(self, ElasticityEdges::Sample(0))?;
        sampler.run(&mut sampler.empty_sample(), visit).map(drop)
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
            return Err(Error::Mismatch(format!("the panel has no {edge:?}")));
        }
        let binding = Binding::new(self.panel, self.ensemble)?;
        let [network, differentiable] = self.networks(member)?;
        let mut edges = edges.to_vec();
        edges.sort();
        let mut found = Vec::new();
        for edges in edges.chunk_by(|a, b| a.birth == b.birth) {
            let mut rollout = Rollout::new(self.panel, edges[0].birth.into());
            rollout.run(&binding, &network, &draws::unperturbed(self.panel, rollout.birth))?;
            found.extend(elasticity::signed(&binding, &differentiable, &rollout, edges)?);
        }
        Ok(found)
    }

    /// The member for rollouts, and for derivatives.
    fn networks(&self, at: usize) -> Result<[Network; 2]> {
        let members = self.ensemble.members();
        let member = members.get(at).ok_or_else(|| {
            Error::Mismatch(format!(
                "there is no member {at}; the ensemble has 0 to {}",
                members.len() - 1
            ))
        })?;
        Ok([
            Network::new(at, member, self.backend)?,
            Network::differentiable(at, member, self.backend)?,
        ])
    }
}
