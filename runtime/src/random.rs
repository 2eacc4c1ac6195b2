//! The random streams. Each has a key of its own, so threads, shards and subsets change no number.
//!
//! Stored runs are resumed and repeated from these keys, so none may ever change.

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::axes::Place;

/// No count of places, pairs or members reaches this, so its multiples keep streams apart.
const BLOCK: u64 = 1 << 40;

/// All that a sample's random numbers depend on.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleKey {
    /// The run's.
    pub seed: u64,
    /// The member's position in its ensemble.
    pub member: usize,
    /// From 0.
    pub draw: usize,
}

/// What a sample draws.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    InitialStocks {
        birth: Place,
    },
    /// A scenario's changes are counted from 1.
    CovariateError {
        change: u64,
    },
    PairEffects(usize),
    SharedEffects(usize),
    ProjectedShocks(usize),
    Crisis {
        birth: Place,
        year: usize,
    },
}

impl SampleKey {
    pub(crate) fn stream(self, stream: Stream) -> ChaCha8Rng {
        let key = match stream {
            Stream::InitialStocks { birth } => birth.0 as u64,
            Stream::CovariateError { change } => u64::MAX - change,
            Stream::PairEffects(pair) => BLOCK + pair as u64,
            Stream::SharedEffects(block) => 2 * BLOCK + block as u64,
            Stream::ProjectedShocks(series) => 5 * BLOCK + series as u64,
            Stream::Crisis { birth, year } => 6 * BLOCK + ((year as u64) << 16) + birth.0 as u64,
        };
        keyed([self.seed, self.member as u64, self.draw as u64, key])
    }
}

/// Chooses one birth country's edges for the summary of elasticities.
pub(crate) fn elasticity_edges(seed: u64, birth: Place) -> ChaCha8Rng {
    keyed([seed, u64::MAX, 0, birth.0 as u64])
}

/// Shares a shock to a covariate out among the members.
pub(crate) fn covariate_shock(
    seed: u64,
    covariate: usize,
    place: Place,
    year: usize,
) -> ChaCha8Rng {
    keyed([seed, BLOCK + covariate as u64, place.0 as u64, year as u64])
}

/// Draws the coefficients of the shares by sex and age that begin at a position.
pub(crate) fn of_shares(seed: u64, draw: usize, position: usize) -> ChaCha8Rng {
    keyed([seed, u64::MAX - 1, draw as u64, position as u64])
}

/// Shuffles the table of normal numbers.
pub(crate) fn of_table() -> ChaCha8Rng {
    keyed([u64::MAX; 4])
}

fn keyed(key: [u64; 4]) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(bytemuck::cast(key.map(u64::to_le_bytes)))
}

/// Uniform between 0 and 1, both excluded.
pub(crate) fn uniform(stream: &mut ChaCha8Rng) -> f64 {
    ((stream.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}

/// The standard normal number with this share under it.
pub(crate) fn normal_quantile(share: f64) -> f64 {
    Normal::standard().inverse_cdf(share)
}
