//! Each place's effects and totals as a small dense problem, with the other places' held still.
//!
//! That is the solver's preconditioner, and the posterior from which draws take the shared effects.

use std::ops::Range;

use migflux_runtime::Result;
use migflux_runtime::effects::{Block, Gain, PairModel, Slopes, Smoother, System, Wide};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::algebra::inverse_factor;
use crate::evidence::{Evidence, TotalFigure};
use crate::prior::shared::Shared;

/// Blocks are measured in waves of this many for each thread, between which the work can stop.
const WAVE: usize = 8;

/// A pair is left out of the effects' curvature if its readings have less leverage than this in all,
/// and out of the totals' if it never has this share of any.
const NEGLIGIBLE: [f32; 2] = [0.2, 0.001];

pub(super) struct BlockState {
    pub(super) effects: Range<usize>,
    pub(super) totals: Range<usize>,
    /// Those of the shared effects that it has.
    series: Vec<usize>,
    /// The pairs that those or its totals have to do with.
    pairs: Vec<usize>,
    /// What the readings say of the effects, how the totals follow the effects, and the totals'
    /// covariance without those and without noise. Totals are shares of their gross sums.
    information: DMatrix<f32>,
    slopes: DMatrix<f32>,
    covariance: DMatrix<f32>,
    /// As in [`Block`].
    spread: DMatrix<f32>,
    pub(super) precision: DMatrix<f32>,
    response: DMatrix<f32>,
}

/// The room of one thread.
struct Room {
    smoother: Smoother<Wide>,
    effects: Vec<Wide>,
    gradient: Vec<Wide>,
    tilts: Vec<Wide>,
    series: Vec<Wide>,
}

fn positions(pair: &PairModel, periods: usize) -> impl Iterator<Item = Range<usize>> {
    let effects =
        pair.effects.iter().map(move |own| (own.at, if own.varies { periods } else { 1 }));
    let biases = pair.readings.iter().flat_map(|own| own.biases.map(|at| (at, 1)));
    effects.chain(biases).map(|(at, length)| at as usize..at as usize + length)
}

/// The greatest share of one of these totals that a person has, in each year of each series.
fn shares(system: &System, totals: &[TotalFigure]) -> Vec<f32> {
    let mut shares = vec![0.0; system.series];
    for total in totals {
        let gross = total.figure.tangent.gross + 1.0;
        let terms = total.terms.iter().map(|&(at, _)| (at, total.terms.len() as f32 / gross));
        terms
            .chain(total.exact_slopes.iter().map(|&(at, _)| (at, 1.0)))
            .for_each(|(at, share)| shares[at as usize] = share.max(shares[at as usize]));
    }
    shares
}

/// Spares the draws the pairs that the totals' curvatures leave out.
pub(super) fn unlink_negligible(system: &mut System, evidence: &Evidence) {
    let shares = shares(system, &evidence.totals);
    system
        .pairs
        .iter_mut()
        .filter(|pair| !matters(pair, &shares))
        .for_each(|pair| pair.sums.clear());
}

/// Given the share of a total that a person has in each year of each series.
fn matters(pair: &PairModel, shares: &[f32]) -> bool {
    pair.sums.iter().any(|link| {
        let persons =
            |own: &[Slopes; 2]| own[usize::from(link.side)].persons()[usize::from(link.measure)];
        let mut years = pair.slopes.iter().zip(&shares[link.at as usize..]);
        years.any(|(own, &share)| share > 0.0 && persons(own) * share > NEGLIGIBLE[1])
    })
}

fn unit(lane: usize, value: f32) -> Wide {
    let mut unit = Wide::default();
    unit.lanes_mut()[lane] = value;
    unit
}

