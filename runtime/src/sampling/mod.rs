//! Making a run's samples, each a member with a draw, from the networks or from a posterior.

mod adaptive;
mod elasticities;
pub(crate) mod engine;
mod exact;
mod fitted;
pub(crate) mod footprint;
mod provenance;
pub(crate) mod sampler;
mod warnings;

use engine::Engine;
use sampler::Sampler;

use crate::Sampling;

/// The one place that chooses between the kinds of sampling.
pub(crate) fn engine<'a>(sampler: &Sampler<'a>) -> Box<dyn Engine<'a> + 'a> {
    match (sampler.fitted, sampler.sampling()) {
        (Some(fitted), _) => Box::new(fitted::OfPosterior::new(fitted)),
        (None, Sampling::Adaptive) => Box::new(adaptive::Adaptive::default()),
        (None, _) => Box::new(exact::Exact::default()),
    }
}
