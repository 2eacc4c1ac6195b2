//! Standard normal numbers, of which a draw of the world's effects takes millions.
//!
//! Each is a random pick among equally likely quantiles. One pick serves a whole block, because each
//! of its draws has the quantiles in another order.

use std::sync::LazyLock;

use bytemuck::{cast, cast_slice_mut};
use rand::Rng;

use super::real::Wide;
use crate::lanes::{LANES, Lanes};
use crate::random::{SampleKey, Stream, normal_quantile, of_table};

/// The draws in a block, of which the second half mirror the first.
pub(crate) const BLOCK: usize = LANES;
/// Those that do not.
pub(super) const DISTINCT: usize = BLOCK / 2;
/// The greatest is 3.8, and the table stays in the second cache.
const QUANTILES: usize = 1 << 13;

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

/// The first `count` numbers of this stream in each distinct draw.
#[inline(always)]
pub(super) fn normals(keys: BlockKeys, stream: Stream, count: usize) -> impl Iterator<Item = Wide> {
    let [first, second] = keys.map(|key| {
        let mut picks = vec![0_u16; count];
        key.stream(stream).fill_bytes(cast_slice_mut(&mut picks));
        picks
    });
    let table = &TABLE[..QUANTILES];
    first.into_iter().zip(second).map(
        #[inline(always)]
        move |(first, second)| {
            Lanes(cast([
                table[usize::from(first) % QUANTILES],
                table[usize::from(second) % QUANTILES],
            ]))
        },
    )
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    fn of(blocks: [usize; 2], count: usize) -> Vec<Wide> {
        let keys = blocks.map(|draw| SampleKey { seed: 1, member: 2, draw });
        normals(keys, Stream::PairEffects(0), count).collect()
    }

    #[test]
    fn they_are_normal_and_independent_within_a_draw_and_between_draws() {
        let all = of([3, 4], 1_000_000);
        let lane = |at: usize| Vec::from_iter(all.iter().map(|own| f64::from(own.0[at])));
        let mut values = lane(0);
        for (other, allowed) in
            [(&values[1..], 0.004), (&lane(DISTINCT)[..], 0.004), (&lane(1)[..], 0.04)]
        {
            let mean = |of: fn(f64, f64) -> f64| {
                values.iter().zip(other).map(|(&a, &b)| of(a, b)).sum::<f64>() / 1e6
            };
            assert!(mean(|a, b| a * b).abs() < allowed);
            assert!((mean(|a, b| (a * b).powi(2)) - 1.0).abs() < 4.0 * allowed);
        }
        values.sort_by(f64::total_cmp);
        for share in [1e-3, 0.01, 0.05, 0.3, 0.5, 0.7, 0.95, 0.99, 0.999] {
            let found = Normal::standard().cdf(values[(share * 1e6) as usize]);
            assert!((found - share).abs() < 4.0 * (share * (1.0 - share) / 1e6).sqrt(), "{share}");
        }
    }

    #[test]
    fn a_block_has_the_same_numbers_beside_any_other() {
        for (first, second) in of([5, 9], 50).into_iter().zip(of([9, 2], 50)) {
            assert_eq!(first.0[DISTINCT..], second.0[..DISTINCT]);
        }
    }
}