impl BlockState {
    pub(super) fn all(evidence: &Evidence, shared: &Shared, system: &System) -> Vec<Self> {
        let (length, none) = (shared.years + 1, || DMatrix::zeros(0, 0));
        let mut owners = vec![Vec::new(); system.series / length];
        let mut blocks =
            Vec::from_iter(evidence.blocks.iter().enumerate().map(|(at, [effects, totals])| {
                let terms = evidence.totals[totals.clone()]
                    .iter()
                    .flat_map(|own| own.terms.iter().chain(&own.exact_slopes));
                terms.for_each(|term| owners[term.0 as usize / length].push(at));
                Self {
                    effects: effects.clone(),
                    totals: totals.clone(),
                    series: (0..shared.series.len())
                        .filter(|&own| shared.series[own].block == at)
                        .collect(),
                    pairs: Vec::new(),
                    information: none(),
                    slopes: none(),
                    covariance: none(),
                    spread: none(),
                    precision: none(),
                    response: none(),
                }
            }));
        owners.iter_mut().for_each(Vec::dedup);
        for (at, pair) in system.pairs.iter().enumerate() {
            let owner = |own: Range<usize>| {
                evidence.blocks.partition_point(|[effects, _]| effects.end <= own.start)
            };
            let of_effects = positions(pair, 1).filter(|own| own.start > 0).map(owner);
            for block in of_effects
                .chain(pair.sums.iter().flat_map(|link| owners[link.at as usize / length].clone()))
            {
                if blocks[block].pairs.last() != Some(&at) {
                    blocks[block].pairs.push(at);
                }
            }
        }
        blocks
    }

    /// Finds its matrices, sixteen columns at a time. `stds` are those of all totals.
    fn measure(
        &mut self,
        (system, gains): (&System, &[Vec<Gain>]),
        (figures, stds): (&[TotalFigure], &[f32]),
        room: &mut Room,
    ) {
        let (effects, totals) = (self.effects.clone(), self.totals.clone());
        let periods = (system.pairs[0].slopes.len() - 1).div_ceil(system.period);
        let batches = |all: Range<usize>| {
            all.clone().step_by(Wide::WIDTH).map(move |at| at..all.end.min(at + Wide::WIDTH))
        };
        let copy = |to: &mut DMatrix<f32>, columns: Range<usize>, rows: &[Wide], sign: f32| {
            for (lane, column) in columns.enumerate() {
                to.column_mut(column)
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(to, own)| *to = sign * own.lanes()[lane]);
            }
        };
        let leverage = |at: usize| gains[at].iter().map(|gain| 1.0 - gain.precision).sum::<f32>();
        let informed =
            Vec::from_iter(self.pairs.iter().copied().filter(|&at| leverage(at) > NEGLIGIBLE[0]));
        self.information = DMatrix::zeros(effects.len(), effects.len());
        for batch in batches(effects.clone()) {
            batch.clone().enumerate().for_each(|(lane, at)| room.effects[at] = unit(lane, 1.0));
            room.gradient[effects.clone()].fill(Wide::default());
            for &at in &informed {
                let pair = &system.pairs[at];
                if positions(pair, periods)
                    .any(|own| own.start < batch.end && batch.start < own.end)
                {
                    room.smoother.start(pair, &room.effects, system.period);
                    room.smoother.condition(pair, &gains[at]);
                    room.smoother.add_gradient(pair, &mut room.gradient, system.period);
                }
            }
            room.effects[batch.clone()].fill(Wide::default());
            let columns = batch.start - effects.start..batch.end - effects.start;
            copy(&mut self.information, columns, &room.gradient[effects.clone()], -1.0);
        }
        self.slopes = DMatrix::zeros(effects.len(), totals.len());
        self.covariance = DMatrix::zeros(totals.len(), totals.len());
        for batch in batches(totals.clone()) {
            [&mut room.tilts, &mut room.series]
                .into_iter()
                .for_each(|own| own.fill(Wide::default()));
            room.gradient[effects.clone()].fill(Wide::default());
            for (lane, at) in batch.clone().enumerate() {
                system.totals[at].add_slopes(
                    unit(lane, stds[at]),
                    &mut room.gradient,
                    &mut room.tilts,
                );
            }
            let shares = shares(system, &figures[batch.clone()]);
            for &at in self.pairs.iter().filter(|&&at| matters(&system.pairs[at], &shares)) {
                let pair = &system.pairs[at];
                room.smoother.start(pair, &room.effects, system.period);
                room.smoother.tilt(pair, &room.tilts);
                room.smoother.condition(pair, &gains[at]);
                room.smoother.smooth(pair);
                room.smoother.add_gradient(pair, &mut room.gradient, system.period);
                room.smoother.add_to_sums(pair, &mut room.series);
            }
            let values = totals
                .clone()
                .map(|at| system.totals[at].of(&room.effects, &room.series) * stds[at]);
            let columns = batch.start - totals.start..batch.end - totals.start;
            copy(&mut self.covariance, columns.clone(), &Vec::from_iter(values), 1.0);
            copy(&mut self.slopes, columns, &room.gradient[effects.clone()], 1.0);
        }
    }

    /// Joins those to today's priors and noise. Gives the posterior covariance of each of its series.
    fn factor(&mut self, (shared, widening): (&Shared, f64), stds: &[f32]) -> Vec<DMatrix<f64>> {
        let symmetric = |own: &DMatrix<f32>| (own + own.transpose()).cast::<f64>() / 2.0;
        let within = |at: usize| {
            (shared.series[at].at - self.effects.start, shared.series[at].periods.len())
        };
        let mut precision = symmetric(&self.information);
        for &at in &self.series {
            let (start, length) = within(at);
            let mut own = precision.view_mut((start, start), (length, length));
            own += &shared.series[at].precision;
        }
        let (spread, stds) = (inverse_factor(precision) * widening, &stds[self.totals.clone()]);
        let slopes =
            self.slopes.map_with_location(|_, total, slope| f64::from(slope / stds[total]));
        let scaled = spread.transpose() * slopes;
        let own = symmetric(&self.covariance).map_with_location(|row, column, entry| {
            entry / f64::from(stds[row] * stds[column]) + f64::from(row == column)
        });
        let of_totals = inverse_factor(own + scaled.transpose() * &scaled);
        let response = &spread * scaled;
        let explained = &response * &of_totals;
        self.precision = (&of_totals * of_totals.transpose()).cast();
        let covariances = self.series.iter().map(|&at| {
            let (start, length) = within(at);
            let (all, less) = (spread.rows(start, length), explained.rows(start, length));
            all * all.transpose() - less * less.transpose()
        });
        let covariances = covariances.collect();
        (self.spread, self.response) = (spread.cast(), response.cast());
        covariances
    }

    /// The covariance of its effects times `effects`, and the precision of its totals times `totals`.
    pub(super) fn precondition(&self, effects: &[f64], totals: &[f64]) -> [DVector<f32>; 2] {
        let [effects, totals] =
            [effects, totals].map(|own| DVector::from_row_slice(own).cast::<f32>());
        [&self.spread * self.spread.tr_mul(&effects), &self.precision * totals]
    }

    pub(super) fn stored(&self) -> Block {
        let rows = 0..self.effects.len();
        Block {
            effects: self.effects.len(),
            totals: self.totals.len(),
            spread: rows
                .flat_map(|row| (0..=row).map(move |column| self.spread[(row, column)]))
                .collect(),
            precision: self.precision.as_slice().into(),
            response: self.response.transpose().as_slice().into(),
        }
    }
}

