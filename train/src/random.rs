//! Random numbers that depend only on what they are for, so a resumed run repeats them.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use sha2::{Digest, Sha256};

pub fn stream(seed: u64, purpose: std::fmt::Arguments) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(Sha256::digest(format!("{seed} {purpose}")).into())
}
