//! Completes partly observed series of stocks ("Interpolation and Extrapolation").
//!
//! A series takes the mean growth of the complete series with the same birth country, weighted by
//! their correlation with it and by `exp(-distance)`. The paper leaves three things open. Distance
//! is in standard deviations here, a negative correlation gives no weight, and between two
//! observations the growth is adjusted evenly so that it reaches the second.

use migflux_runtime::axes::{Axis, Place, Shaped};
use statrs::statistics::Statistics;

/// Fills the NaNs of every series that has an observation. `tables` are in order of time.
pub(crate) fn fill_stocks(tables: &mut [Vec<f64>], distances: &[f32]) {
    let distances = distances.by_pair();
    let places = Place::all(distances.nrows());
    let spread =
        distances.iter().map(|&d| f64::from(d)).population_std_dev().max(f64::MIN_POSITIVE);
    for birth in places.clone() {
        let series: Vec<Vec<f64>> = places
            .clone()
            .map(|place| tables.iter().map(|table| table.by_pair()[(birth, place)]).collect())
            .collect();
        let donors: Vec<Place> = places
            .clone()
            .filter(|&place| series[place].iter().all(|&stock| stock > 0.0))
            .collect();
        for (place, own) in places.clone().zip(&series) {
            let seen: Vec<usize> = (0..own.len()).filter(|&at| !own[at].is_nan()).collect();
            if seen.is_empty() || seen.len() == own.len() {
                continue;
            }
            let at_seen = |series: &[f64]| seen.iter().map(|&at| series[at]).collect::<Vec<_>>();
            let weight = |&donor: &Place| {
                let likeness = correlation(&at_seen(own), &at_seen(&series[donor]))
                    .map_or(1.0, |r| r.max(0.0));
                likeness * (-f64::from(distances[(place, donor)]) / spread).exp()
            };
            let weights: Vec<f64> = donors.iter().map(weight).collect();
            let total: f64 = weights.iter().sum();
            let mut index = vec![1.0];
            for at in 1..own.len() {
                let growth = donors
                    .iter()
                    .zip(&weights)
                    .map(|(&donor, weight)| weight * series[donor][at] / series[donor][at - 1]);
                index.push(
                    index[at - 1] * if total > 0.0 { growth.sum::<f64>() / total } else { 1.0 },
                );
            }
            for (at, table) in tables.iter_mut().enumerate().filter(|entry| own[entry.0].is_nan()) {
                table.by_pair_mut()[(birth, place)] = follow(own, &index, &seen, at);
            }
        }
    }
}

/// The value at `at` of a series that moves with `index` and passes through its observations.
fn follow(own: &[f64], index: &[f64], seen: &[usize], at: usize) -> f64 {
    let level = |at: usize| own[at] / index[at];
    let before = seen.iter().copied().rfind(|&other| other < at);
    let after = seen.iter().copied().find(|&other| other > at);
    index[at]
        * match (before, after) {
            (Some(before), Some(after)) => {
                let (share, a, b) =
                    ((at - before) as f64 / (after - before) as f64, level(before), level(after));
                if a > 0.0 && b > 0.0 { a * (b / a).powf(share) } else { a + (b - a) * share }
            }
            _ => before.or(after).map_or(0.0, level),
        }
}

/// `None` for a constant series, as one observation is.
fn correlation(a: &[f64], b: &[f64]) -> Option<f64> {
    Some(a.population_covariance(b) / (a.population_std_dev() * b.population_std_dev()))
        .filter(|r| r.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_follow_the_correlated_neighbour_and_meet_the_observations() {
        let nan = f64::NAN;
        let series = [
            [nan; 5],
            [nan, 20.0, nan, 320.0, nan],
            [1.0, 2.0, 4.0, 8.0, 24.0],
            [9.0, 7.0, 5.0, 3.0, 1.0],
        ];
        let table = |at: usize| {
            (0..16).map(|cell| series.get(cell).map_or(nan, |series| series[at])).collect()
        };
        let mut tables: Vec<Vec<f64>> = (0..5).map(table).collect();
        fill_stocks(&mut tables, &[0.0, 1.0, 2.0, 3.0].repeat(4));
        for (table, expected) in tables.iter().zip([10.0, 20.0, 80.0, 320.0, 960.0]) {
            assert!((table[1] - expected).abs() < 1e-9 && table[0].is_nan(), "{table:?}");
        }
    }
}
