//! The choice of arithmetic inside the networks.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The arithmetic of the networks' matrix products. Stocks and moments are always float64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// As the networks were trained.
    #[default]
    Float32,
    /// 16-bit integers for the latent state, and in each layer that follows a tanh or a sigmoid.
    /// Derivatives stay float32.
    Int16,
}

impl fmt::Display for Precision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Float32 => "float32",
            Self::Int16 => "int16",
        })
    }
}

impl FromStr for Precision {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = [Self::Float32, Self::Int16].into_iter().find(|each| each.to_string() == name);
        found.ok_or_else(|| "the precisions are float32 and int16".into())
    }
}
