//! How fast a covariate returns to its level.

use migflux_runtime::dynamics::Drift;
use statrs::statistics::{Data, Median, Statistics};

/// The median size of a standard normal number.
const MEDIAN_DEVIATION: f64 = 0.6745;

/// `values` are `[year, place]`.
pub(super) fn fit(name: &str, returns_to: f64, values: &[f32], places: usize) -> Drift {
    let all = || values.iter().map(|&value| f64::from(value)).chain([returns_to]);
    let range = [Statistics::min(all()), Statistics::max(all())];
    let mut drift =
        Drift { covariate: name.into(), returns_to, persistence: 1.0, shock: 0.0, range };
    let step = |(&now, &next): (&f32, &f32)| {
        Some([drift.distance(now)?, drift.distance(next).unwrap_or(0.0)])
    };
    let steps = Vec::from_iter(values.iter().zip(&values[places..]).filter_map(step));
    let squares: f64 = steps.iter().map(|[now, _]| now * now).sum();
    if squares > 0.0 {
        let products: f64 = steps.iter().map(|[now, next]| now * next).sum();
        drift.persistence = (products / squares).clamp(0.0, 1.0);
        // The median keeps a few collapses from deciding the size of every shock.
        let misses = steps.iter().map(|[now, next]| (next - drift.persistence * now).abs());
        drift.shock = Data::new(Vec::from_iter(misses)).median() / MEDIAN_DEVIATION;
    }
    drift
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_rate_of_a_series_that_halves_its_distance() {
        let drift = fit("growth", 1.0, &[17.0, -7.0, 9.0, -3.0, 5.0, -1.0], 2);
        assert_eq!((drift.persistence, drift.shock, drift.range), (0.5, 0.0, [-7.0, 17.0]));
    }
}
