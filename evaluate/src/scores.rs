//! The agreement between estimates and observations.

use std::fmt;

use serde::{Deserialize, Serialize};
use statrs::statistics::{Data, Median, Statistics};

/// A score is `None` where it is undefined, as for a constant or empty series.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scores {
    /// The number of observations.
    pub count: usize,
    /// Pearson's r on the values.
    pub r: Option<f64>,
    /// Pearson's r on `sgn(x) ln(1 + |x|)`.
    pub r_of_logs: Option<f64>,
    /// The median of `|estimate - observed| / |observed|`, where the observed value is not zero.
    pub median_relative_error: Option<f64>,
}

impl Scores {
    /// From pairs of an estimate and its observation.
    pub fn of(pairs: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (estimates, observed): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        let logs = |values: &[f64]| {
            values.iter().map(|x| x.abs().ln_1p().copysign(*x)).collect::<Vec<_>>()
        };
        let errors = estimates.iter().zip(&observed).filter(|pair| *pair.1 != 0.0);
        let errors: Vec<f64> =
            errors.map(|(estimate, observed)| ((estimate - observed) / observed).abs()).collect();
        Self {
            count: observed.len(),
            r: pearson(&estimates, &observed),
            r_of_logs: pearson(&logs(&estimates), &logs(&observed)),
            median_relative_error: median(errors),
        }
    }
}

pub(crate) fn median(values: Vec<f64>) -> Option<f64> {
    Some(Data::new(values).median()).filter(|median| median.is_finite())
}

pub(crate) fn pearson(a: &[f64], b: &[f64]) -> Option<f64> {
    Some(a.population_covariance(b) / (a.population_std_dev() * b.population_std_dev()))
        .filter(|r| r.is_finite())
}

impl fmt::Display for Scores {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [r, logs, error] = [self.r, self.r_of_logs, self.median_relative_error]
            .map(|score| score.map_or("-".into(), |score| format!("{score:.3}")));
        write!(out, "r {r}, of logs {logs}, median error {error}")
    }
}
