//! Split conformal intervals by size of flow (Vovk et al. 2005; Lei et al. 2018).

use migflux_runtime::{Calibration, Knot};
use serde::{Deserialize, Serialize};

const LEVEL: f64 = 0.9;
/// The years of one corridor err together, so a bin needs many values to hold a few corridors.
const MIN_BIN: usize = 400;
const MAX_BINS: usize = 40;
const BANDS: [f64; 2] = [100.0, 10_000.0];

/// Fits 90% intervals to pairs of an estimate and an observation that it never saw.
///
/// Pairs are binned by the estimate. A bin's interval is the shortest, on a scale of
/// `ln(1 + flow)`, that holds the conformal share of its errors. `None` with under 400 pairs.
pub fn calibrate(pairs: impl IntoIterator<Item = (f64, f64)>) -> Option<Calibration> {
    let mut points: Vec<_> = pairs
        .into_iter()
        .map(|(estimate, observed)| (estimate.ln_1p(), observed.ln_1p() - estimate.ln_1p()))
        .collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let width = (points.last()?.0 - points[0].0) / MAX_BINS as f64;
    let (mut rest, mut knots) = (&points[..], Vec::new());
    while rest.len() >= MIN_BIN {
        let edge = rest[MIN_BIN - 1].0.max(rest[0].0 + width);
        let count = rest.partition_point(|point| point.0 <= edge);
        let bin;
        (bin, rest) = rest.split_at(if rest.len() - count < MIN_BIN { rest.len() } else { count });
        knots.push(knot(bin));
    }
    (!knots.is_empty()).then_some(Calibration { knots })
}

fn knot(bin: &[(f64, f64)]) -> Knot {
    let mut errors: Vec<f64> = bin.iter().map(|point| point.1).collect();
    errors.sort_by(f64::total_cmp);
    let inside = (LEVEL * (bin.len() + 1) as f64).ceil() as usize;
    let spans = errors.windows(inside).map(|held| (held[0], held[inside - 1]));
    let (lower, upper) =
        spans.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap_or_default();
    Knot { size: bin[bin.len() / 2].0, lower, upper }
}

/// The share of observations inside their intervals; `None` where there are none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Of all.
    pub overall: Option<f64>,
    /// For estimates under 100, up to 10,000, and above.
    pub by_size: [Option<f64>; 3],
}

impl Coverage {
    /// From an estimate, its interval and the observation.
    pub fn of(cases: impl IntoIterator<Item = (f64, [f64; 2], f64)>) -> Self {
        let mut bands = [[0.0; 2]; 3];
        for (estimate, [lower, upper], observed) in cases {
            let [inside, count] = &mut bands[BANDS.partition_point(|&edge| edge <= estimate.abs())];
            *inside += f64::from((lower..=upper).contains(&observed));
            *count += 1.0;
        }
        let share = |[inside, count]: [f64; 2]| (count > 0.0).then(|| inside / count);
        Self {
            overall: share([0, 1].map(|at| bands.iter().map(|band| band[at]).sum())),
            by_size: bands.map(share),
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// Errors shrink as flows grow. Two irrational rotations stand in for random numbers.
    fn pairs(steps: std::ops::Range<u32>) -> impl Iterator<Item = (f64, f64)> {
        steps.map(|step| {
            let [size, quantile] =
                [0.754_877_666, 0.569_840_291].map(|turn| (f64::from(step) * turn).fract());
            let estimate = (3.0 + 9.0 * size).exp();
            (estimate, estimate * ((1.2 - size) * Normal::standard().inverse_cdf(quantile)).exp())
        })
    }

    #[test]
    fn intervals_cover_new_cases_at_every_size_and_are_as_narrow_as_theory_allows() {
        let calibration = calibrate(pairs(1..40_000)).unwrap();
        let coverage = Coverage::of(
            pairs(40_000..80_000)
                .map(|(estimate, observed)| (estimate, calibration.interval(estimate), observed)),
        );
        assert!(
            coverage.by_size.iter().all(|share| (0.88..0.92).contains(&share.unwrap())),
            "{coverage:?}"
        );
        let [lower, upper] = calibration.interval(7.5_f64.exp());
        assert!(((upper / lower).ln() / (2.0 * 1.645 * 0.7) - 1.0).abs() < 0.05);
        assert_eq!(calibrate(pairs(1..50)), None);
    }
}
