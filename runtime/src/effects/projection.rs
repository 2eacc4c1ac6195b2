//! The years after the fitted ones, in which a draw keeps its last factors and gets new shocks.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::factors::Factors;
use super::normals::normals;
use super::sides::{LEAVING, RETURNING};
use crate::axes::{Axis, Place, Year};
use crate::random::{SampleKey, Stream};

/// The shares of a corridor's shocks that it has in common with the world, its origin and its
/// destination, and that are its own.
const SHARES: [f64; 4] = [0.1, 0.15, 0.15, 0.6];

/// A usual level is a mean over this many last years.
pub const USUAL_YEARS: usize = 20;

/// The rates, which are fitted to the observed flows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProjectionRates {
    /// For a flow under its usual level and for one over it, the share of that gap that is
    /// left a year later.
    pub kept: [f64; 2],
    /// The power to which a change in the networks' flow is followed.
    pub response: f64,
    /// The standard deviation of the shock to a corridor's log flow that passes with its year.
    pub yearly: f64,
    /// That of the shock which lasts.
    pub lasting: f64,
    /// The share of it that each further year leaves.
    pub persistence: f64,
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

    /// The shocks of this many series with this share of the variance, as `[year ahead, series]`. A
    /// longer projection changes no earlier year.
    fn series(self, key: SampleKey, stream: Stream, shares: &[f64], ahead: usize) -> Vec<Vec<f64>> {
        let normals = normals::<f32>(&[key], stream, 2 * shares.len() * ahead);
        let mut lasting = vec![0.0; shares.len()];
        let year = |normals: &[f32]| {
            let all = lasting.iter_mut().zip(normals.chunks(2)).zip(shares);
            Vec::from_iter(all.map(|((lasting, own), share)| {
                *lasting = *lasting * self.persistence + f64::from(own[0]) * self.lasting;
                (*lasting + f64::from(own[1]) * self.yearly) * share.sqrt()
            }))
        };
        normals.chunks(2 * shares.len()).map(year).collect()
    }

    /// Multiplies the factors from the `first` later year on by shocks with a mean of one.
    pub(super) fn shock(self, key: SampleKey, first: Year, factors: &mut Factors) {
        let ((places, years, _), [world, origin, destination, own]) = (factors.own.dim(), SHARES);
        let ahead = years - first.0;
        let shared = [vec![destination; places], vec![world]].concat();
        let shared = self.series(key, Stream::ProjectedDestinations, &shared, ahead);
        let shares = &[vec![own; places], vec![origin]].concat();
        let of_origin = |from| self.series(key, Stream::ProjectedOrigin(from), shares, ahead);
        let origins: Vec<_> = (0..places).into_par_iter().map(of_origin).collect();
        for (ahead, shared) in shared.iter().enumerate() {
            let (year, half) = (first + ahead, self.variance(ahead + 1) / 2.0);
            for (from, own) in Place::all(places).zip(origins.iter().map(|own| &own[ahead])) {
                for to in Place::all(places) {
                    let shock =
                        (shared[places] + own[places] + shared[to] + own[to] - half).exp() as f32;
                    factors.own[(from, year, to)][LEAVING] *= shock;
                    factors.own[(to, year, from)][RETURNING] *= shock;
                    factors.through[(from, year, to)] *= shock;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::statistics::Statistics;

    use super::*;

    #[test]
    fn later_factors_have_a_mean_of_one_and_the_stated_spread() {
        let outlook = ProjectionRates {
            kept: [0.9; 2],
            response: 0.0,
            yearly: 0.1,
            lasting: 0.2,
            persistence: 0.9,
        };
        let draw = |draw: usize, years: usize| {
            let mut factors = Factors::from_sides(2, years, |_, _, _| 1.0);
            outlook.shock(SampleKey { draw, ..SampleKey::default() }, Year(1), &mut factors);
            let of = |year| f64::from(factors.own[(Place(0), year, Place(1))][LEAVING]);
            Vec::from_iter(Year::all(years).map(of))
        };
        assert_eq!(draw(0, 4), draw(0, 9)[..4]);
        let draws = Vec::from_iter((0..20_000).map(|at| draw(at, 6)));
        for year in [1, 5] {
            let factors = || draws.iter().map(|draw| draw[year]);
            assert!((factors().mean() - 1.0).abs() < 0.01);
            assert!(
                (factors().map(f64::ln).variance() / outlook.variance(year) - 1.0).abs() < 0.04
            );
        }
    }
}
