//! The displaced people of the fitted years, and the law by which crises go on after those.
//!
//! `docs/forecasting.md` has the equations, and `migflux-reconcile` learns the law.

use serde::{Deserialize, Serialize};

use super::sides::{LEAVING, RETURNING};
use crate::axes::{Array, Pair, Place, Year};

/// One birth's displaced in one host and year. Arrays of two are for those who flee and those who return.
#[derive(Clone, Copy, Debug, Default)]
pub struct Displaced {
    /// Counted from the panel's first.
    pub year: u16,
    /// Its position in the panel.
    pub host: u16,
    /// The shares of the two fitted rates that are not routine.
    pub shares: [f32; 2],
    /// The persons that those come to.
    pub persons: [f32; 2],
    /// Those who are there as the year begins.
    pub abroad: f32,
}

/// A draw follows the nearest of this many random past years, from a window of as many roots of their number.
/// This and the next were chosen on the five-year flights of places that the docs do not score.
const CANDIDATES: usize = 4;
/// In that distance, the weight of the year before.
const OF_YEAR_BEFORE: f64 = 0.25;

/// How many flee a place next year, and how many return.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CrisisLaw {
    /// The covariate of places that people flee.
    pub cause: String,
    /// The elasticity of their number in that cause.
    pub push: f64,
    /// The same in the population.
    pub size: f64,
    /// The greatest share of a population that is ever displaced.
    pub most: f64,
    /// The [severity](Self::severity) of every past year of every place, between those of the years
    /// before and after it. The most severe comes first.
    pub steps: Vec<[f32; 3]>,
    /// The log of the share who return is linear in [`Self::terms`], with these slopes.
    pub returning: [f64; 4],
    /// Equally likely ratios of past returns to that expectation.
    pub surprises: Vec<f32>,
    /// The share of the rest who still count as displaced a year later.
    pub staying: f64,
}

impl CrisisLaw {
    /// As in the fit, no more than this share of a stock goes home in a year.
    pub const MOST_RETURNING: f64 = 0.8;

    /// The log of those who flee, on a scale that places of all sizes share.
    pub fn severity(&self, fleeing: f64, population: f64) -> f64 {
        fleeing.ln_1p() - self.size * population.ln_1p()
    }

    /// Those who flee next year, given those of last year and of this one. They change as they did after a
    /// like year of the past, which `uniform` numbers pick, or else by the median of those changes.
    pub fn next(
        &self,
        fleeing: [f64; 2],
        population: f64,
        uniform: Option<impl FnMut() -> f64>,
    ) -> f64 {
        let [before, now] = fleeing.map(|own| self.severity(own, population));
        let (count, width) = (self.steps.len(), CANDIDATES * self.steps.len().isqrt());
        // The window has all years that are equally severe, however many.
        let above = self.steps.partition_point(|step| step[1] > now as f32);
        let end = self.steps.partition_point(|step| step[1] >= now as f32) + width / 2;
        let start = above.saturating_sub(width / 2).min(count.saturating_sub(width));
        let window = &self.steps[start..end.max(width).min(count)];
        let distance = |step: &[f32; 3]| {
            OF_YEAR_BEFORE * (f64::from(step[0]) - before).powi(2)
                + (f64::from(step[1]) - now).powi(2)
        };
        let nearer = |a: &&[f32; 3], b: &&[f32; 3]| distance(a).total_cmp(&distance(b));
        let change = |step: &[f32; 3]| f64::from(step[2] - step[1]);
        let change = match uniform {
            Some(mut uniform) => {
                (0..CANDIDATES).map(|_| pick(window, uniform())).min_by(nearer).map_or(0.0, change)
            }
            None => {
                let mut nearest = Vec::from_iter(window);
                nearest.sort_by(nearer);
                nearest.truncate(window.len().div_ceil(CANDIDATES));
                nearest.sort_by(|a, b| change(a).total_cmp(&change(b)));
                change(nearest[nearest.len() / 2])
            }
        };
        (fleeing[1].ln_1p() + change).exp_m1().clamp(0.0, self.most * population)
    }

