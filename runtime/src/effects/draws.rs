//! Draws from the Gaussian posterior of the logs of the flows.
//!
//! Each place's effects are drawn first. Each pair is then drawn from its prior, and corrected by
//! what that does to its readings (Matheron's rule). The totals correct the pairs in the same way,
//! through their *multipliers*. Given those, a pair's draw needs no other pair.

use std::collections::BTreeMap;

use std::sync::OnceLock;

use bytemuck::cast;
use rayon::prelude::*;

use super::filter::Gain;
use super::normals::{BlockKeys, DISTINCT, Normals};
use super::pair::PairModel;
use super::pair::part::{CARRIED, CONSTANT, ERROR, RESIDENTS, SLOW};
use super::real::{Real, Wide};
use super::smoother::Smoother;
use super::system::{Block, System, dot, in_runs, over_pairs, summed, triangle};
use crate::lanes::{Lanes, no_gathers, vectorised};
use crate::random::Stream;

/// The lengths of the steps of block Jacobi on the totals. The first is exact for a place by itself.
/// The second takes back what two places did twice, when one pair decides the totals of both.
const STEPS: [f32; 2] = [1.0, 0.5];
/// The runs in which pairs are added up to the series. Each has a copy of those.
const RUNS: usize = 4;

/// For each total, its multiplier in each distinct draw of a block.
pub(crate) type Multipliers = Vec<[f32; DISTINCT]>;
/// Those of some blocks, by member and block.
pub(crate) type Blocks = BTreeMap<[usize; 2], Multipliers>;

/// A system, with each pair's gains once they have been needed.
#[derive(Debug)]
pub(super) struct Drawer {
    pub(super) system: System,
    gains: Vec<OnceLock<Vec<Gain>>>,
}

/// The shared effects, and the slopes of the log posterior in the series.
struct Shared {
    effects: Vec<Wide>,
    tilts: Vec<Wide>,
}

impl Drawer {
    pub(super) fn new(system: System) -> Self {
        Self { gains: vec![OnceLock::new(); system.pairs.len()], system }
    }

    /// Leaves one pair's states in the smoother. Without `keys`, they are its response to what is shared.
    fn smooth(
        &self,
        at: usize,
        shared: &Shared,
        keys: Option<BlockKeys>,
        smoother: &mut Smoother<Wide>,
    ) {
        let (system, pair) = (&self.system, &self.system.pairs[at]);
        smoother.start(pair, &shared.effects, system.period);
        keys.into_iter().for_each(|keys| randomise(pair, smoother, keys, at));
        if !shared.tilts.is_empty() && !pair.sums.is_empty() {
            smoother.tilt(pair, &shared.tilts);
        }
        smoother.condition(pair, self.gains[at].get_or_init(|| pair.gains(&system.patterns)));
        smoother.smooth(pair);
    }

    /// The value of each total.
    fn totals(&self, shared: &Shared, keys: Option<BlockKeys>) -> Vec<Wide> {
        let system = &self.system;
        let (parts, empty) =
            (&mut vec![(); system.pairs.len()], || vec![Wide::default(); system.series]);
        let series = summed(in_runs(RUNS, parts, empty, |at, (), smoother, series| {
            if !system.pairs[at].sums.is_empty() {
                self.smooth(at, shared, keys, smoother);
                smoother.add_to_sums(&system.pairs[at], series);
            }
        }));
        system.totals.iter().map(|total| total.of(&shared.effects, &series)).collect()
    }

    pub(super) fn multipliers(&self, keys: BlockKeys) -> [Multipliers; 2] {
        let (effects, mut misses) = self.draw_shared(keys);
        let drawn = self.totals(&Shared { effects, tilts: Vec::new() }, Some(keys));
        misses.iter_mut().zip(drawn).for_each(|(miss, own)| *miss -= own);
        let first = self.step(&misses, STEPS[0]);
        let moved = self.totals(&self.respond(&first), None);
        misses
            .iter_mut()
            .zip(first.iter().zip(moved))
            .for_each(|(miss, (&own, moved))| *miss -= own + moved);
        let halves = self.step(&misses, STEPS[1]).into_iter().zip(first).map(|(second, first)| {
            <(_, _)>::from(cast::<_, [[f32; DISTINCT]; 2]>((first + second).0))
        });
        halves.unzip().into()
    }

