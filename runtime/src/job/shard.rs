//! A share of a run's samples.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Job;
use super::share::Share;
use crate::Run;

/// The K-th of N shares of a run, written `K/N` with K from 1: samples K - 1, K - 1 + N, and so on.
///
/// ```
/// let shard: migflux_runtime::Shard = "2/4".parse()?;
/// assert!(shard.holds(5));
/// # Ok::<(), String>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard(pub(super) Share);

impl Shard {
    /// Whether it makes the sample of this [number](Job).
    pub fn holds(self, sample: usize) -> bool {
        self.0.holds(sample)
    }
}

impl<'a> Run<'a> {
    /// Prepares one share of the samples, to be [saved](Job::save) and [merged](Job::merge).
    ///
    /// # Errors
    /// As [`Self::start`], and if there are more shards than samples.
    pub fn start_shard(&self, shard: Shard) -> crate::Result<Job<'a>> {
        Job::new(self, shard.0)
    }
}

impl Job<'_> {
    /// Its share of the run, which is `1/1` unless it is from [`Run::start_shard`].
    pub fn shard(&self) -> Shard {
        Shard(self.share)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').map(|(k, n)| [k, n].map(str::parse::<u32>));
        match numbers {
            Some([Ok(k), Ok(n)]) if (1..=n).contains(&k) => {
                Ok(Self(Share { index: k as usize - 1, count: n as usize }))
            }
            _ => Err("write K/N with K from 1 to N, as in 1/4".into()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.0.index + 1, self.0.count)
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
