//! Adaptive sampling: a draw runs the network on the edges that matter, and moves the others along
//! their slopes in the stocks.
//!
//! A member first gets a [`Plan`], from its unperturbed rollout. Its draws then go through the years
//! in batches, one in each vector lane, and their numbers go into the moments or into samples. What
//! a draw gives does not depend on the others in its batch.

mod audit;
mod batch;
mod capture;
mod choice;
mod cohort;
mod factors;
mod plan;
mod tally;
mod watched;

pub use audit::{Audit, AuditedError};
pub(crate) use batch::{Batch, EDGES_PER_WAVE};
pub(crate) use plan::Plan;
use serde::{Deserialize, Serialize};

/// How a run makes its samples.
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
pub enum Sampling {
    /// Every draw runs the network on every edge.
    #[default]
    Exact,
    /// The same draws run it only on the edges that carry most people. The stock equation and all
    /// sums still hold, and the estimates come with an [`Audit`].
    Adaptive,
}

fn unknown(_: &str) -> String {
    "the ways of sampling are exact and adaptive".into()
}
