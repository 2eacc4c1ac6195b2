//! Draws from the Gaussian posterior of the logs of the flows.
//!
//! Each block's effects are drawn first. Each pair is then drawn from its prior, and corrected by
//! what that does to its readings (Matheron's rule). The totals correct the pairs in the same way.

use std::ops::Range;

use rayon::prelude::*;

use super::filter::Gain;
use super::normals::normals;
use super::pair::part::{CARRIED, CONSTANT, ERROR, RESIDENTS, SLOW};
use super::pair::{PairModel, STATES};
use super::real::{Batch, Real};
use super::smoother::Smoother;
use super::system::{Block, System, dot, over_pairs, summed, triangle};
use crate::lanes::{no_gathers, vectorised, within};
use crate::random::{SampleKey, Stream};

/// The leaving, the hazard of return and the onward moves. The year after the last has the first stock.
pub(super) const LOGS: usize = 3;
/// A drawn log is stored within ±8.
pub(super) const STEPS_PER_LOG: f32 = 4096.0;
/// The lengths of the steps of block Jacobi on the totals. The first is exact for a place by itself.
/// The second takes back what two places did twice, when one pair decides the totals of both.
const STEPS: [f32; 2] = [1.0, 0.5];
/// The states that get a shock in every year, and those that do only in the first.
const SHOCKED: [Range<usize>; 2] = [SLOW..RESIDENTS, ERROR..CARRIED];
const SHOCKED_ONCE: [Range<usize>; 2] = [CONSTANT..SLOW, RESIDENTS..ERROR];

/// Some draws. Its room is reused from batch to batch.
#[derive(Default)]
pub(crate) struct Draws {
    /// `[pair, lane, side, year, log]`.
    steps: Vec<i16>,
    width: usize,
    /// The values of one side.
    length: usize,
}

/// The shared effects, and the slopes of the log posterior in the series.
struct Shared<T> {
    effects: Vec<T>,
    tilts: Vec<T>,
}

impl Draws {
    /// `[year, log]`.
    pub(super) fn of(&self, lane: usize, (pair, side): (usize, usize)) -> &[i16] {
        &self.steps[((pair * self.width + lane) * 2 + side) * self.length..][..self.length]
    }

    /// Overwrites them with one draw for each key.
    pub(super) fn draw<T: Batch>(
        &mut self,
        system: &System,
        gains: &[Vec<Gain>],
        keys: &[SampleKey],
    ) {
        (self.width, self.length) = (T::WIDTH, LOGS * system.pairs[0].slopes.len());
        self.steps.resize(system.pairs.len() * self.width * 2 * self.length, 0);
        let parts = &mut Vec::from_iter(self.steps.chunks_mut(self.width * 2 * self.length));
        let empty = || vec![T::default(); system.series];

        let (effects, targets) = draw_blocks::<T>(system, keys);
        let series = summed(over_pairs(parts, empty, |at, part, smoother, series| {
            let pair = &system.pairs[at];
            smoother.start(pair, &effects, system.period);
            randomise(pair, smoother, keys, at);
            smoother.condition(pair, &gains[at]);
            smoother.smooth(pair);
            smoother.add_to_sums(pair, series);
            part.fill(0);
            add_logs(pair, smoother, part);
        }));
        let misses = system.totals.iter().zip(targets);
        let misses = Vec::from_iter(misses.map(|(total, own)| own - total.of(&effects, &series)));

        let respond = |at: usize, shared: &Shared<T>, smoother: &mut Smoother<T>| {
            let pair = &system.pairs[at];
            smoother.start(pair, &shared.effects, system.period);
            smoother.tilt(pair, &shared.tilts);
            smoother.condition(pair, &gains[at]);
            smoother.smooth(pair);
        };
        let mut multipliers = vec![T::default(); misses.len()];
        let first = step(system, &misses, STEPS[0], &mut multipliers);
        let series = summed(over_pairs(parts, empty, |at, _, smoother, series| {
            respond(at, &first, smoother);
            smoother.add_to_sums(&system.pairs[at], series);
        }));
        let left = (system.totals.iter().zip(misses).zip(&multipliers))
            .map(|((total, miss), &own)| miss - own - total.of(&first.effects, &series));
        let last = step(system, &Vec::from_iter(left), STEPS[1], &mut multipliers);
        over_pairs(parts, Vec::new, |at, part, smoother, room| {
            respond(at, &last, smoother);
            add_logs(&system.pairs[at], smoother, part);
            by_lane(part, T::WIDTH, room);
        });
    }
}