/// As shares of their gross sums, so that a curvature which was measured at other flows still serves.
fn stds_of_totals(evidence: &Evidence) -> Vec<f32> {
    evidence.totals.iter().map(|total| total.figure.std() as f32 / total.figure.size()).collect()
}

pub(super) fn measure(
    blocks: &mut [BlockState],
    (system, gains): (&System, &[Vec<Gain>]),
    evidence: &Evidence,
    watch: &dyn Fn() -> Result<()>,
) -> Result<()> {
    let stds = stds_of_totals(evidence);
    for wave in blocks.chunks_mut(WAVE * rayon::current_num_threads()) {
        watch()?;
        let room = || {
            let [effects, gradient] = [(); 2].map(|()| vec![Wide::default(); system.effects]);
            let [tilts, series] = [(); 2].map(|()| vec![Wide::default(); system.series]);
            Room { smoother: Smoother::default(), effects, gradient, tilts, series }
        };
        wave.iter_mut().par_bridge().for_each_init(room, |room, block| {
            block.measure((system, gains), (&evidence.totals, &stds), room)
        });
    }
    Ok(())
}

/// Gives the shared series their posterior covariances too.
pub(super) fn factor(
    blocks: &mut [BlockState],
    evidence: &Evidence,
    shared: &mut Shared,
    widening: f64,
) {
    let stds = stds_of_totals(evidence);
    let found: Vec<_> = blocks
        .par_iter_mut()
        .with_max_len(1)
        .map(|own| own.factor((shared, widening), &stds))
        .collect();
    for (block, covariances) in blocks.iter().zip(found) {
        block
            .series
            .iter()
            .zip(covariances)
            .for_each(|(&at, own)| shared.series[at].covariance = own);
    }
}
