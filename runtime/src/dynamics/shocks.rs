//! Shocks to covariates. All draws of a member share one future, so that they can share its slopes.

use rand::Rng;

use crate::axes::Place;
use crate::random::{covariate_shock, normal_quantile};

/// One member's share of the shocks. For each shock, the members take the middles of equal slices
/// of the normal distribution in a random order, so a few members give a steady mean.
#[derive(Clone, Copy)]
pub(crate) struct CovariateShock {
    pub(crate) seed: u64,
    pub(crate) member: usize,
    /// Of the whole ensemble.
    pub(crate) members: usize,
}

impl CovariateShock {
    /// A shock to the covariate at this position in the panel, in one place and year.
    pub(super) fn normal(self, covariate: usize, place: Place, year: usize) -> f64 {
        let mut stream = covariate_shock(self.seed, covariate, place, year);
        let keys = Vec::from_iter((0..self.members).map(|_| stream.next_u64()));
        self.slices()[keys.iter().filter(|&&key| key < keys[self.member]).count()]
    }

    /// A lognormal factor for one place in all years, whose mean over members is one.
    pub(super) fn factor(self, covariate: usize, place: Place, spread: f64) -> f64 {
        let sum: f64 = self.slices().iter().map(|z| (spread * z).exp()).sum();
        (spread * self.normal(covariate, place, usize::MAX)).exp() * self.members as f64 / sum
    }

    /// Widened, so that the members' variance is one. A lone member has no shocks.
    fn slices(self) -> Vec<f64> {
        let middle = |rank: usize| normal_quantile((rank as f64 + 0.5) / self.members as f64);
        let middles = Vec::from_iter((0..self.members).map(middle));
        let std =
            (middles.iter().map(|z| z * z).sum::<f64>() / self.members as f64).sqrt().max(0.5);
        middles.into_iter().map(|z| z / std).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_balance_each_other() {
        let all = (0..15).map(|member| CovariateShock { seed: 3, member, members: 15 });
        let shocks = Vec::from_iter(all.clone().map(|shocks| shocks.normal(1, Place(2), 3)));
        assert!(shocks.iter().sum::<f64>().abs() < 1e-9);
        assert!((shocks.iter().map(|shock| shock * shock).sum::<f64>() / 15.0 - 1.0).abs() < 1e-9);
        assert!(
            (all.map(|shocks| shocks.factor(1, Place(2), 1.5)).sum::<f64>() - 15.0).abs() < 1e-9
        );
    }
}
