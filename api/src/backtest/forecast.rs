//! One method's forecast of one target.

use migflux_runtime::{Result, Run};
use serde::Serialize;
use statrs::statistics::Statistics;

use super::target::Target;

/// A source that reports far more than the model has is not taken to count each further mover so often.
const MAX_RATIO: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Forecaster {
    /// migflux, with only what was known at the cut.
    #[serde(rename = "migflux_known")]
    Known,
    /// The same, as its source would report it, whose gap from the model at the cut lasts.
    #[serde(rename = "migflux_as_reported")]
    AsReported,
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
    pub(crate) median: f64,
    /// The central 90%.
    pub(crate) bounds: Option<[f64; 2]>,
    /// The continuous ranked probability score (Gneiting & Raftery 2007), in persons.
    pub(crate) score: f64,
}

impl Forecast {
    pub(crate) fn point(value: f64, target: &Target) -> Self {
        Self { mean: value, median: value, bounds: None, score: (value - target.observed).abs() }
    }

    /// The last value, with its own past errors as its spread.
    pub(crate) fn last_value(target: &Target) -> Self {
        Self {
            mean: target.last,
            median: target.last,
            ..Self::of_samples(target.spread.clone(), target.observed)
        }
    }

    fn of_samples(mut samples: Vec<f64>, observed: f64) -> Self {
        samples.sort_by(f64::total_cmp);
        let count = samples.len() as f64;
        // Half the mean distance between two samples, from their ranks.
        let ranked =
            samples.iter().zip(0..).map(|(value, rank)| value * (f64::from(2 * rank + 1) - count));
        let score = samples.iter().map(|value| (value - observed).abs()).mean()
            - ranked.sum::<f64>() / count.powi(2);
        let median = (samples[samples.len() / 2] + samples[(samples.len() - 1) / 2]) / 2.0;
        Self {
            mean: samples.iter().mean(),
            median,
            bounds: migflux_evaluate::central(samples),
            score,
        }
    }
}

/// As the run has them, and as their sources would report them.
pub(crate) fn sampled(run: &Run, targets: &[Target]) -> Result<[Vec<Option<Forecast>>; 2]> {
    let series = Vec::from_iter(targets.chunk_by(|a, b| a.at_cut == b.at_cut));
    let sums = targets.iter().map(|own| &own.sum).chain(series.iter().map(|own| &own[0].at_cut));
    let mut samples =
        run.sample_sums(&Vec::from_iter(sums.map(|sum| sum.compile(run.panel().places.len()))))?;
    let at_cut = samples.split_off(targets.len());
    let at_cut =
        series.iter().zip(&at_cut).flat_map(|(own, samples)| own.iter().map(move |_| samples));
    let forecasts = |((samples, at_cut), target): ((Vec<f64>, &Vec<f64>), &Target)| {
        let reported =
            samples.iter().zip(at_cut).map(|(later, at_cut)| match target.sum.corridor() {
                Some(_) => {
                    let ratio = (1.0 + target.last) / (1.0 + at_cut);
                    let ratio = if later > at_cut { ratio.min(MAX_RATIO) } else { ratio };
                    (target.last + (later - at_cut) * ratio).max(0.0)
                }
                None => later + target.last - at_cut,
            });
        let reported = Forecast::of_samples(reported.collect(), target.observed);
        (Some(Forecast::of_samples(samples, target.observed)), Some(reported))
    };
    Ok(samples.into_iter().zip(at_cut).zip(targets).map(forecasts).unzip().into())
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
