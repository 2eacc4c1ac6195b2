//! The choice of arithmetic inside the networks.

use serde::{Deserialize, Serialize};

/// The arithmetic of the networks' matrix products. Stocks and moments are always float64.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", parse_err_ty = String, parse_err_fn = unknown)]
#[non_exhaustive]
pub enum Precision {
    /// As the networks were trained.
    #[default]
    Float32,
    /// 16-bit integers for the latent state, and in each layer that follows a tanh or a sigmoid.
    /// Derivatives stay float32.
    Int16,
}

fn unknown(_: &str) -> String {
    "the precisions are float32 and int16".into()
}
