//! Scores migration estimates against observations.

mod scores;

pub use scores::Scores;