    /// The greatest cause so far, which fades as its displaced do.
    pub fn peak(&self, earlier: f64, cause: f64) -> f64 {
        cause.max(self.staying * earlier)
    }

    /// A constant, how far the cause has ended, the log of its peak, and the root of last year's share.
    pub fn terms(cause: f64, peak: f64, returned: f64) -> [f64; 4] {
        [1.0, 1.0 - (1.0 + cause) / (1.0 + peak), peak.ln_1p(), returned.sqrt()]
    }

    /// The share of the displaced who return: with the surprise that a `uniform` number picks, or else with none.
    pub fn return_share(&self, terms: [f64; 4], uniform: Option<f64>) -> f64 {
        let log: f64 = terms.into_iter().zip(self.returning).map(|(term, by)| term * by).sum();
        let surprise = uniform.map_or(1.0, |uniform| *pick(&self.surprises, uniform));
        (log.exp() * f64::from(surprise)).min(Self::MOST_RETURNING)
    }
}

fn pick<T>(all: &[T], uniform: f64) -> &T {
    &all[(uniform * all.len() as f64) as usize]
}

/// One birth's displaced in all hosts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// During a year.
    pub fleeing: f64,
    /// During that year.
    pub returning: f64,
    /// As it begins.
    pub abroad: f64,
}

impl Totals {
    /// The share of those abroad who return.
    pub fn returned(self) -> f64 {
        (self.returning / (self.abroad + 1.0)).min(CrisisLaw::MOST_RETURNING)
    }
}

/// What a fit knows of displacement.
#[derive(Clone, Debug)]
pub struct Crises {
    /// For each birth, by year and host. The year after the fitted ones has only those abroad.
    pub displaced: Vec<Vec<Displaced>>,
    /// By birth and host, the shares of those who flee a new crisis.
    pub hosts: Array<f32, Pair>,
    /// What was learned from the `totals`.
    pub law: CrisisLaw,
    /// By birth and year.
    pub totals: Array<Totals, (Place, Year)>,
}

impl Crises {
    /// Of this many fitted `years`.
    pub fn new(
        displaced: Vec<Vec<Displaced>>,
        hosts: Array<f32, Pair>,
        law: CrisisLaw,
        years: usize,
    ) -> Self {
        let mut totals = Array::filled([displaced.len(), years + 1], Totals::default());
        for (birth, all) in displaced.iter().enumerate() {
            for own in all {
                let sum = &mut totals[(Place(birth), Year(own.year.into()))];
                sum.fleeing += f64::from(own.persons[LEAVING]);
                sum.returning += f64::from(own.persons[RETURNING]);
                sum.abroad += f64::from(own.abroad);
            }
        }
        Self { displaced, hosts, law, totals }
    }

    /// By host.
    pub fn of(&self, birth: Place, Year(year): Year) -> &[Displaced] {
        let all = &self.displaced[birth];
        let [start, end] =
            [year, year + 1].map(|year| all.partition_point(|own| usize::from(own.year) < year));
        &all[start..end]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flight_changes_as_in_the_past_years_that_were_most_like_it() {
        let steps = vec![[9.0, 12.0, 13.0], [14.0, 12.0, 10.0], [3.0, 3.0, 3.0], [3.0, 3.0, 11.0]];
        let law = CrisisLaw { steps, most: 0.5, ..CrisisLaw::default() };
        for (logs, picked, expected) in [
            ([8.0, 11.0], None, 12.0),
            ([14.0, 11.0], None, 9.0),
            ([14.0, 11.0], Some([0.1, 0.3, 0.6, 0.9]), 9.0),
            ([2.0, 2.0], Some([0.1, 0.6, 0.3, 0.3]), 2.0),
            ([2.0, 2.0], Some([0.1, 0.9, 0.3, 0.3]), 10.0),
            ([9.0, 13.0], None, 5e5_f64.ln_1p()),
        ] {
            let uniform = picked.map(|all| {
                let mut all = all.into_iter();
                move || all.next().unwrap()
            });
            let next = law.next(logs.map(f64::exp_m1), 1e6, uniform).ln_1p();
            assert!((next - expected).abs() < 1e-9, "{logs:?} {picked:?}");
        }
    }
}