/// The shared effects, and the noise of each total.
fn draw_blocks<T: Batch>(system: &System, keys: &[SampleKey]) -> (Vec<T>, Vec<T>) {
    let draw = |(at, block): (usize, &Block)| {
        let mut own = normals::<T>(keys, Stream::SharedEffects(at), block.effects + block.totals);
        let noise = own.split_off(block.effects);
        let row = |at: usize| dot(&block.spread[triangle(at)..][..=at], &own);
        (Vec::from_iter((0..block.effects).map(row)), noise)
    };
    let (effects, noise): (Vec<_>, Vec<_>) = system.blocks.par_iter().enumerate().map(draw).unzip();
    ([vec![T::default()], effects.concat()].concat(), noise.concat())
}

/// Moves the multipliers of the totals against their `misses`, and gives what follows from them.
fn step<T: Real>(system: &System, misses: &[T], length: f32, multipliers: &mut [T]) -> Shared<T> {
    let (mut misses, mut rest) = (misses, &mut *multipliers);
    let blocks = Vec::from_iter(system.blocks.iter().map(|block| {
        let own = rest.split_off_mut(..block.totals).unwrap_or_default();
        (block, misses.split_off(..block.totals).unwrap_or_default(), own)
    }));
    let solve = |(block, misses, own): (&Block, &[T], &mut [T])| {
        for (at, multiplier) in own.iter_mut().enumerate() {
            *multiplier += dot(&block.precision[at * block.totals..], misses).by(length);
        }
        Vec::from_iter((0..block.effects).map(|at| dot(&block.response[at * block.totals..], own)))
    };
    let effects: Vec<_> = blocks.into_par_iter().map(solve).collect();
    let [mut unused, mut tilts] =
        [system.effects, system.series].map(|all| vec![T::default(); all]);
    for (total, &multiplier) in system.totals.iter().zip(&*multipliers) {
        total.add_slopes(multiplier, &mut unused, &mut tilts);
    }
    Shared { effects: [vec![T::default()], effects.concat()].concat(), tilts }
}

/// Adds a draw of the prior to the inputs, and one of the noise to the targets.
fn randomise<T: Batch>(
    pair: &PairModel,
    smoother: &mut Smoother<T>,
    keys: &[SampleKey],
    at: usize,
) {
    let count = |parts: [Range<usize>; 2]| parts[0].len() + parts[1].len();
    let all = count(SHOCKED) * pair.slopes.len() + count(SHOCKED_ONCE) + pair.readings.len();
    let normals = normals::<T>(keys, Stream::PairEffects(at), all);
    vectorised(
        #[inline(always)]
        || {
            let (mut rest, mut own) = (&normals[..], [T::default(); STATES]);
            let mut take = |own: &mut [T; STATES], parts: [Range<usize>; 2]| {
                for part in parts {
                    let taken = rest.split_off(..part.len()).unwrap_or_default();
                    own[part].copy_from_slice(taken);
                }
            };
            take(&mut own, SHOCKED_ONCE);
            for (year, inputs) in smoother.inputs.iter_mut().enumerate() {
                take(&mut own, SHOCKED);
                pair.add_shocks(year, &own, inputs);
            }
            for (target, &noise) in smoother.residuals.iter_mut().zip(rest) {
                *target += noise;
            }
        },
    );
}

/// Adds to a pair's `[side, year, log, lane]`.
fn add_logs<T: Batch>(pair: &PairModel, smoother: &Smoother<T>, part: &mut [i16]) {
    // Adding this leaves the nearest whole number in the low bits.
    const SHIFTER: f32 = 12_582_912.0;
    let years = pair.slopes.len();
    vectorised(
        #[inline(always)]
        || {
            for (side, part) in part.chunks_exact_mut(years * LOGS * T::WIDTH).enumerate() {
                for (year, part) in part.chunks_exact_mut(LOGS * T::WIDTH).enumerate() {
                    let mut logs = pair.slopes[year][side].logs(&smoother.states[year], side);
                    if year + 1 == years {
                        let stock = pair.slopes[0][side].stock.max(f32::MIN_POSITIVE);
                        logs[0] = smoother.states[0][RESIDENTS + side].by(stock.recip());
                    }
                    for (steps, log) in part.chunks_exact_mut(T::WIDTH).zip(&logs) {
                        for (steps, log) in steps.iter_mut().zip(log.lanes()) {
                            let sum = f32::from(*steps) + log * STEPS_PER_LOG;
                            let sum = within(sum, i16::MIN.into(), i16::MAX.into());
                            *steps = (sum + SHIFTER).to_bits() as i16;
                        }
                    }
                    no_gathers();
                }
            }
        },
    );
}

/// Puts each lane's values together.
fn by_lane(part: &mut [i16], width: usize, room: &mut Vec<i16>) {
    room.clear();
    room.extend_from_slice(part);
    for (lane, own) in part.chunks_exact_mut(room.len() / width).enumerate() {
        own.iter_mut().zip(room.chunks_exact(width)).for_each(|(own, lanes)| *own = lanes[lane]);
    }
}