    /// Shows `visit` the part and the states of each pair that is `wanted`.
    pub(super) fn draw<P: Send>(
        &self,
        (keys, [first, second]): (BlockKeys, [&Multipliers; 2]),
        (parts, wanted): (&mut [P], &[bool]),
        visit: impl Fn(usize, &mut P, &Smoother<Wide>) + Sync,
    ) {
        let multipliers =
            first.iter().zip(second).map(|(&first, &second)| Lanes(cast([first, second])));
        let mut shared = self.respond(&Vec::from_iter(multipliers));
        shared
            .effects
            .iter_mut()
            .zip(self.draw_shared(keys).0)
            .for_each(|(own, drawn)| *own += drawn);
        over_pairs(
            parts,
            || (),
            |at, part, smoother, ()| {
                if wanted[at] {
                    self.smooth(at, &shared, Some(keys), smoother);
                    visit(at, part, smoother);
                }
            },
        );
    }

    /// The shared effects before the totals, and the noise of each total.
    fn draw_shared(&self, keys: BlockKeys) -> (Vec<Wide>, Vec<Wide>) {
        let draw = |(at, block): (usize, &Block)| {
            let mut own =
                Normals::new(keys, Stream::SharedEffects(at), block.effects + block.totals).all();
            let noise = own.split_off(block.effects);
            let row = |at: usize| dot(&block.spread[triangle(at)..][..=at], &own);
            (Vec::from_iter((0..block.effects).map(row)), noise)
        };
        let (effects, noise): (Vec<_>, Vec<_>) =
            self.system.blocks.par_iter().enumerate().map(draw).unzip();
        ([vec![Wide::default()], effects.concat()].concat(), noise.concat())
    }

    /// Each place's `matrix` times its part of a vector over the totals.
    fn times(&self, matrix: fn(&Block) -> (&[f32], usize), mut rest: &[Wide]) -> Vec<Wide> {
        let blocks = self.system.blocks.iter();
        let blocks = Vec::from_iter(
            blocks.map(|own| (own, rest.split_off(..own.totals).unwrap_or_default())),
        );
        let product = |(block, own): (&Block, &[Wide])| {
            let (entries, rows) = matrix(block);
            Vec::from_iter((0..rows).map(|row| dot(&entries[row * block.totals..], own)))
        };
        blocks.into_par_iter().map(product).collect::<Vec<_>>().concat()
    }

    /// The change in the multipliers against these misses.
    fn step(&self, misses: &[Wide], length: f32) -> Vec<Wide> {
        self.times(|own| (&own.precision, own.totals), misses)
            .into_iter()
            .map(|own| own.by(length))
            .collect()
    }

    fn respond(&self, multipliers: &[Wide]) -> Shared {
        let (system, effects) =
            (&self.system, self.times(|own| (&own.response, own.effects), multipliers));
        let [mut unused, mut tilts] =
            [system.effects, system.series].map(|all| vec![Wide::default(); all]);
        for (total, &multiplier) in system.totals.iter().zip(multipliers) {
            total.add_slopes(multiplier, &mut unused, &mut tilts);
        }
        Shared { effects: [vec![Wide::default()], effects].concat(), tilts }
    }
}

/// Adds a draw of the prior to the inputs, and one of the noise to the targets.
fn randomise(pair: &PairModel, smoother: &mut Smoother<Wide>, keys: BlockKeys, at: usize) {
    // The shocks of a year. Those of the first year alone come after all others.
    const YEARLY: usize = CARRIED - SLOW - (ERROR - RESIDENTS);
    let once = YEARLY * pair.slopes.len();
    let noise = once + CARRIED - YEARLY;
    let normals = Normals::new(keys, Stream::PairEffects(at), noise + pair.readings.len());
    vectorised(
        #[inline(always)]
        || {
            for (year, inputs) in smoother.inputs.iter_mut().enumerate() {
                pair.add_shocks(
                    year,
                    #[inline(always)]
                    |state| {
                        normals.get(match state {
                            CONSTANT..SLOW => once + state,
                            SLOW..RESIDENTS => YEARLY * year + state - SLOW,
                            RESIDENTS..ERROR => once + SLOW + state - RESIDENTS,
                            _ => YEARLY * year + state - SLOW - (ERROR - RESIDENTS),
                        })
                    },
                    inputs,
                );
            }
            for (at, target) in smoother.residuals.iter_mut().enumerate() {
                no_gathers();
                *target += normals.get(noise + at);
            }
        },
    );
}
