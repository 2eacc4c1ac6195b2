//! The symmetrised Yeo-Johnson transform, fitted by maximum likelihood (Yeo & Johnson 2000).

use migflux_runtime::{Transform, yeo_johnson};
use statrs::statistics::Statistics;

/// Below this, the transform flattens large counts into one value; above, it overflows.
const LAMBDAS: [f64; 2] = [-1.0, 5.0];
/// Evenly spaced quantiles stand in for more values than this.
const SAMPLE: usize = 20_000;

/// Fits lambda unless it is given, then the mean and standard deviation.
///
/// Zeros are a point mass that no power makes normal. They would drag lambda to its bound, so it
/// is fitted without them. Where they are most of the values, they would also make the standard
/// deviation tiny and every other input huge, so the scale is then that of the other values.
pub(crate) fn fit_transform(values: &[f32], lambda: Option<f64>) -> Transform {
    let mut others: Vec<f64> =
        values.iter().filter(|&&value| value != 0.0).map(|&value| value.into()).collect();
    others.sort_by(f64::total_cmp);
    let lambda = lambda.unwrap_or_else(|| likeliest_lambda(&others));
    let transformed: Vec<f64> = others.iter().map(|&value| yeo_johnson(value, lambda)).collect();
    let all =
        || transformed.iter().copied().chain(std::iter::repeat_n(0.0, values.len() - others.len()));
    let std = if 2 * others.len() < values.len() {
        (&transformed).quadratic_mean()
    } else {
        all().population_std_dev()
    };
    let mean = all().mean();
    Transform { lambda, mean, std: if std > 1e-9 * mean.abs() { std } else { 1.0 } }
}

fn likeliest_lambda(sorted: &[f64]) -> f64 {
    if sorted.first() == sorted.last() {
        return 1.0;
    }
    let step = sorted.len().div_ceil(SAMPLE);
    let sample: Vec<f64> = sorted.iter().copied().skip(step / 2).step_by(step).collect();
    let log_size = sample.iter().map(|value| value.abs().ln_1p()).mean();
    let likelihood = |lambda: f64| {
        let spread = sample.iter().map(|&value| yeo_johnson(value, lambda)).population_std_dev();
        (lambda - 1.0) * log_size - spread.ln()
    };
    // Ternary search: the profile likelihood has one peak.
    let [mut low, mut high] = LAMBDAS;
    while high - low > 1e-4 {
        let third = (high - low) / 3.0;
        if likelihood(low + third) < likelihood(high - third) {
            low += third
        } else {
            high -= third
        }
    }
    ((low + high) * 500.0).round() / 1000.0
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    fn simulate(truth: Transform) -> Vec<f32> {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        (0..30_000)
            .map(|_| truth.invert(Normal::standard().inverse_cdf(rng.random())) as f32)
            .collect()
    }

    #[test]
    fn lambda_is_recovered_from_simulated_data() {
        for (lambda, mean, std) in [
            (0.0, 8.0, 1.5),
            (0.4, 30.0, 9.0),
            (-0.2, 3.0, 0.35),
            (0.6, 0.0, 20.0),
            (1.5, 300.0, 80.0),
        ] {
            let found = fit_transform(&simulate(Transform { lambda, mean, std }), None);
            assert!((found.lambda - lambda).abs() < 0.05, "{lambda}: {found:?}");
        }
    }

    #[test]
    fn mostly_zero_and_constant_columns_stay_tame() {
        let mut values = simulate(Transform { lambda: 0.0, mean: 8.0, std: 1.5 });
        values.resize(3_000_000, 0.0);
        assert!(fit_transform(&values, None).lambda.abs() < 0.05);
        for values in [&values[..], &[0.0; 9], &[7.0; 9], &[0.0, 0.0, 1e9]] {
            let transform = fit_transform(values, None);
            assert!(
                values.iter().all(|&value| transform.apply(value.into()).abs() < 3.0),
                "{transform:?}"
            );
        }
    }
}
