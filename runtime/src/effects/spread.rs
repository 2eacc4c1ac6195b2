//! Draws from the posterior of the effects, around its mode.
//!
//! Places' effects come from their own Gaussian posteriors. A pair's come from the prior, and are
//! then corrected by what they would do to the pair's observations (Matheron's rule; Wilson et al.
//! 2020), so only a small factor of each pair's covariance is stored.

use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::channels::{CHANNELS, ENTERING, EXITING, LEAVING, RETURNING, pairs};
use super::pair::{Causes, History, Outcome, State};
use super::prior::{Prior, normal};
use crate::sampling::draws::stream;

/// No birth country or scenario has these among the keys of its stream.
const FIRST_PAIR: u64 = 1 << 40;
const FIRST_PLACE: u64 = 2 << 40;
const WORLD: u64 = 3 << 40;
/// The most by which [`Pins::balance`] changes a flow.
const MAX_BALANCE: f64 = 50.0;

/// Where observations hold a pair. All is empty if there are none.
#[derive(Clone, Debug, Default)]
pub struct Pins {
    /// Its [`History`] at the mode.
    pub states: Vec<State>,
    /// The position of each observed [`Outcome`].
    pub outcomes: Vec<u16>,
    /// The standard deviation of each, in persons.
    pub noise: Vec<f32>,
    /// The Cholesky factor of their prior covariance with that noise, row by row to the diagonal.
    pub factor: Vec<f32>,
}

/// The posterior's covariance, in factors.
#[derive(Clone, Debug, Default)]
pub struct Spread {
    /// The scales of the effects.
    pub prior: Prior,
    /// The number of places.
    pub places: usize,
    /// The number of reconciled years.
    pub years: usize,
    /// For each pair and side, the multiplier of its scales.
    pub widths: Vec<[f32; 2]>,
    /// For each pair.
    pub pins: Vec<Pins>,
    /// For each place, the Cholesky factor of the covariance of its origin and destination series,
    /// as in [`Pins::factor`].
    pub place_factors: Vec<f32>,
}

/// The length of a triangle with this many rows.
pub(super) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

fn dot(row: &[f32], values: &[f64]) -> f64 {
    row.iter().zip(values).map(|(&entry, value)| f64::from(entry) * value).sum()
}

impl Spread {
    /// Draws each pair that is `wanted`, given the changes that the draw made to the initial stocks
    /// of `[birth, residence]`. `visit` gets the pair's number, its causes, and its part of `table`.
    pub fn draw<T: Send>(
        &self,
        [seed, member, draw]: [u64; 3],
        initial: &[f64],
        wanted: &[bool],
        table: &mut [T],
        visit: impl Fn(usize, &[f64], &mut [T]) + Sync,
    ) {
        let (causes, n) = (Causes { years: self.years }, self.places);
        let stream = |key: u64| stream([seed, member, draw, key]);
        let mut world = vec![0.0; self.years];
        self.prior.world.draw(&mut stream(WORLD), &mut world);
        let of_place =
            |place: usize| self.draw_place(place, &world, &mut stream(FIRST_PLACE + place as u64));
        let of_places: Vec<_> = (0..n).into_par_iter().map(of_place).collect();
        let all = Vec::from_iter(pairs(n));
        let parts = table.par_chunks_mut(table.len() / all.len()).enumerate();
        parts.filter(|(pair, _)| wanted[*pair]).for_each(|(pair, part)| {
            let (mut drawn, mut stream) =
                (vec![0.0; causes.count()], stream(FIRST_PAIR + pair as u64));
            let scales = Causes::scales(&self.prior, self.widths[pair]);
            for (scales, series) in scales.iter().zip(drawn.chunks_mut(self.years)) {
                scales.draw(&mut stream, series);
            }
            for (side, &place) in all[pair].iter().enumerate() {
                drawn[causes.origin(side)..][..2 * self.years].copy_from_slice(&of_places[place]);
                drawn[causes.initial(side)] = initial[place * n + all[pair][1 - side]];
            }
            if !self.pins[pair].outcomes.is_empty() {
                let mut correction = vec![0.0; causes.count()];
                let slopes = self.pins[pair].pull(&drawn, &mut stream);
                causes.multiply(&scales, &slopes, &mut correction);
                drawn.iter_mut().zip(correction).for_each(|(cause, by)| *cause -= by);
            }
            visit(pair, &drawn, part);
        });
    }

