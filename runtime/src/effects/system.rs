//! All pairs together, with the effects that they share and the totals that they add up to.

use rayon::prelude::*;

use super::pair::PairModel;
use super::real::Real;
use super::sides::Measures;
use super::smoother::Smoother;
use crate::lanes::{no_gathers, vectorised};

/// Pairs are summed in this many runs, so that no sum depends on the threads.
const RUNS: usize = 32;

/// The model to first order, around the central flows. It has no observation's value.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// In the order of [`pairs`](super::pairs).
    pub pairs: Vec<PairModel>,
    /// The weights that readings point to.
    pub patterns: Vec<Measures<f32>>,
    /// The years in a period of a shared effect.
    pub period: usize,
    /// The number of shared effects. The first is always zero, for readings without a bias.
    pub effects: usize,
    /// The length of all the series that pairs add up to.
    pub series: usize,
    /// The figures that span several pairs.
    pub totals: Vec<Total>,
    /// Each has the effects and the totals that follow those of the one before.
    pub blocks: Vec<Block>,
}

/// A weighted sum, scaled so that its noise has a variance of one.
#[derive(Clone, Debug, Default)]
pub struct Total {
    /// Positions in the series, with their weights.
    pub terms: Vec<(u32, f32)>,
    /// The same among the shared effects.
    pub biases: Vec<(u32, f32)>,
}

/// The shared effects and the totals of one place, given those of the others.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The number of its effects.
    pub effects: usize,
    /// The number of its totals.
    pub totals: usize,
    /// The Cholesky factor of the effects' covariance before the totals, row by row to the diagonal.
    pub spread: Vec<f32>,
    /// The inverse of the totals' covariance.
    pub precision: Vec<f32>,
    /// For each effect, its covariance with each total.
    pub response: Vec<f32>,
}

impl Total {
    /// Its value.
    pub fn of<T: Real>(&self, effects: &[T], series: &[T]) -> T {
        let terms = self.terms.iter().map(|&(at, weight)| series[at as usize].by(weight));
        let biases = self.biases.iter().map(|&(at, weight)| effects[at as usize].by(weight));
        terms.chain(biases).fold(T::default(), T::add)
    }

    /// Adds its slopes times a multiplier: the transpose of [`Self::of`].
    pub fn add_slopes<T: Real>(&self, multiplier: T, effects: &mut [T], series: &mut [T]) {
        for (terms, to) in [(&self.terms, series), (&self.biases, effects)] {
            terms.iter().for_each(|&(at, weight)| to[at as usize] += multiplier.by(weight));
        }
    }
}

/// Shows `visit` each pair's number and part, in parallel. Gives what each run of them has gathered.
pub fn over_pairs<T: Real, P: Send, G: Send>(
    parts: &mut [P],
    empty: impl Fn() -> G + Sync,
    visit: impl Fn(usize, &mut P, &mut Smoother<T>, &mut G) + Sync,
) -> Vec<G> {
    in_runs(RUNS, parts, empty, visit)
}

/// The same, in at most this many runs.
pub(super) fn in_runs<T: Real, P: Send, G: Send>(
    runs: usize,
    parts: &mut [P],
    empty: impl Fn() -> G + Sync,
    visit: impl Fn(usize, &mut P, &mut Smoother<T>, &mut G) + Sync,
) -> Vec<G> {
    let length = parts.len().div_ceil(runs).max(RUNS);
    let runs = parts.par_chunks_mut(length).with_max_len(1).enumerate();
    runs.map(|(run, parts)| {
        let (mut smoother, mut gathered) = (Smoother::default(), empty());
        for (pair, part) in (run * length..).zip(parts) {
            visit(pair, part, &mut smoother, &mut gathered);
        }
        gathered
    })
    .collect()
}

/// The sum of vectors of one length, in their order.
pub fn summed<T: Real>(vectors: Vec<Vec<T>>) -> Vec<T> {
    let add = |mut sum: Vec<T>, more: Vec<T>| {
        sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        sum
    };
    vectors.into_iter().reduce(add).unwrap_or_default()
}

/// The inner product, as far as both go.
pub(super) fn dot<T: Real>(row: &[f32], values: &[T]) -> T {
    vectorised(
        #[inline(always)]
        || {
            // In two running sums, which do not wait for each other.
            let (mut sum, mut other) = (T::default(), T::default());
            for (&entry, value) in row.iter().zip(values) {
                (sum, other) = (other, sum + value.by(entry));
                no_gathers();
            }
            sum + other
        },
    )
}

/// The length of a triangle with this many rows.
pub(super) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}
