//! One method's forecast of one target.

use migflux_runtime::{Result, Run};
use serde::Serialize;
use statrs::statistics::Statistics;

use super::target::Target;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Forecaster {
    /// migflux, with only what was known at the cut.
    #[serde(rename = "migflux_known")]
    Known,
    /// migflux, with the covariates and demography that later happened.
    #[serde(rename = "migflux_happened")]
    Happened,
    LastValue,
    Mean,
    Gravity,
}

#[derive(Clone, Copy)]
pub(crate) struct Forecast {
    pub(crate) mean: f64,
    /// The central 90%.
    pub(crate) bounds: Option<[f64; 2]>,
    /// The continuous ranked probability score (Gneiting & Raftery 2007), in persons.
    pub(crate) score: f64,
}

impl Forecast {
    pub(crate) fn point(value: f64, target: &Target) -> Self {
        Self { mean: value, bounds: None, score: (value - target.observed).abs() }
    }

    fn of_samples(mut samples: Vec<f64>, observed: f64) -> Self {
        samples.sort_by(f64::total_cmp);
        let count = samples.len() as f64;
        // Half the mean distance between two samples, from their ranks.
        let ranked =
            samples.iter().zip(0..).map(|(value, rank)| value * (f64::from(2 * rank + 1) - count));
        let score = samples.iter().map(|value| (value - observed).abs()).mean()
            - ranked.sum::<f64>() / count.powi(2);
        Self { mean: samples.iter().mean(), bounds: migflux_evaluate::central(samples), score }
    }
}

pub(crate) fn sampled(run: &Run, targets: &[Target]) -> Result<Vec<Option<Forecast>>> {
    let places = run.panel().places.len();
    let samples =
        run.sample_sums(&Vec::from_iter(targets.iter().map(|each| each.sum.compile(places))))?;
    let forecast = |(samples, target): (Vec<f64>, &Target)| {
        Some(Forecast::of_samples(samples, target.observed))
    };
    Ok(samples.into_iter().zip(targets).map(forecast).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_score_is_that_of_its_definition() {
        let samples = [3.0, -1.0, 8.0, 4.0, 4.5];
        let distance = |to: f64| samples.iter().map(|value| f64::abs(value - to)).mean();
        let expected = distance(5.0) - samples.map(distance).mean() / 2.0;
        assert!((Forecast::of_samples(samples.into(), 5.0).score - expected).abs() < 1e-12);
    }
}
