//! What a batch of draws adds to the factors at the mode.

use rayon::prelude::*;

use super::channels::{CHANNELS, THROUGH, pair_of};
use super::{Effects, ProjectedEffects};
use crate::lanes::{F32x16, F64x16, LANES, Lanes, vectorised, within};
use crate::random::SampleKey;

/// A float32 from 2^-16 to 2^16 in 16 bits, and so within 0.025%. It halves the largest array.
pub(crate) type Packed = [u16; LANES];
const LEAST: u32 = (127 - 16) << 23;
const DROPPED_BITS: u32 = 12;

#[inline(always)]
fn pack(factors: F32x16) -> Packed {
    let steps = factors.map(|factor| factor.to_bits().saturating_sub(LEAST) >> (DROPPED_BITS - 1));
    steps.map(|steps| within(steps.div_ceil(2), 0, u16::MAX.into()) as u16).0
}

#[inline(always)]
pub(crate) fn unpack(packed: Packed) -> F32x16 {
    Lanes(packed).map(unpack_one)
}

#[inline(always)]
pub(crate) fn unpack_one(steps: u16) -> f32 {
    f32::from_bits((u32::from(steps) << DROPPED_BITS) + LEAST)
}

/// Its room is reused from batch to batch.
#[derive(Default)]
pub(crate) struct DrawnFactors {
    /// One for each year. The last is also for all later ones.
    columns: usize,
    /// `[pair, column, side]`.
    table: Vec<[Packed; CHANNELS]>,
}

impl DrawnFactors {
    /// By channel, in a year counted from the first.
    #[inline(always)]
    pub(crate) fn of(&self, first: usize, second: usize, year: usize) -> &[Packed; CHANNELS] {
        let column = pair_of(first, second) * self.columns + year.min(self.columns - 1);
        &self.table[2 * column + usize::from(first > second)]
    }

    /// The factors on third places' natives, as `[origin, destination]`.
    pub(crate) fn through(&self, year: usize, places: usize, table: &mut Vec<Packed>) {
        table.resize(places * places, [0; LANES]);
        table.par_chunks_mut(places).enumerate().for_each(|(from, row)| {
            for (to, packed) in row.iter_mut().enumerate().filter(|(to, _)| *to != from) {
                *packed = self.of(from, to, year)[THROUGH];
            }
        });
    }
}

impl Effects {
    pub(crate) fn bytes_of_drawn_pair(&self, years: usize) -> usize {
        2 * self.columns(years) * size_of::<[Packed; CHANNELS]>()
    }

    /// The draws of [`Self::factors`], a key to a lane.
    pub(crate) fn draw_batch(
        &self,
        keys: &[SampleKey],
        initial: &[F64x16],
        wanted: &[bool],
        years: usize,
        factors: &mut DrawnFactors,
    ) {
        let columns = self.columns(years);
        let later = ProjectedEffects::new(
            self.outlook,
            &self.covariance,
            keys,
            columns - self.covariance.years,
        );
        if factors.table.is_empty() {
            // Pages of zeros take no memory until a pair is drawn into them.
            factors.table = vec![[[0; LANES]; CHANNELS]; wanted.len() * 2 * columns];
            factors.columns = columns;
        }
        self.covariance.draw(keys, initial, wanted, &mut factors.table, |pair, drawn, part| {
            vectorised(
                #[inline(always)]
                || self.pack_pair(pair, drawn, &later, part),
            );
        });
    }

    #[inline(always)]
    fn pack_pair(
        &self,
        pair: usize,
        drawn: &[F64x16],
        later: &ProjectedEffects<F64x16>,
        part: &mut [[Packed; CHANNELS]],
    ) {
        self.draw_years(
            pair,
            drawn,
            later,
            #[inline(always)]
            |side, year, factors| {
                for (packed, factor) in part[2 * year + side].iter_mut().zip(factors) {
                    *packed = pack(factor.narrow());
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_rounds_to_the_nearest_and_keeps_one() {
        for factor in (-900..900).map(|step| (step as f32 / 100.0).exp()) {
            assert!((unpack(pack(F32x16::splat(factor))).0[0] / factor - 1.0).abs() < 2.5e-4);
        }
        assert_eq!(unpack(pack(F32x16::splat(1.0))).0[0], 1.0);
    }
}
