//! Drawn logs in a byte each, and the factors on the edges' rates that follow from them.

use std::ops::Range;

use super::normals::DISTINCT;
use super::real::Wide;
use super::sides::{LEAVING, RETURNING, side_of};
use crate::axes::{Edge, Pair, Year};
use crate::lanes::{F32x16, F64x16, Lanes, Number, no_gathers, vectorised, within};

/// The leaving, the hazard of return and the onward moves. A first stock's log is in the first place.
pub(super) const LOGS: usize = 3;
pub(super) const ONWARD: usize = 2;
/// The steps in a standard deviation. A byte then reaches to five of those.
const STEPS: f32 = 24.0;
/// No log factor goes further from zero.
const FURTHEST: f32 = 8.0;
/// Nor over this, so that no one sample in 1,500 adds more than a tenth to a mean.
const HIGHEST: f32 = 5.0;

/// One side's logs in one year, in each distinct draw of a block.
pub(crate) type Code = [[i8; DISTINCT]; LOGS];

/// Two blocks in some years. Its room is reused.
#[derive(Default)]
pub(crate) struct Drawn {
    /// `[pair, side, row, block]`, with a row for each year and then one for the first stocks.
    pub(super) codes: Vec<Code>,
    pub(super) years: Range<usize>,
}

/// One block in one year.
#[derive(Clone, Copy)]
pub(crate) struct Coded<'c> {
    pub(crate) codes: &'c [Code],
    /// From one side to the next.
    pub(crate) stride: usize,
}

impl Drawn {
    fn row(&self, block: usize, row: usize) -> Coded<'_> {
        Coded { codes: &self.codes[2 * row + block..], stride: 2 * (self.years.len() + 1) }
    }

    /// The year whose logs another has, which is itself unless it is after their last.
    pub(crate) fn nearest(&self, year: Year) -> Year {
        year.min(Year(self.years.end - 1))
    }

    pub(crate) fn year(&self, block: usize, year: Year) -> Coded<'_> {
        self.row(block, year.0 - self.years.start)
    }

    pub(crate) fn first_stocks(&self, block: usize) -> Coded<'_> {
        self.row(block, self.years.len())
    }
}

/// Both blocks' bytes for a log with this variance.
#[inline(always)]
pub(super) fn encode(log: Wide, variance: f32) -> [[i8; DISTINCT]; 2] {
    // Adding this leaves the nearest whole number in the low bits.
    const SHIFTER: f32 = 12_582_912.0;
    let steps = log * (STEPS / (variance + f32::MIN_POSITIVE).sqrt());
    // Unless they are stored, the compiler puts the bytes together one by one.
    bytemuck::cast(std::hint::black_box(
        steps.map(|own| (within(own, -127.0, 127.0) + SHIFTER).to_bits() as i8).0,
    ))
}

/// The draws of a block that are taken through the stock equation together: all, or one.
pub(crate) trait Draws: Copy + Sync {
    type Number: Number;

    /// A factor's value in each.
    fn factor(self, factor: &Factor, coded: Coded) -> <Self::Number as Number>::Flow;
}

/// Each is in its lane.
#[derive(Clone, Copy)]
pub(crate) struct AllDraws;

/// With its position in the block.
#[derive(Clone, Copy)]
pub(crate) struct OneDraw(pub(crate) usize);

impl Draws for AllDraws {
    type Number = F64x16;

    #[inline(always)]
    fn factor(self, factor: &Factor, coded: Coded) -> F32x16 {
        let log = factor.distinct(coded);
        let logs = Lanes::<f32>(bytemuck::cast([log, log.map(|own| -own)])) + factor.mean;
        logs.map(|own| if own < HIGHEST { own } else { HIGHEST }).exp(FURTHEST)
    }
}

impl Draws for OneDraw {
    type Number = f64;

    #[inline(always)]
    fn factor(self, factor: &Factor, coded: Coded) -> f32 {
        AllDraws.factor(factor, coded).0[self.0]
    }
}

/// How a log-normal factor with a mean of one follows from the bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factor {
    /// For each of the [`LOGS`], whose it is and what one of its steps adds.
    sides: [u32; LOGS],
    steps: [f32; LOGS],
    mean: f32,
}

impl Factor {
    /// `variance` gives that of a side's log.
    pub(super) fn of_edge(edge: Edge, variance: &impl Fn(usize, usize) -> f32) -> Self {
        match edge.places() {
            [birth, from, to] if from == birth => {
                Self::new([((birth, to), LEAVING, 1.0)], variance)
            }
            [birth, from, to] if to == birth => {
                Self::new([((birth, from), RETURNING, 1.0)], variance)
            }
            [birth, from, to] => Self::new(
                [
                    ((birth, to), LEAVING, 0.5),
                    ((birth, from), RETURNING, 0.5),
                    ((from, to), ONWARD, 1.0),
                ],
                variance,
            ),
        }
    }

    /// From some sides' logs, each with its weight.
    pub(super) fn new<const N: usize>(
        terms: [(Pair, usize, f32); N],
        variance: &impl Fn(usize, usize) -> f32,
    ) -> Self {
        let mut factor = Self::default();
        for ((first, second), log, weight) in terms {
            let (pair, side) = side_of(first, second);
            let variance = weight * weight * variance(2 * pair + side, log);
            (factor.sides[log], factor.steps[log]) =
                ((2 * pair + side) as u32, variance.sqrt() / STEPS);
            factor.mean -= variance / 2.0;
        }
        factor
    }

    #[inline(always)]
    fn distinct(&self, coded: Coded) -> [f32; DISTINCT] {
        let mut sum = [0.0; DISTINCT];
        for log in 0..LOGS {
            if self.steps[log] != 0.0 {
                let code = coded.codes[self.sides[log] as usize * coded.stride][log];
                for lane in 0..DISTINCT {
                    sum[lane] += f32::from(code[lane]) * self.steps[log];
                }
            }
        }
        sum
    }

    /// Multiplies each rate by its factor.
    pub(crate) fn apply<D: Draws>(
        draws: D,
        factors: &[Self],
        coded: Coded,
        rates: &mut [<D::Number as Number>::Flow],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for (rate, factor) in rates.iter_mut().zip(factors) {
                    no_gathers();
                    *rate = *rate * draws.factor(factor, coded);
                }
            },
        );
    }
}
