//! Making a run's samples, each a member with a draw, from the networks or from a posterior.

mod adaptive;
mod elasticities;
pub(crate) mod engine;
mod exact;
pub(crate) mod fitted;
pub(crate) mod footprint;
pub(crate) mod lockstep;
mod provenance;
pub(crate) mod sampler;
mod warnings;

use engine::Engine;
use sampler::Sampler;

use crate::{Audit, ElasticityEdges, Result, Run, Sampling};

/// Adaptive sampling pays from this many draws, edge-years, and edges for each one that a draw runs.
const PAYS: [usize; 3] = [5, 1_000_000, 4];

impl Run<'_> {
    /// The same, with [`Sampling::Auto`] decided.
    pub(crate) fn decided(&self) -> Result<Self> {
        let years = self.panel.years.len();
        let may_pay = self.options.sampling == Sampling::Auto
            && self.ensemble.effects().is_none()
            && self.options.draws >= PAYS[0]
            && self.panel.edges.len() * years >= PAYS[1];
        if !may_pay {
            return Ok(self.clone());
        }
        let sampler = Sampler::new(self, ElasticityEdges::Sample(0))?;
        let pays = sampler.can_adapt()
            && sampler.edges * years >= PAYS[1]
            && sampler.edges >= PAYS[2] * sampler.edges_chosen();
        if !pays {
            return Ok(self.clone().sampling(Sampling::Exact));
        }
        let audit = Audit::new(&Sampler::new(
            &self.clone().sampling(Sampling::Adaptive),
            ElasticityEdges::Sample(0),
        )?)?;
        Ok(self.clone().sampling(if audit.warning().is_none() {
            Sampling::Adaptive
        } else {
            Sampling::Exact
        }))
    }
}

/// The one place that chooses between the kinds of sampling.
pub(crate) fn engine<'a>(sampler: &Sampler<'a>) -> Box<dyn Engine<'a> + 'a> {
    match (sampler.fitted, sampler.sampling()) {
        (Some(fitted), _) => Box::new(fitted::OfPosterior::new(fitted)),
        (None, Sampling::Adaptive) => Box::new(adaptive::Adaptive::default()),
        (None, _) => Box::new(exact::Exact::default()),
    }
}
