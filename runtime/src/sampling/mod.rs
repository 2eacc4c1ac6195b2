//! Making a run's samples, each a member with a draw, exactly or adaptively.

mod adaptive;
mod elasticities;
pub(crate) mod engine;
mod exact;
pub(crate) mod footprint;
mod provenance;
pub(crate) mod sampler;
mod warnings;

use engine::Engine;
use sampler::Sampler;

use crate::Sampling;

/// The one place that chooses between the kinds of sampling.
pub(crate) fn engine<'a>(sampler: &Sampler<'a>) -> Box<dyn Engine<'a> + 'a> {
    match sampler.sampling() {
        Sampling::Exact => Box::new(exact::Exact::default()),
        Sampling::Adaptive => Box::new(adaptive::Adaptive::default()),
    }
}
