//! Draws from the posterior of the effects, around its mode.
//!
//! Places' effects come from their own Gaussian posteriors. A pair's come from the prior, and are
//! then corrected by what they would do to the pair's observations (Matheron's rule; Wilson et al.
//! 2020), so only a small factor of each pair's covariance is stored.

use rayon::prelude::*;

use super::channels::{CHANNELS, ENTERING, EXITING, LEAVING, RETURNING, pairs};
use super::normals::normals;
use super::pair::{History, Observable, ParameterLayout, State};
use super::prior::{Innovations, Prior};
use crate::lanes::{Number, no_gathers, vectorised, within};
use crate::random::{SampleKey, Stream};

/// The most by which [`Conditioning::balance`] changes a flow.
const MAX_BALANCE: f64 = 50.0;

/// Where observations hold a pair. All is empty if there are none.
#[derive(Clone, Debug, Default)]
pub struct Conditioning {
    /// Its [`History`] at the mode.
    pub states: Vec<State>,
    /// The position of each observed [`Observable`]. Two reports may share one.
    pub outcomes: Vec<u16>,
    /// The standard deviation of each, in persons.
    pub noise: Vec<f32>,
    /// The Cholesky factor of their prior covariance with that noise, row by row to the diagonal.
    pub factor: Vec<f32>,
}

/// The posterior's covariance, in factors.
#[derive(Clone, Debug, Default)]
pub struct PosteriorCovariance {
    /// The scales of the effects.
    pub prior: Prior,
    /// The number of places.
    pub places: usize,
    /// The number of reconciled years.
    pub years: usize,
    /// For each pair and side, the multiplier of its scales.
    pub widths: Vec<[f32; 2]>,
    /// For each pair.
    pub conditioning: Vec<Conditioning>,
    /// For each place, the Cholesky factor of the covariance of its origin and destination series,
    /// as in [`Conditioning::factor`].
    pub place_factors: Vec<f32>,
}

/// The length of a triangle with this many rows.
pub(super) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

#[inline(always)]
fn dot<N: Number>(row: &[f32], values: &[N]) -> N {
    let mut sum = N::default();
    for (&entry, &value) in row.iter().zip(values) {
        sum += value * f64::from(entry);
        no_gathers();
    }
    sum
}

impl PosteriorCovariance {
    /// Draws each pair that is `wanted`, for each seed, member and draw in `keys`, given the changes
    /// that they made to the initial stocks of `[birth, residence]`. `visit` gets the pair's number,
    /// its parameters, and its part of `table`.
    pub fn draw<N: Number, T: Send>(
        &self,
        keys: &[SampleKey],
        initial: &[N],
        wanted: &[bool],
        table: &mut [T],
        visit: impl Fn(usize, &[N], &mut [T]) + Sync,
    ) {
        let (layout, n) = (ParameterLayout { years: self.years }, self.places);
        let (mut world, years) = (vec![N::default(); self.years], self.years);
        self.prior.world.innovations(years).colour(
            1.0,
            &normals(keys, Stream::WorldEffects, years),
            &mut world,
        );
        let innovations =
            ParameterLayout::kinds(&self.prior).map(|scales| scales.innovations(years));
        let of_place = |place: usize| self.draw_place(place, &world, keys);
        let of_places: Vec<_> = (0..n).into_par_iter().map(of_place).collect();
        let all = Vec::from_iter(pairs(n));
        let parts = table.par_chunks_mut(table.len() / all.len()).enumerate();
        parts.filter(|(pair, _)| wanted[*pair]).for_each_init(
            || vec![N::default(); layout.count()],
            |drawn, (pair, part)| {
                for (side, &place) in all[pair].iter().enumerate() {
                    let series = &of_places[place];
                    drawn[layout.origin(side)..][..series.len()].copy_from_slice(series);
                    drawn[layout.initial(side)] = initial[place * n + all[pair][1 - side]];
                }
                vectorised(
                    #[inline(always)]
                    || self.draw_pair(pair, keys, &innovations, drawn),
                );
                visit(pair, drawn, part);
            },
        );
    }

    fn draw_place<N: Number>(&self, place: usize, world: &[N], keys: &[SampleKey]) -> Vec<N> {
        let count = 2 * self.years;
        let factor = &self.place_factors[place * triangle(count)..];
        let normals = normals::<N>(keys, Stream::PlaceEffects(place), count);
        let row = |at: usize| dot(&factor[triangle(at)..][..=at], &normals);
        let mut series = Vec::from_iter((0..count).map(row));
        series[self.years..].iter_mut().zip(world).for_each(|(own, &all)| *own += all);
        series
    }

