//! The moments and the exact quantiles of one cell, from all its samples at once.

use crate::effects::BLOCK;
use crate::lanes::{F64x16, LANES, no_gathers, vectorised, within};
use crate::moments::Cell;

/// The shares under the median, the lower bound and the upper one.
pub(crate) const SHARES: [f64; 3] = [0.5, 0.05, 0.95];
/// Samples are first counted in this many bins, so that only those near a quantile are sorted.
const BINS: usize = 512;
/// The bins reach this many standard deviations from the mean, and the last ones take the rest.
const REACH: f64 = 2.5;

/// What is known of a cell beside its moments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spread {
    /// For each of the [`SHARES`].
    pub(crate) quantiles: [f64; 3],
    /// The standard deviation of the members' means, and the standard error of the mean of all.
    pub(crate) between: f32,
    pub(crate) error: f32,
}

/// The room of one thread, for samples that come by member and block.
pub(crate) struct Summariser {
    /// Of each member.
    draws: usize,
    values: Vec<f64>,
    bins: Vec<u16>,
    near: Vec<f64>,
}

impl Summariser {
    pub(crate) fn new(draws: usize) -> Self {
        Self { draws, values: Vec::new(), bins: Vec::new(), near: Vec::new() }
    }

    pub(crate) fn summarise(&mut self, blocks: &[F64x16]) -> (Cell, Spread) {
        vectorised(
            #[inline(always)]
            || {
                let (moments @ [mean, squares], mut spread, least) = self.moments(blocks);
                let std = (squares / self.values.len() as f64).sqrt();
                spread.quantiles = match std > 0.0 {
                    true => self.quantiles([least.max(mean - REACH * std), mean + REACH * std]),
                    false => [mean; 3],
                };
                (moments, spread)
            },
        )
    }

    /// Also leaves the samples side by side, and gives the least.
    #[inline(always)]
    fn moments(&mut self, blocks: &[F64x16]) -> (Cell, Spread, f64) {
        let (draws, each, first) = (self.draws, self.draws.div_ceil(BLOCK), blocks[0].0[0]);
        let (members, last) = (blocks.len() / each, draws - (each - 1) * BLOCK);
        let mut masks = [F64x16::splat(1.0); 2];
        masks[1].0[last..].fill(0.0);
        let (mut squares, mut mirrored, mut least) =
            (F64x16::default(), [0.0; LANES / 2], F64x16::splat(first));
        let [mut sum, mut of_means] = [0.0; 2];
        self.values.clear();
        for own in blocks.chunks_exact(each) {
            // Distances from one sample lose nothing to a large mean.
            let mut total = F64x16::default();
            for (at, &block) in own.iter().enumerate() {
                no_gathers();
                total += (block - first) * masks[usize::from(at + 1 == each)];
                least = least.zip(block, |least, own| if own < least { own } else { least });
                self.values.extend_from_slice(&block.0);
            }
            self.values.truncate(self.values.len() + last - BLOCK);
            let mean = total.0.iter().sum::<f64>() / draws as f64;
            (sum, of_means) = (sum + mean, of_means + mean * mean);
            for (at, &block) in own.iter().enumerate() {
                no_gathers();
                let apart = (block - first - mean) * masks[usize::from(at + 1 == each)];
                squares += apart * apart;
                for (lane, product) in mirrored.iter_mut().enumerate() {
                    *product += apart.0[lane] * apart.0[lane + LANES / 2];
                }
            }
        }
        let (mean, within, count) =
            (sum / members as f64, squares.0.iter().sum::<f64>(), (members * draws) as f64);
        let between = (of_means / members as f64 - mean * mean).max(0.0);
        // A draw and its mirror image are one independent unit.
        let units = ((each - 1) * BLOCK / 2 + last.min(BLOCK / 2)) as f64;
        let of_units =
            (within + 2.0 * mirrored.iter().sum::<f64>()).max(0.0) * units / (units - 1.0).max(1.0);
        let spread = Spread {
            between: between.sqrt() as f32,
            error: (of_units.sqrt() / count) as f32,
            ..Spread::default()
        };
        (
            [first + mean, within + between * count],
            spread,
            least.0.into_iter().fold(first, f64::min),
        )
    }

