//! How fast flows return to their usual level and how large new shocks are, from forecasts within the observed years.

use std::collections::BTreeMap;

use migflux_runtime::axes::Pair;
use migflux_runtime::effects::{ProjectionRates, USUAL_YEARS};
use migflux_runtime::sums::Observations;
use statrs::statistics::{Data, Median, OrderStatistics, Statistics};

/// With fewer corridors than this, their errors say too little.
const MIN_CORRIDORS: usize = 30;
/// Forecasts start from flows over this size.
const LARGE: f64 = 100.0;
/// A normal error is within this many standard deviations nine times in ten.
const TAIL: f64 = 1.645;
/// The world's, rounded, for a panel with too few observed flows. The response is never fitted, since
/// the networks have seen every year that could tell it. It was chosen on the world's backtests.
const DEFAULT: ProjectionRates = ProjectionRates {
    kept: [0.93; 2],
    response: 0.25,
    yearly: 0.0,
    lasting: 0.28,
    persistence: 0.95,
};
/// Shocks are as large as those of forecasts from this many last years.
const RECENT_YEARS: usize = 10;
const MAX_AHEAD: usize = 10;
/// With fewer horizons, a fade cannot be told from a lasting change.
const MIN_AHEAD: usize = 3;
/// So that the spread of a long projection stays finite.
const MAX_PERSISTENCE: f64 = 0.95;

/// One source's figure for a corridor in a year.
pub(crate) struct Observed {
    series: (Pair, u32),
    year: i32,
    /// Of one more than the flow.
    log: f64,
}

/// One for each corridor and year, sorted by series and year.
pub(crate) fn observed(all: &Observations) -> Vec<Observed> {
    let counts = all.preferred(|row| row.sum.corridor().is_some() && all.bound(row).is_none());
    let mut found = Vec::from_iter(counts.into_iter().filter_map(|row| {
        let (series, year) = ((row.sum.corridor()?, row.definition), row.sum.period.single_year()?);
        Some(Observed { series, year, log: row.value.ln_1p() })
    }));
    found.sort_by_key(|own| (own.series, own.year));
    found
}

/// One corridor's flow, as seen from an earlier year.
struct Hindcast {
    from: i32,
    ahead: usize,
    /// The logs of the observed flow in those two years, less its usual level up to the first.
    gaps: [f64; 2],
    size: f64,
}

impl Hindcast {
    fn is_over(&self) -> bool {
        self.gaps[0] > 0.0
    }

    fn miss(&self, kept: f64) -> f64 {
        (self.gaps[1] - kept.powi(self.ahead as i32) * self.gaps[0]).abs()
    }
}

pub(crate) fn fit(observed: &[Observed]) -> ProjectionRates {
    let hindcasts = hindcasts(observed);
    // The least absolute error in persons, which has no slope to follow.
    let kept = [false, true].map(|is_over| {
        let own = Vec::from_iter(hindcasts.iter().filter(|each| each.is_over() == is_over));
        best(shares(100), |kept| own.iter().map(|each| each.size * each.miss(kept)).sum())
    });
    let variances = variances(&hindcasts, kept);
    if variances.len() < MIN_AHEAD {
        return DEFAULT;
    }
    // The first year's variance is met exactly, and divided between what lasts and what does not.
    let first = variances.values().next().copied().unwrap_or_default();
    let pairs =
        shares(20).flat_map(|lasts| shares(20).map(move |persistence| [lasts, persistence]));
    let shocked = pairs.map(|[lasts, persistence]| ProjectionRates {
        lasting: (lasts * first).sqrt(),
        yearly: ((1.0 - lasts) * first).sqrt(),
        persistence: persistence.min(MAX_PERSISTENCE),
        kept,
        ..DEFAULT
    });
    best(shocked, |outlook| {
        variances
            .iter()
            .map(|(&ahead, variance)| (outlook.variance(ahead).sqrt() - variance.sqrt()).abs())
            .sum()
    })
}

/// From zero to one.
fn shares(steps: u32) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |step| f64::from(step) / f64::from(steps))
}

fn best<T: Copy>(candidates: impl Iterator<Item = T>, loss: impl Fn(T) -> f64) -> T {
    let found = candidates.map(|each| (each, loss(each))).min_by(|a, b| a.1.total_cmp(&b.1));
    found.expect("there are always shares to try").0
}

fn hindcasts(observed: &[Observed]) -> Vec<Hindcast> {
    let (mut found, log) = (Vec::new(), |each: &Observed| each.log);
    for corridor in observed.chunk_by(|a, b| a.series == b.series) {
        for (at, last) in corridor.iter().enumerate().filter(|(_, each)| log(each) > LARGE.ln()) {
            let recent =
                corridor[..=at].iter().filter(|each| each.year + USUAL_YEARS as i32 > last.year);
            let usual = recent.map(log).mean();
            let later = corridor[at + 1..]
                .iter()
                .take_while(|each| each.year <= last.year + MAX_AHEAD as i32);
            found.extend(later.map(|later| Hindcast {
                from: last.year,
                ahead: (later.year - last.year) as usize,
                gaps: [log(last) - usual, log(later) - usual],
                size: log(last).exp(),
            }));
        }
    }
    found
}

/// By horizon, the variance of a normal miss that holds nine real ones in ten, in the median year.
fn variances(hindcasts: &[Hindcast], kept: [f64; 2]) -> BTreeMap<usize, f64> {
    let mut sizes = BTreeMap::<usize, BTreeMap<i32, Vec<f64>>>::new();
    for each in hindcasts {
        sizes
            .entry(each.ahead)
            .or_default()
            .entry(each.from)
            .or_default()
            .push(each.miss(kept[usize::from(each.is_over())]));
    }
    let of_horizon = |(ahead, years): (usize, BTreeMap<i32, Vec<f64>>)| {
        let years = years.into_values().filter(|sizes| sizes.len() >= MIN_CORRIDORS);
        let tails = years.rev().take(RECENT_YEARS).map(|sizes| Data::new(sizes).quantile(0.9));
        let tail = Data::new(Vec::from_iter(tails)).median();
        tail.is_finite().then(|| (ahead, (tail / TAIL).powi(2)))
    };
    sizes.into_iter().filter_map(of_horizon).collect()
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// Errors that walk at random are never forgotten, and their variance grows with the horizon.
    #[test]
    fn it_tells_a_random_walk_from_noise() {
        for (persistence, kept, growth) in
            [(1.0, 0.95..=1.0, 3.5..6.0), (0.0, 0.0..=0.15, 0.9..1.15)]
        {
            let (mut state, mut residuals) = (1_u64, Vec::new());
            for corridor in 0..400 {
                let mut error = 0.0;
                for year in 0..25 {
                    state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                    let shock = Normal::standard()
                        .inverse_cdf(((state >> 12) as f64 + 0.5) / 2_f64.powi(52));
                    error = persistence * error + 0.2 * shock;
                    residuals.push(Observed {
                        series: (Default::default(), corridor),
                        year,
                        log: 14.0 + error,
                    });
                }
            }
            let found = fit(&residuals);
            assert!(found.kept.iter().all(|found| kept.contains(found)), "{found:?}");
            assert!(growth.contains(&(found.variance(5) / found.variance(1))), "{found:?}");
        }
    }
}
