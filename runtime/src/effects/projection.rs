//! Draws in the years after the reconciled ones: their last departures fade, and new shocks arrive.

use serde::{Deserialize, Serialize};

use super::channels::{CHANNELS, pairs};
use super::covariance::PosteriorCovariance;
use super::normals::normals;
use super::pair::ParameterLayout;
use super::prior::{MAX_DRAWN_LOG, Prior, Scales};
use crate::lanes::{Number, no_gathers};
use crate::random::{SampleKey, Stream};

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

    /// Turns the standard normal numbers of `[year, series, 2]` into each series' shocks. A longer
    /// projection thus changes no earlier year.
    #[inline(always)]
    fn colour<N: Number>(self, shares: &[f64], normals: &[N], series: &mut [N]) {
        let ahead = normals.len() / (2 * shares.len());
        for (at, (values, share)) in series.chunks_mut(ahead).zip(shares).enumerate() {
            let (mut lasting, width) = (N::default(), share.sqrt());
            for (year, value) in values.iter_mut().enumerate() {
                let own = &normals[2 * (year * shares.len() + at)..];
                lasting = lasting * self.persistence + own[0] * self.lasting;
                *value = (lasting + own[1] * self.yearly) * width;
                no_gathers();
            }
        }
    }
}

/// How a corridor's variance divides among the series: as the part of the prior that changes does.
struct Shares {
    world: f64,
    /// Of a place as an origin and as a destination.
    place: [f64; 2],
    own: [f64; ParameterLayout::OWN],
}

impl Shares {
    fn new(prior: &Prior) -> Self {
        let of = |scales: Scales| scales.lasting.powi(2) + scales.yearly.powi(2);
        let place = [prior.origin, prior.destination].map(|own| of(own) + of(prior.place));
        let of_pair = of(prior.pair) + of(prior.corridor) + of(prior.arriving) / 2.0;
        let whole = (of(prior.world) + place[0] + place[1] + of_pair).max(f64::MIN_POSITIVE);
        Self {
            world: of(prior.world) / whole,
            place: place.map(|part| part / whole),
            own: ParameterLayout::kinds(prior).map(|scales| of(scales) / whole),
        }
    }

    fn of_channels(&self) -> [f64; CHANNELS] {
        let [origin, destination] = [self.place[0], self.place[1] + self.world];
        let all = [&self.own[..], &[origin, destination, origin, destination]].concat();
        ParameterLayout { years: 1 }.factors(&all, 0, 0)
    }
}

/// The later years of some draws.
pub(super) struct ProjectedEffects<'k, N> {
    outlook: ProjectionRates,
    keys: &'k [SampleKey],
    shares: Shares,
    /// For each year ahead, the weight of the last year, and what keeps each channel's mean at one.
    years: Vec<(f64, [f64; CHANNELS])>,
    pairs: Vec<[usize; 2]>,
    /// For each place, its origin series and then its destination series.
    places: Vec<Vec<N>>,
}

impl<'k, N: Number> ProjectedEffects<'k, N> {
    pub(super) fn new(
        outlook: ProjectionRates,
        covariance: &PosteriorCovariance,
        keys: &'k [SampleKey],
        ahead: usize,
    ) -> Self {
        let shares = Shares::new(&covariance.prior);
        let series = |key: Stream, shares: &[f64]| {
            let mut series = vec![N::default(); shares.len() * ahead];
            outlook.colour(shares, &normals(keys, key, 2 * series.len()), &mut series);
            series
        };
        let world = series(Stream::ProjectedWorldEffects, &[shares.world]);
        let place = |place: usize| {
            let mut own = series(Stream::ProjectedPlaceEffects(place), &shares.place);
            own[ahead..].iter_mut().zip(&world).for_each(|(own, &all)| *own += all);
            own
        };
        let year = |ahead: usize| {
            (
                outlook.weights(ahead).iter().sum::<f64>() / 2.0,
                shares.of_channels().map(|share| share * outlook.variance(ahead) / 2.0),
            )
        };
        let (n, years) = (covariance.places, (1..=ahead).map(year).collect());
        let (pairs, places) = (pairs(n).collect(), (0..n).map(place).collect());
        Self { outlook, keys, shares, years, pairs, places }
    }

    /// Shows `take` each side and year ahead, from 0, with its factors by channel. `past` gives a
    /// side's drawn factors of the last year, and their usual level. Their means over draws are one,
    /// and so are these.
    #[inline(always)]
    pub(super) fn draw(
        &self,
        pair: usize,
        past: [[[N; CHANNELS]; 2]; 2],
        mut take: impl FnMut(usize, usize, [N; CHANNELS]),
    ) {
        let layout = ParameterLayout { years: self.years.len() };
        let mut shocks = vec![N::default(); layout.count()];
        let normals = normals(self.keys, Stream::ProjectedPairEffects(pair), 2 * layout.origin(0));
        self.outlook.colour(&self.shares.own, &normals, &mut shocks);
        for (side, &place) in self.pairs[pair].iter().enumerate() {
            shocks[layout.origin(side)..][..2 * layout.years].copy_from_slice(&self.places[place]);
        }
        for (side, [last, usual]) in past.into_iter().enumerate() {
            for (year, &(weight, shifts)) in self.years.iter().enumerate() {
                let mut factors = layout.factors(&shocks, side, year);
                for (at, factor) in factors.iter_mut().enumerate() {
                    let carried = last[at] * weight + usual[at] * (1.0 - weight);
                    *factor = carried * (*factor - shifts[at]).exp_within(MAX_DRAWN_LOG);
                }
                take(side, year, factors);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::statistics::Statistics;

    use super::super::{LEAVING, THROUGH};
    use super::*;

    #[test]
    fn later_factors_have_a_mean_of_one_and_the_stated_spread() {
        let scales = Scales { constant: 0.3, lasting: 0.2, yearly: 0.1 };
        let outlook = ProjectionRates {
            kept: [0.9; 2],
            response: 0.0,
            yearly: 0.1,
            lasting: 0.2,
            persistence: 0.9,
        };
        let mut covariance = PosteriorCovariance { places: 2, ..Default::default() };
        covariance.prior =
            Prior { world: scales, origin: scales, corridor: scales, ..Prior::default() };
        let draw = |draw: usize, ahead: usize| {
            let (keys, mut found) = ([SampleKey { draw, ..SampleKey::default() }], Vec::new());
            let later = ProjectedEffects::<f64>::new(outlook, &covariance, &keys, ahead);
            later.draw(0, [[[1.0; CHANNELS]; 2]; 2], |side, _, factors| {
                found.extend((side == 0).then_some(factors));
            });
            found
        };
        assert_eq!(draw(0, 3), draw(0, 8)[..3]);
        let draws = Vec::from_iter((0..20_000).map(|at| draw(at, 5)));
        for (year, channel) in [(0, LEAVING), (4, THROUGH)] {
            let factors = || draws.iter().map(|draw| draw[year][channel]);
            assert!((factors().mean() - 1.0).abs() < 0.01);
            assert!(
                (factors().map(f64::ln).variance() / outlook.variance(year + 1) - 1.0).abs() < 0.04
            );
        }
    }
}
