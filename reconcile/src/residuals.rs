//! The networks' errors on observed flows, and how they covary over the years.

use migflux_runtime::Panel;
use migflux_runtime::effects::{Observable, PERSISTENCE, pairs};
use statrs::statistics::{Data, OrderStatistics};

use crate::evidence::Evidence;
use crate::prior_mean::PriorMean;

/// With fewer corridors than this, their errors say too little.
pub(crate) const MIN_CORRIDORS: usize = 30;
/// Covariances are measured on estimates over this size, if there are enough.
pub(crate) const LARGE: f64 = 100.0;
/// Near its source's bound a flow is reported only if it is high, so its error is biased.
const CLEAR_OF_BOUND: f64 = 6.0;

/// The networks' error on one observed flow.
#[derive(Clone, Copy)]
pub(crate) struct Residual {
    pub(crate) corridor: [usize; 2],
    pub(crate) year: usize,
    pub(crate) source: usize,
    pub(crate) estimate: f64,
    /// In logs.
    pub(crate) error: f64,
}

/// By lag, the sum of products of errors and their number.
#[derive(Clone)]
pub(crate) struct Products(Vec<[f64; 2]>);

/// Sorted by corridor and year.
pub(crate) fn residuals(
    panel: &Panel,
    evidence: &Evidence,
    prior_mean: &PriorMean,
) -> Vec<Residual> {
    let (n, bounds) = (panel.places.len(), &evidence.bounds);
    let mut found = Vec::new();
    for (places, reports) in pairs(n).zip(&evidence.reports) {
        for report in reports.iter().filter(|report| report.bound.is_none()) {
            let Some(level) = report.level.map(|at| evidence.levels[at]) else { continue };
            let (_, side, year) = Observable::of(evidence.years, report.outcome);
            let corridor = [places[side], places[1 - side]];
            let estimate = prior_mean.corridors[(year * n + corridor[0]) * n + corridor[1]];
            if level.until.is_none() && estimate >= CLEAR_OF_BOUND * bounds[level.source] {
                let error = report.value.ln_1p() - estimate.ln_1p();
                found.push(Residual { corridor, year, source: level.source, estimate, error });
            }
        }
    }
    found.sort_by_key(|each| (each.corridor, each.year));
    found
}

pub(crate) fn count_corridors(residuals: &[Residual]) -> usize {
    residuals.chunk_by(|a, b| a.corridor == b.corridor).count()
}

/// Those of large flows, cut off so that a few wild ones do not decide.
pub(crate) fn large(residuals: &[Residual]) -> Vec<Residual> {
    let mut large = Vec::from_iter(residuals.iter().copied().filter(|each| each.estimate >= LARGE));
    if count_corridors(&large) < MIN_CORRIDORS {
        large = residuals.to_vec();
    }
    let most = Data::new(Vec::from_iter(large.iter().map(|each| each.error.abs()))).quantile(0.97);
    large.iter_mut().for_each(|each| each.error = each.error.clamp(-most, most));
    large
}

impl Products {
    /// Over every two errors of which one's `first` key is the other's `second`.
    pub(crate) fn new(
        residuals: &[Residual],
        years: usize,
        first: &dyn Fn([usize; 2]) -> usize,
        second: &dyn Fn([usize; 2]) -> usize,
    ) -> Self {
        let [first, second] = [first, second].map(|key| {
            let mut sums = std::collections::BTreeMap::new();
            for each in residuals {
                let [sum, count] = &mut sums
                    .entry(key(each.corridor))
                    .or_insert_with(|| vec![[0.0; 2]; years])[each.year];
                (*sum, *count) = (*sum + each.error, *count + 1.0);
            }
            sums
        });
        let mut products = vec![[0.0; 2]; years];
        for (own, other) in first.iter().filter_map(|(key, own)| Some((own, second.get(key)?))) {
            for (year, [sum, count]) in own.iter().enumerate() {
                for (other_year, [other_sum, other_count]) in other.iter().enumerate() {
                    let [product, pairs] = &mut products[year.abs_diff(other_year)];
                    (*product, *pairs) = (*product + sum * other_sum, *pairs + count * other_count);
                }
            }
        }
        Self(products)
    }

    pub(crate) fn without(self, part: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&part.0)
                .map(|(all, part)| [all[0] - part[0], all[1] - part[1]])
                .collect(),
        )
    }

    /// The constant and lasting variances by weighted least squares on the lags from one, and the
    /// yearly one as what is left at lag zero.
    pub(crate) fn variances(&self) -> [f64; 3] {
        let [mut count, mut x, mut xx, mut y, mut xy] = [0.0; 5];
        for (lag, [product, pairs]) in self.0.iter().enumerate().skip(1) {
            let left = PERSISTENCE.powi(lag as i32);
            (count, x, xx) = (count + pairs, x + pairs * left, xx + pairs * left * left);
            (y, xy) = (y + product, xy + product * left);
        }
        let whole = (self.0[0][0] / self.0[0][1].max(1.0)).max(0.0);
        let determinant = count * xx - x * x;
        if determinant <= 1e-6 * count * count {
            return [whole / 3.0; 3];
        }
        let lasting = ((count * xy - x * y) / determinant).min(xy / xx).clamp(0.0, whole);
        let constant = ((y - lasting * x) / count).clamp(0.0, whole - lasting);
        [constant, lasting, whole - constant - lasting]
    }
}
