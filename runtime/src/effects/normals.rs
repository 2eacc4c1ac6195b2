//! Standard normal numbers, of which a draw of the world's effects takes millions.
//!
//! Each is a random pick among equally likely quantiles. One pick serves a whole block, because each
//! of its draws has the quantiles in another order.

use std::sync::LazyLock;

use bytemuck::cast_slice_mut;
use rand::Rng;

use super::real::Wide;
use crate::lanes::LANES;
use crate::random::{SampleKey, Stream, normal_quantile, of_table};

/// The draws in a block, of which the second half mirror the first.
pub(crate) const BLOCK: usize = LANES;
/// Those that do not.
pub(super) const DISTINCT: usize = BLOCK / 2;
/// The greatest is 3.5. A larger table would not stay in the caches.
const QUANTILES: usize = 1 << 11;

static TABLE: LazyLock<Vec<[f32; DISTINCT]>> = LazyLock::new(|| {
    let quantile = |at: usize| normal_quantile((at as f64 + 0.5) / QUANTILES as f64) as f32;
    let (quantiles, mut random) = (Vec::from_iter((0..QUANTILES).map(quantile)), of_table());
    let orders = [(); DISTINCT].map(|()| {
        let mut own = quantiles.clone();
        (1..QUANTILES).for_each(|at| own.swap(at, (random.next_u64() % (at as u64 + 1)) as usize));
        own
    });
    (0..QUANTILES).map(|at| orders.each_ref().map(|own| own[at])).collect()
});

/// Two blocks, which fill a vector with their distinct draws. A key's `draw` is its block's number.
pub(crate) type BlockKeys = [SampleKey; 2];

/// The first numbers of a stream in each distinct draw.
pub(super) struct Normals {
    picks: [Vec<u16>; 2],
    table: &'static [[f32; DISTINCT]],
}

impl Normals {
    pub(super) fn new(keys: BlockKeys, stream: Stream, count: usize) -> Self {
        let picks = keys.map(|key| {
            let mut picks = vec![0; count];
            key.stream(stream).fill_bytes(cast_slice_mut(&mut picks));
            picks
        });
        Self { picks, table: &TABLE }
    }

    #[inline(always)]
    pub(super) fn get(&self, at: usize) -> Wide {
        let (table, mut normal) = (&self.table[..QUANTILES], Wide::default());
        normal.0[..DISTINCT].copy_from_slice(&table[usize::from(self.picks[0][at]) % QUANTILES]);
        normal.0[DISTINCT..].copy_from_slice(&table[usize::from(self.picks[1][at]) % QUANTILES]);
        normal
    }

    pub(super) fn all(self) -> Vec<Wide> {
        (0..self.picks[0].len()).map(|at| self.get(at)).collect()
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    fn of(blocks: [usize; 2], count: usize) -> Vec<Wide> {
        let keys = blocks.map(|draw| SampleKey { seed: 1, member: 2, draw });
        Normals::new(keys, Stream::PairEffects(0), count).all()
    }

    #[test]
    fn they_are_normal_and_independent_within_a_draw_and_between_draws() {
        let all = of([3, 4], 1_000_000);
        let lane = |at: usize| Vec::from_iter(all.iter().map(|own| f64::from(own.0[at])));
        let mut values = lane(0);
        for (other, allowed) in
            [(&values[1..], 0.004), (&lane(DISTINCT)[..], 0.004), (&lane(1)[..], 0.07)]
        {
            let mean = |of: fn(f64, f64) -> f64| {
                values.iter().zip(other).map(|(&a, &b)| of(a, b)).sum::<f64>() / 1e6
            };
            assert!(mean(|a, b| a * b).abs() < allowed);
            assert!((mean(|a, b| (a * b).powi(2)) - 1.0).abs() < 4.0 * allowed);
        }
        values.sort_by(f64::total_cmp);
        for share in [0.01, 0.05, 0.3, 0.5, 0.7, 0.95, 0.99] {
            let found = Normal::standard().cdf(values[(share * 1e6) as usize]);
            assert!(
                (found - share).abs()
                    < 4.0 * (share * (1.0 - share) / 1e6).sqrt() + 0.5 / QUANTILES as f64,
                "{share}"
            );
        }
    }

    #[test]
    fn a_block_has_the_same_numbers_beside_any_other() {
        for (first, second) in of([5, 9], 50).into_iter().zip(of([9, 2], 50)) {
            assert_eq!(first.0[DISTINCT..], second.0[..DISTINCT]);
        }
    }
}
