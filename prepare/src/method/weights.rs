//! Weights of targets from their relative errors ("Calculating the weights").

use statrs::statistics::Statistics;

/// `exp(-z)` within `[0.5, 2]`, where `z` is the standardised relative error.
///
/// An error that is unknown, or not finite because its value is zero, gives a weight of 1.
pub(crate) fn weights(relative_errors: &[f64]) -> Vec<f32> {
    let known = || relative_errors.iter().filter(|error| error.is_finite());
    let (mean, spread) = (known().mean(), known().population_std_dev());
    let weight = |error: &f64| {
        if error.is_finite() && spread > 1e-12 {
            ((mean - error) / spread).exp().clamp(0.5, 2.0)
        } else {
            1.0
        }
    };
    relative_errors.iter().map(|error| weight(error) as f32).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn smaller_errors_weigh_more_within_the_bounds() {
        let weights = super::weights(&[0.0, 0.4, 0.5, 0.6, 1.0, f64::NAN, f64::INFINITY]);
        let step = (0.1 / 0.104_f32.sqrt()).exp();
        let expected = [2.0, step, 1.0, 1.0 / step, 0.5, 1.0, 1.0];
        assert!(weights.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{weights:?}");
    }
}