    /// Of `n` samples, the quantile for the share `p` has the rank `p (n + 1)`.
    #[inline(always)]
    fn quantiles(&mut self, [low, high]: [f64; 2]) -> [f64; 3] {
        // Adding this to a small number leaves the nearest whole one in the low bits.
        const SHIFTER: f64 = (1_u64 << 52) as f64;
        let (count, density) = (self.values.len(), (BINS - 1) as f64 / (high - low));
        self.bins.resize(count, 0);
        for (bin, value) in self.bins.iter_mut().zip(&self.values) {
            *bin = (within((value - low) * density, 0.0, (BINS - 1) as f64) + SHIFTER).to_bits()
                as u16;
        }
        // For each bin, the samples in it and before it.
        let mut ends = [0_u32; BINS];
        self.bins.iter().for_each(|&bin| ends[usize::from(bin) % BINS] += 1);
        ends.iter_mut().fold(0, |before, own| {
            *own += before;
            *own
        });
        SHARES.map(
            #[inline(always)]
            |share| {
                let rank = (share * (count + 1) as f64 - 1.0).clamp(0.0, (count - 1) as f64);
                let ranks = [rank as usize, (rank as usize + 1).min(count - 1)];
                let [first, last] =
                    ranks.map(|rank| ends.partition_point(|&end| end as usize <= rank) as u16);
                self.near.clear();
                for (bins, values) in self.bins.chunks(32).zip(self.values.chunks(32)) {
                    let mut marks = 0_u32;
                    for (at, bin) in bins.iter().enumerate() {
                        marks |= u32::from(bin.wrapping_sub(first) <= last - first) << at;
                    }
                    while marks != 0 {
                        self.near.push(values[marks.trailing_zeros() as usize]);
                        marks &= marks - 1;
                    }
                }
                let before = first.checked_sub(1).map_or(0, |bin| ends[usize::from(bin)] as usize);
                let (_, &mut lower, above) =
                    self.near.select_nth_unstable_by(ranks[0] - before, f64::total_cmp);
                let upper = above.iter().copied().reduce(f64::min).unwrap_or(lower);
                lower + rank.fract() * (upper - lower)
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use statrs::statistics::Statistics;

    use super::*;

    proptest! {
        #[test]
        fn they_are_those_of_the_sorted_samples(
            (members, draws) in (1_usize..4, 1_usize..70),
            logs in prop::collection::vec(-9.0..9.0_f64, 210),
            (offset, floor) in (prop::sample::select(vec![0.0, -40.0, 1.4e9]), -9.0..12.0_f64),
        ) {
            let mut values = Vec::from_iter(logs[..members * draws].iter().map(|log| offset + log.max(floor).exp()));
            let blocks = Vec::from_iter(values.chunks(draws).flat_map(|own| own.chunks(BLOCK).map(F64x16::of)));
            let ([mean, squares], spread) = Summariser::new(draws).summarise(&blocks);
            let is_near = |found: f64, expected: f64| (found - expected).abs() <= 1e-5 * (expected.abs() + 1.0);
            prop_assert!(is_near(mean - offset, values.iter().mean() - offset));
            prop_assert!(is_near((squares / values.len() as f64).sqrt(), values.iter().map(|own| own - offset).population_std_dev()));
            prop_assert!(is_near(spread.between.into(), values.chunks(draws).map(|own| own.iter().mean()).population_std_dev()));
            values.sort_by(f64::total_cmp);
            for (share, found) in SHARES.into_iter().zip(spread.quantiles) {
                let rank = (share * (values.len() + 1) as f64).clamp(1.0, values.len() as f64);
                let [lower, upper] = [rank.floor(), rank.ceil()].map(|at| values[at as usize - 1]);
                prop_assert!(is_near(found - offset, lower + rank.fract() * (upper - lower) - offset));
            }
        }
    }
}
