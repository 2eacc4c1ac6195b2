//! A share of a run's samples.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The K-th of N shares of a run, written `K/N` with K from 1: samples K - 1, K - 1 + N, and so on.
///
/// ```
/// let shard: migflux_runtime::Shard = "2/4".parse()?;
/// assert!(shard.holds(5));
/// # Ok::<(), String>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    /// From 0.
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Shard {
    pub(super) const WHOLE: Self = Self { index: 0, count: 1 };

    /// Whether it makes the sample of this [number](crate::Job::next_number).
    pub fn holds(self, sample: usize) -> bool {
        sample % self.count == self.index
    }

    /// Its share of this many samples.
    pub(super) fn samples(self, all: usize) -> usize {
        all.saturating_sub(self.index).div_ceil(self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').map(|(k, n)| [k, n].map(str::parse::<u32>));
        match numbers {
            Some([Ok(k), Ok(n)]) if (1..=n).contains(&k) => {
                Ok(Self { index: k as usize - 1, count: n as usize })
            }
            _ => Err("write K/N with K from 1 to N, as in 1/4".into()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index + 1, self.count)
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}
