//! The moments and the exact quantiles of one cell, from all its samples at once.

use crate::effects::BLOCK;
use crate::lanes::{F64x16, LANES, Lanes, no_gathers, vectorised, within};
use crate::moments::Cell;

/// The shares under the median, the lower bound and the upper one.
pub(crate) const SHARES: [f64; 3] = [0.5, 0.05, 0.95];
/// Samples are first counted in this many bins, so that only those near a quantile are sorted.
const BINS: usize = 256;
/// The bins reach this many standard deviations from the mean, and the last ones take the rest.
const REACH: f64 = 2.5;

/// What is known of a cell beside its moments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spread {
    /// For each of the [`SHARES`].
    pub(crate) quantiles: [f32; 3],
    /// The standard deviation of the members' means, and the standard error of the mean of all.
    pub(crate) between: f32,
    pub(crate) error: f32,
}

/// The room of one thread, for samples that come by member and block.
pub(crate) struct Summariser {
    /// Of each member.
    draws: usize,
    /// By block and lane.
    bins: Vec<[u8; LANES]>,
    /// The positions of the samples near any quantile, and the values of those near one.
    positions: Vec<u32>,
    near: Vec<f64>,
}

impl Summariser {
    pub(crate) fn new(draws: usize) -> Self {
        Self { draws, bins: Vec::new(), positions: Vec::new(), near: Vec::new() }
    }

    pub(crate) fn summarise(&mut self, blocks: &[F64x16]) -> (Cell, Spread) {
        vectorised(
            #[inline(always)]
            || {
                let (moments @ [mean, squares], mut spread, least) = self.moments(blocks);
                let count = blocks.len() / self.draws.div_ceil(BLOCK) * self.draws;
                let std = (squares / count as f64).sqrt();
                spread.quantiles = match std > 0.0 {
                    true => self.quantiles(
                        blocks,
                        count,
                        [least.max(mean - REACH * std), mean + REACH * std],
                    ),
                    false => [mean; 3],
                }
                .map(|own| own as f32);
                (moments, spread)
            },
        )
    }

    /// Also gives the least.
    #[inline(always)]
    fn moments(&self, blocks: &[F64x16]) -> (Cell, Spread, f64) {
        let (draws, each, first) = (self.draws, self.draws.div_ceil(BLOCK), blocks[0].0[0]);
        let (members, last) = (blocks.len() / each, draws - (each - 1) * BLOCK);
        let mut masks = [F64x16::splat(1.0); 2];
        masks[1].0[last..].fill(0.0);
        let (mut squares, mut mirrored, mut least) =
            (F64x16::default(), [0.0; LANES / 2], F64x16::splat(first));
        let [mut sum, mut of_means] = [0.0; 2];

        for own in blocks.chunks_exact(each) {
            // Distances from one sample lose nothing to a large mean.
            let mut total = F64x16::default();
            for (at, &block) in own.iter().enumerate() {
                no_gathers();
                total += (block - first) * masks[usize::from(at + 1 == each)];
                least = least.zip(block, |least, own| if own < least { own } else { least });
            }

            let mean = sum_of(total) / draws as f64;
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
            (sum / members as f64, sum_of(squares), (members * draws) as f64);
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
    fn quantiles(&mut self, blocks: &[F64x16], count: usize, [low, high]: [f64; 2]) -> [f64; 3] {
        // Adding this to a small number leaves the nearest whole one in the low bits.
        const SHIFTER: f32 = (1_u32 << 23) as f32;
        let (each, density) = (self.draws.div_ceil(BLOCK), (high - low).recip());
        self.bins.resize(blocks.len(), [0; LANES]);
        for (bins, &block) in self.bins.iter_mut().zip(blocks) {
            no_gathers();
            // The root keeps the many small samples of a skewed cell apart.
            let shares = ((block - low) * density).narrow().map(|own| within(own, 0.0, 1.0).sqrt());
            *bins = (shares * (BINS - 2) as f32 + SHIFTER).map(|own| own.to_bits() as u8).0;
        }
        // The very last bin is for the spare lanes.
        for own in self.bins.chunks_exact_mut(each) {
            own.as_flattened_mut()[self.draws..].fill(u8::MAX);
        }
        let (bins, mut ends) = (self.bins.as_flattened(), [0_u32; BINS]);
        for &bin in bins {
            ends[usize::from(bin)] += 1;
        }
        // For each bin, the samples in it and before it.
        let mut before = 0;
        for end in &mut ends {
            before += *end;
            *end = before;
        }
        let ranks =
            SHARES.map(|share| (share * (count + 1) as f64 - 1.0).clamp(0.0, (count - 1) as f64));
        let (mut spans, mut is_near) = ([[0; 2]; 3], [0_u8; BINS]);
        for (span, rank) in spans.iter_mut().zip(ranks) {
            *span = [rank as usize, (rank as usize + 1).min(count - 1)]
                .map(|rank| ends.partition_point(|&end| end as usize <= rank));
            (is_near[span[0]], is_near[span[1]]) = (1, 1);
        }
        // Without a branch, which would be mispredicted.
        self.positions.resize(bins.len() + 1, 0);
        let (positions, mut found) = (&mut self.positions[..], 0);
        for (at, &bin) in bins.iter().enumerate() {
            positions[found] = at as u32;
            found += usize::from(is_near[usize::from(bin)]);
        }
        self.near.resize(self.near.len().max(found + 1), 0.0);
        let mut quantiles = [0.0; 3];
        for ((quantile, [first, last]), rank) in quantiles.iter_mut().zip(spans).zip(ranks) {
            let (near, mut taken) = (&mut self.near[..], 0);
            for at in positions[..found].iter().map(|&at| at as usize) {
                near[taken] = blocks[at / LANES].0[at % LANES];
                taken += usize::from(usize::from(bins[at]).wrapping_sub(first) <= last - first);
            }
            let before = first.checked_sub(1).map_or(0, |bin| ends[bin] as usize);
            let (_, &mut lower, above) =
                near[..taken].select_nth_unstable_by(rank as usize - before, f64::total_cmp);
            let upper = above.iter().copied().reduce(f64::min).unwrap_or(lower);
            *quantile = lower + rank.fract() * (upper - lower);
        }
        quantiles
    }
}

/// In halves, which vectors can add.
#[inline(always)]
fn sum_of(Lanes(mut values): F64x16) -> f64 {
    for half in [8, 4, 2, 1] {
        for at in 0..half {
            values[at] += values[at + half];
        }
    }
    values[0]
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
                prop_assert!(is_near(found.into(), lower + rank.fract() * (upper - lower)));
            }
        }
    }
}