    fn draw_place(&self, place: usize, world: &[f64], stream: &mut ChaCha8Rng) -> Vec<f64> {
        let count = 2 * self.years;
        let factor = &self.place_factors[place * triangle(count)..];
        let normals = Vec::from_iter((0..count).map(|_| normal(stream, 1.0)));
        let row = |at: usize| dot(&factor[triangle(at)..][..=at], &normals);
        let mut series = Vec::from_iter((0..count).map(row));
        series[self.years..].iter_mut().zip(world).for_each(|(own, all)| *own += all);
        series
    }
}

impl Pins {
    /// The slopes by which the observations resist a draw from the prior.
    fn pull(&self, drawn: &[f64], stream: &mut ChaCha8Rng) -> Vec<f64> {
        let history = History(&self.states);
        let mut outcomes = history.respond(drawn);
        let misses = self.outcomes.iter().zip(&self.noise);
        let mut misses = Vec::from_iter(
            misses.map(|(&at, &std)| outcomes[usize::from(at)] + normal(stream, std.into())),
        );
        let row = |at: usize| (&self.factor[triangle(at)..][..at], self.factor[triangle(at) + at]);
        for at in 0..misses.len() {
            misses[at] = (misses[at] - dot(row(at).0, &misses)) / f64::from(row(at).1);
        }
        outcomes.fill(0.0);
        for at in (0..misses.len()).rev() {
            let weight = misses[at] / f64::from(row(at).1);
            misses
                .iter_mut()
                .zip(row(at).0)
                .for_each(|(miss, &by)| *miss -= weight * f64::from(by));
            outcomes[usize::from(self.outcomes[at])] = weight;
        }
        let mut slopes = vec![0.0; drawn.len()];
        history.add_slopes(&outcomes, &mut slopes);
        slopes
    }

    /// The years of a side up to its last observed stock.
    pub(super) fn years_held(&self, side: usize) -> usize {
        let observed =
            self.outcomes.iter().map(|&at| Outcome::of(self.states.len() / 2, at.into()));
        let stocks = observed.filter(|&(outcome, own, _)| (outcome, own) == (Outcome::Stock, side));
        stocks.map(|(_, _, year)| year + 1).max().unwrap_or(0)
    }

    /// A draw holds an observed stock to first order only, and the rest would build up over the
    /// years. This scales a year's arrivals up and its departures down, or the reverse, until their
    /// difference is the first-order one.
    pub(super) fn balance(
        &self,
        drawn: &[f64],
        side: usize,
        year: usize,
        factors: &mut [f32; CHANNELS],
    ) {
        let causes = History(&self.states).causes();
        let flows = self.states[side * causes.years + year].flows.map(f64::from);
        let (logs, own) = (causes.changes(drawn, side, year), causes.factors(drawn, side, year));
        let linear = |at: usize| flows[at] * (1.0 + logs[at]);
        let actual =
            |at: usize| flows[at] * f64::from(factors[at]) * (1.0 + logs[at] - own[at]).max(0.1);
        let net = linear(LEAVING) + linear(ENTERING) - linear(RETURNING) - linear(EXITING);
        let arrivals = (actual(LEAVING) + actual(ENTERING)).max(1e-9);
        let departures = actual(RETURNING) + actual(EXITING);
        let root = (net + (net * net + 4.0 * arrivals * departures).sqrt()) / (2.0 * arrivals);
        let by = root.clamp(1.0 / MAX_BALANCE, MAX_BALANCE) as f32;
        [LEAVING, ENTERING].into_iter().for_each(|at| factors[at] *= by);
        [RETURNING, EXITING].into_iter().for_each(|at| factors[at] /= by);
    }
}
