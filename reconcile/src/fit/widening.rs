//! The one factor by which the draws are wider than the fitted scales.
//!
//! Each of some observed corridors is hidden in turn, and predicted from the rest of its pair. The factor
//! is that with which the 90% intervals of those predictions cover nine figures in ten.

use migflux_runtime::Result;
use migflux_runtime::effects::{
    COUNTED, LEAVING, Measures, PairModel, RETURNING, STOCK, Smoother, THROUGH, over_pairs,
};
use statrs::statistics::{Data, OrderStatistics};

use super::Fit;
use super::solve::Given;
use super::variances::of_readings;
use crate::prior::scales::YEARLY;

/// Each round ends nearer, since an interval grows a little less than in proportion to the factor.
const ROUNDS: usize = 4;
/// The fit takes a shock that nothing shows as normal. The 90% interval of Student's t is this much wider.
const LEAST: f64 = 1.3;
const MOST: f64 = 4.0;
/// Figures count if their prediction is above this.
const LARGE: f64 = 100.0;
/// With fewer corridors that have any, the factor is the least.
const MIN_CORRIDORS: usize = 30;
/// A normal error is within this many standard deviations nine times in ten.
const TAIL: f64 = 1.645;

/// Whether a pattern would give away the corridor from a side's first place to its second.
fn reveals(pattern: &Measures<f32>, side: usize) -> bool {
    let is_of_stock = pattern.iter().any(|own| own[STOCK] + own[COUNTED] != 0.0);
    !is_of_stock && (pattern[side][LEAVING] != 0.0 || pattern[1 - side][RETURNING] != 0.0)
}

impl Fit<'_> {
    /// Leaves the system to first order, with the factor.
    pub(super) fn widen(&mut self) -> Result<()> {
        self.scales.widening = LEAST;
        self.linearise()?;
        for _ in 0..ROUNDS {
            let given = self.given(&self.unknowns(), &self.occam).without_totals();
            let found = over_pairs(
                &mut vec![(); self.points.len()],
                Vec::new,
                |at, (), smoother, found| {
                    let misses = (0..2).map(|side| self.misses(&given, (at, side), smoother));
                    found.extend(misses.filter(|own| !own.is_empty()));
                },
            );
            let corridors = found.concat();
            let short = Data::new(corridors.concat()).quantile(0.9) / TAIL;
            let widening = (self.scales.widening * short).clamp(LEAST, MOST);
            if corridors.len() < MIN_CORRIDORS || widening == self.scales.widening {
                break;
            }
            self.scales.widening = widening;
            self.linearise()?;
        }
        Ok(())
    }

    /// Of a corridor's figures by the standard definition, in standard deviations.
    fn misses(
        &self,
        given: &Given,
        (at, side): (usize, usize),
        smoother: &mut Smoother<f32>,
    ) -> Vec<f64> {
        let (whole, point, figures) =
            (&self.system.pairs[at], &self.points[at], &self.evidence.pairs[at].figures);
        let pattern = |own: usize| &self.system.patterns[whole.readings[own].pattern as usize];
        let (hidden, kept): (Vec<_>, Vec<_>) =
            (0..figures.len()).partition(|&own| reveals(pattern(own), side));
        let is_scored = |&own: &usize| {
            let is_standard =
                self.evidence.noise.class(figures[own].group).least_stay.is_standard();
            is_standard && figures[own].bound.is_none() && pattern(own)[side][THROUGH] > 0.0
        };
        let scored = Vec::from_iter(hidden.into_iter().filter(is_scored));
        // Few predictions are large where no figure comes near to that.
        if scored.iter().all(|&own| figures[own].value < LARGE / 5.0) {
            return Vec::new();
        }
        smoother.start(whole, &given.effects, self.system.period);
        let biases = smoother.residuals.clone();

        // The tails were learned from the hidden figures too.
        let mut model = PairModel {
            readings: kept.iter().map(|&own| whole.readings[own]).collect(),
            ..whole.clone()
        };
        let features = point.features().channels;
        for (at, own) in model.slopes.as_flattened_mut().iter_mut().enumerate() {
            own.slow_step = 1.0;
            own.yearly = [LEAVING, RETURNING]
                .map(|way| self.scales.std(YEARLY + way, features[2 * (at % 2) + way]));
        }
        let (patterns, others) =
            (&self.system.patterns, Vec::from_iter(kept.iter().map(|&own| figures[own].clone())));
        given.smooth((&model, &model.gains(patterns)), Some((point, &others)), smoother);
        let asked = Vec::from_iter(
            scored
                .iter()
                .map(|&own| (usize::from(whole.readings[own].year), self.gains[at][own].loadings)),
        );
        let found = scored.iter().zip(&asked).zip(of_readings(&model, patterns, &asked));
        let miss = |((&own, (year, loadings)), variance): ((&usize, &(usize, [f32; _])), f64)| {
            let predicted: f32 =
                loadings.iter().zip(&smoother.states[*year]).map(|(a, b)| a * b).sum();
            let (miss, figure) =
                (f64::from(figures[own].target() + biases[own] - predicted), &figures[own]);
            let is_large = figure.value * (-miss * figure.std()).exp() > LARGE;
            is_large.then(|| miss.abs() / (variance + f64::from(figure.tail.recip())).sqrt())
        };
        found.filter_map(miss).collect()
    }
}