    /// Overwrites the pair's own series among its parameters.
    #[inline(always)]
    fn draw_pair<N: Number>(
        &self,
        pair: usize,
        keys: &[SampleKey],
        innovations: &[Innovations],
        drawn: &mut [N],
    ) {
        let (conditioning, own) = (&self.conditioning[pair], ParameterLayout::OWN * self.years);
        let normals = normals(keys, Stream::PairEffects(pair), own + conditioning.outcomes.len());
        for (series, width) in ParameterLayout::widths(self.widths[pair]).into_iter().enumerate() {
            let start = series * self.years;
            innovations[series].colour(width, &normals[start..], &mut drawn[start..]);
        }
        if conditioning.outcomes.is_empty() {
            return;
        }
        let (slopes, mut correction) = (conditioning.innovation(drawn, &normals[own..]), normals);
        correction.truncate(own);
        let scales = ParameterLayout::scales(&self.prior, self.widths[pair]);
        ParameterLayout { years: self.years }.multiply(&scales, &slopes, &mut correction);
        for (cause, &by) in drawn.iter_mut().zip(&correction) {
            *cause -= by;
            no_gathers();
        }
    }
}

impl Conditioning {
    /// The slopes by which the observations resist a draw from the prior.
    #[inline(always)]
    fn innovation<N: Number>(&self, drawn: &[N], normals: &[N]) -> Vec<N> {
        let history = History(&self.states);
        let mut outcomes = history.respond(drawn);
        let row = |at: usize| (&self.factor[triangle(at)..][..at], self.factor[triangle(at) + at]);
        let mut misses = Vec::<N>::with_capacity(self.outcomes.len());
        for (at, (&outcome, &std)) in self.outcomes.iter().zip(&self.noise).enumerate() {
            let miss = outcomes[usize::from(outcome)] + normals[at] * f64::from(std);
            misses.push((miss - dot(row(at).0, &misses)) / f64::from(row(at).1));
        }
        outcomes.fill(N::default());
        for at in (0..misses.len()).rev() {
            let weight = misses[at] / f64::from(row(at).1);
            for (miss, &by) in misses.iter_mut().zip(row(at).0) {
                *miss -= weight * f64::from(by);
                no_gathers();
            }
            outcomes[usize::from(self.outcomes[at])] += weight;
        }
        let mut slopes = vec![N::default(); drawn.len()];
        history.add_slopes(&outcomes, &mut slopes);
        slopes
    }

    /// The years of a side up to its last observed stock.
    pub(super) fn years_held(&self, side: usize) -> usize {
        let observed =
            self.outcomes.iter().map(|&at| Observable::of(self.states.len() / 2, at.into()));
        let stocks =
            observed.filter(|&(outcome, own, _)| (outcome, own) == (Observable::Stock, side));
        stocks.map(|(_, _, year)| year + 1).max().unwrap_or(0)
    }

    /// A draw holds an observed stock to first order only, and the rest would build up over the
    /// years. This scales a year's arrivals up and its departures down, or the reverse, until their
    /// difference is the first-order one.
    #[inline(always)]
    pub(super) fn balance<N: Number>(
        &self,
        drawn: &[N],
        side: usize,
        year: usize,
        factors: &mut [N; CHANNELS],
    ) {
        let layout = History(&self.states).layout();
        let flows = self.states[side * layout.years + year].flows.map(f64::from);
        let (logs, own) = (layout.changes(drawn, side, year), layout.factors(drawn, side, year));
        let [mut linear, mut actual] = [[N::default(); CHANNELS]; 2];
        for at in [LEAVING, RETURNING, ENTERING, EXITING] {
            linear[at] = (logs[at] + 1.0) * flows[at];
            actual[at] = factors[at] * flows[at] * (logs[at] + 1.0 - own[at]).each(|x| x.max(0.1));
        }
        let net = linear[LEAVING] + linear[ENTERING] - linear[RETURNING] - linear[EXITING];
        let arrivals = (actual[LEAVING] + actual[ENTERING]).each(|x| x.max(1e-9));
        let departures = actual[RETURNING] + actual[EXITING];
        let root = net + (net * net + arrivals * departures * 4.0).each(f64::sqrt);
        let by = (root / (arrivals * 2.0)).each(|x| within(x, 1.0 / MAX_BALANCE, MAX_BALANCE));
        let inverse = by.each(f64::recip);
        for (arriving, departing) in [(LEAVING, RETURNING), (ENTERING, EXITING)] {
            factors[arriving] = factors[arriving] * by;
            factors[departing] = factors[departing] * inverse;
        }
    }
}
