//! Student's t as a normal variable whose variance has a multiplier, and the learning of variances.

use std::ops::AddAssign;

/// Of every t distribution in the model.
const FREEDOM: f32 = 4.0;
/// A multiplier grows by at most this factor in a step, since a linear model overstates a large shock.
const GROWTH: f32 = 3.0;
/// The greatest multipliers. Routine moves are nearly log-normal, so that where sources conflict it is
/// a source that gives way.
pub(crate) const MOST_OF_MOVES: f32 = 9.0;
/// Those of a crisis and of a stock's error stop soon enough that many figures which know nothing of an event
/// cannot wholly undo the one that reports it.
pub(crate) const MOST_OF_CRISES: f32 = 3.0;
pub(crate) const MOST_OF_ERRORS: f32 = 64.0;
/// A source can change its coverage by any amount.
pub(crate) const MOST_OF_BIASES: f32 = 400.0;
/// A variance's default counts as this many observations.
pub(crate) const PRIOR_COUNT: f64 = 5.0;

/// What a posterior says of some normal shocks, each over its prior standard deviation.
///
/// The marginal likelihood is stationary in their variance when the two are equal (MacKay 1992).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shocks {
    /// The sum of the squares of their means.
    pub(crate) squares: f64,
    /// The sum of the shares of their variances that the data explain.
    pub(crate) explained: f64,
}

impl Shocks {
    /// Of one with this prior `variance`, given the `slope` and the `curvature` in it of the log
    /// marginal likelihood.
    pub(crate) fn of(variance: f64, slope: f64, curvature: f64) -> Self {
        Self { squares: variance * slope * slope, explained: (variance * curvature).max(0.0) }
    }

    pub(crate) fn times(self, share: f64) -> Self {
        Self { squares: share * self.squares, explained: share * self.explained }
    }

    /// The variational update of the `multiplier` that this `count` of shocks have in common.
    pub(crate) fn multiplier(self, multiplier: f32, count: f32) -> f32 {
        let expected = (self.squares - self.explained) as f32 + count;
        let next = (FREEDOM + multiplier * expected.max(0.0)) / (FREEDOM + count);
        next.min(GROWTH * multiplier)
    }

    /// The multiplier of one shock that is known to have this square.
    pub(crate) fn tail(square: f64) -> f64 {
        (f64::from(FREEDOM) + square) / f64::from(FREEDOM + 1.0)
    }

    /// The next step toward the most probable variance.
    pub(crate) fn variance(self, variance: f64, default: f64) -> f64 {
        self.variance_by(variance, default, PRIOR_COUNT)
    }

    /// The same, where the default counts as `count` observations.
    pub(crate) fn variance_by(self, variance: f64, default: f64, count: f64) -> f64 {
        (variance * self.squares + count * default) / (self.explained + count)
    }
}

impl AddAssign for Shocks {
    fn add_assign(&mut self, other: Self) {
        self.squares += other.squares;
        self.explained += other.explained;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shock_that_is_known_gets_the_weight_of_students_t_and_one_that_is_not_keeps_its_own() {
        assert_eq!(Shocks::default().multiplier(1.0, 1.0), 1.0);
        // A shock of 6 with a scale of 1, while its multiplier is 4.
        let found = Shocks::of(4.0, 6.0 / 4.0, 1.0 / 4.0).multiplier(4.0, 1.0);
        assert_eq!(found, (FREEDOM + 36.0) / (FREEDOM + 1.0));
    }
}
