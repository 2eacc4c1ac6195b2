//! Prediction intervals as a function of the estimate.

use migflux_io::require;
use serde::{Deserialize, Serialize};

/// The 90% interval for what a source would report, at one size of estimated flow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Knot {
    /// `ln(1 + estimate)`.
    pub size: f64,
    /// Added to that, it gives `ln(1 + lower bound)`.
    pub lower: f64,
    /// Likewise for the upper bound.
    pub upper: f64,
}

/// Intervals by size of flow: linear between knots, and level beyond them.
///
/// ```
/// use migflux_runtime::{Calibration, Knot};
///
/// let factor = 2.0_f64.ln();
/// let calibration = Calibration { knots: vec![Knot { size: 0.0, lower: -factor, upper: factor }] };
/// assert_eq!(calibration.interval(99.0).map(f64::round), [49.0, 199.0]);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    /// By increasing size.
    pub knots: Vec<Knot>,
}

impl Calibration {
    /// The lower and upper bound. They are never negative.
    pub fn interval(&self, estimate: f64) -> [f64; 2] {
        let size = estimate.ln_1p();
        let next = self.knots.partition_point(|knot| knot.size <= size);
        let Some(before) = self.knots.get(next.saturating_sub(1)) else { return [estimate; 2] };
        let after = self.knots.get(next).unwrap_or(before);
        let share = if after.size > before.size {
            (size - before.size) / (after.size - before.size)
        } else {
            0.0
        };
        let bound = |from: f64, to: f64| (size + from + (to - from) * share).exp_m1();
        [bound(before.lower, after.lower), bound(before.upper, after.upper)].map(|end| end.max(0.0))
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let tame = self
            .knots
            .iter()
            .flat_map(|knot| [knot.size, knot.lower, knot.upper])
            .all(|value| value.abs() < 100.0);
        let sorted = self.knots.is_sorted_by(|a, b| a.size < b.size);
        require!(
            tame && sorted && !self.knots.is_empty(),
            "a calibration needs knots of increasing size, with logs under 100"
        );
        Ok(())
    }
}
