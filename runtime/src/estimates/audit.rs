//! How far an adaptive run is from exact samples of the same draws.

use serde::{Deserialize, Serialize};

use crate::{Warning, WarningKind};

pub(crate) const BIRTHS: usize = 8;
/// For means and standard deviations, of the whole and of any one birth country.
const BOUNDS: [[f64; 2]; 2] = [[0.001, 0.01], [0.01, 0.05]];

/// How far some adaptive samples are from the exact ones of the same member and draws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// The run's first.
    pub member: usize,
    /// Its first draws.
    pub draws: usize,
    /// Birth countries from the run's largest to its smallest, by their edges.
    pub births: Vec<String>,
    /// The share of their edges on which draws ran the network.
    pub network_share: f64,
    /// Of those birth countries together.
    pub together: AuditedError,
    /// The largest for any one of them.
    pub worst: AuditedError,
}

/// Sums of absolute differences in the flows by birth, over the exact total.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuditedError {
    /// In the means.
    pub mean: f64,
    /// In the standard deviations.
    pub std: f64,
}

impl Audit {
    /// A message if the birth countries together are past 0.1% in the means or 1% in the standard
    /// deviations, or one of them is past 1% or 5%. The first bounds are for eight or more.
    pub fn warning(&self) -> Option<Warning> {
        let is_whole = self.births.len() >= BIRTHS;
        let checks = [(self.together, "together", is_whole), (self.worst, "for one of them", true)];
        let is_over = |((error, _, applies), [mean, std]): &((AuditedError, _, bool), [f64; 2])| {
            *applies && (error.mean > *mean || error.std > *std)
        };
        let ((error, which, _), [mean, std]) = checks.into_iter().zip(BOUNDS).find(is_over)?;
        Some(WarningKind::Accuracy.warn(format!(
            "adaptive sampling is past its bounds: in {} draws of {} birth countries, it moved the mean flows by \
             {:.2}% and their standard deviations by {:.1}% {which}, where {}% and {}% are allowed; \
             `sampling` exact has no such error",
            self.draws,
            self.births.len(),
            100.0 * error.mean,
            100.0 * error.std,
            100.0 * mean,
            100.0 * std,
        )))
    }
}
