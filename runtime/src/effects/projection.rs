//! The years after the fitted ones, in which a draw keeps its last factors and gets new shocks.

use serde::{Deserialize, Serialize};

use super::normals::{BlockKeys, Normals};
use super::real::Wide;
use crate::axes::Place;
use crate::random::Stream;

/// The rates, which are fitted to the observed flows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ProjectionRates {
    /// The weight of each new year in a flow's usual level, which is a moving average of its logs.
    pub smoothing: f64,
    /// For a flow under its usual level and for one over it, the share of that gap that is
    /// left a year later.
    pub kept: [f64; 2],
    /// The natives who leave grow by this share of half the shocks' variance. At one, the shocks leave their
    /// median as it is, and at zero their mean.
    pub growth: f64,
    /// The standard deviation of the shock to a corridor's log flow that passes with its year.
    pub yearly: f64,
    /// That of the shock which lasts.
    pub lasting: f64,
    /// The share of it that each further year leaves.
    pub persistence: f64,
    /// The shares of the shocks' variance that a corridor has in common with the world, its origin and its
    /// destination, and that are its own.
    pub shares: [f64; 4],
}

/// About the world's, for a panel with too few observed flows.
impl Default for ProjectionRates {
    fn default() -> Self {
        Self {
            smoothing: 0.1,
            kept: [0.93; 2],
            growth: 0.0,
            yearly: 0.0,
            lasting: 0.28,
            persistence: 0.95,
            shares: [0.1, 0.15, 0.15, 0.6],
        }
    }
}

impl ProjectionRates {
    /// The weights of the last year against the usual level, this many years after it.
    pub fn weights(self, ahead: usize) -> [f64; 2] {
        self.kept.map(|kept| kept.powi(ahead as i32))
    }

    /// Of the shocks to a corridor's log flow by then.
    pub fn variance(self, ahead: usize) -> f64 {
        let lasting = (0..ahead).map(|age| self.persistence.powi(2 * age as i32)).sum::<f64>();
        self.yearly.powi(2) + self.lasting.powi(2) * lasting
    }

    /// Those of two blocks, up to this many years `ahead`.
    pub(super) fn shocks(self, keys: BlockKeys, places: usize, ahead: usize) -> Shocks {
        let mut shocks = Shocks { rates: self, keys, places, ahead, shared: Vec::new() };
        let [world, origin, destination, _] = self.shares;
        let shares = [vec![origin; places], vec![destination; places], vec![world]].concat();
        shocks.shared =
            shares.into_iter().enumerate().map(|(at, share)| shocks.series(at, share)).collect();
        shocks
    }
}

/// The shocks to corridors' log flows.
pub(super) struct Shocks {
    rates: ProjectionRates,
    keys: BlockKeys,
    places: usize,
    ahead: usize,
    /// The series of each origin, of each destination, and of the world.
    shared: Vec<Vec<Wide>>,
}

impl Shocks {
    /// By year ahead, with this share of the variance. A longer projection changes no earlier year.
    fn series(&self, number: usize, share: f64) -> Vec<Wide> {
        if self.ahead == 0 {
            return Vec::new();
        }
        let ProjectionRates { yearly, lasting, persistence, .. } = self.rates;
        let normals =
            Normals::new(self.keys, Stream::ProjectedShocks(number), 2 * self.ahead).all();
        let mut kept = Wide::default();
        let of_year = |own: &[Wide]| {
            kept = kept * persistence as f32 + own[0] * lasting as f32;
            (kept + own[1] * yearly as f32) * share.sqrt() as f32
        };
        normals.chunks(2).map(of_year).collect()
    }

    /// One corridor's, by year ahead.
    pub(super) fn of(&self, from: Place, to: Place) -> Vec<Wide> {
        let n = self.places;
        let mut shocks = self.series(self.shared.len() + from.0 * n + to.0, self.rates.shares[3]);
        for shared in [from.0, n + to.0, 2 * n] {
            shocks.iter_mut().zip(&self.shared[shared]).for_each(|(own, &shared)| *own += shared);
        }
        shocks
    }
}

#[cfg(test)]
mod tests {
    use statrs::statistics::Statistics;

    use super::*;
    use crate::random::SampleKey;

    #[test]
    fn later_shocks_have_the_stated_spread() {
        let outlook = ProjectionRates {
            yearly: 0.1,
            lasting: 0.2,
            persistence: 0.9,
            ..ProjectionRates::default()
        };
        let draw = |draw: usize, years: usize| {
            let shocks = outlook.shocks([SampleKey { draw, ..SampleKey::default() }; 2], 2, years);
            Vec::from_iter(shocks.of(Place(0), Place(1)).iter().map(|own| f64::from(own.0[0])))
        };
        assert_eq!(draw(0, 4), draw(0, 9)[..4]);
        let draws = Vec::from_iter((0..20_000).map(|at| draw(at, 5)));
        for ahead in [1, 5] {
            let shocks = || draws.iter().map(|draw| draw[ahead - 1]);
            assert!(shocks().mean().abs() < 0.01);
            assert!((shocks().variance() / outlook.variance(ahead) - 1.0).abs() < 0.04);
        }
    }
}
