//! Standard normal numbers, of which a draw of the world's effects takes millions.
//!
//! Box & Muller's (1958) transform has no branch, so it runs a vector at a time.

use std::f32::consts::FRAC_PI_2;

use bytemuck::{cast, cast_slice, cast_slice_mut};
use rand::Rng;

use super::real::Batch;
use crate::lanes::{F32x16, LANES, Lanes, no_gathers, vectorised};
use crate::random::{SampleKey, Stream};

/// The first `count` numbers of this stream in each of some samples. Spare lanes are zero.
pub(super) fn normals<T: Batch>(draws: &[SampleKey], stream: Stream, count: usize) -> Vec<T> {
    let mut normals = vec![T::default(); count];
    let mut bits = vec![[[0_u32; LANES]; 2]; count.div_ceil(2 * LANES)];
    for (lane, key) in draws.iter().enumerate() {
        key.stream(stream).fill_bytes(cast_slice_mut(&mut bits));
        vectorised(
            #[inline(always)]
            || {
                for pair in &mut bits {
                    let [first, second] = transform(Lanes(pair[0]), Lanes(pair[1]));
                    *pair = cast([first.0, second.0]);
                    no_gathers();
                }
            },
        );
        for (normal, &value) in normals.iter_mut().zip(cast_slice::<_, f32>(&bits)) {
            normal.lanes_mut()[lane] = value;
        }
    }
    normals
}

/// Gives values of up to 6.6 in size.
#[inline(always)]
fn transform(radii: Lanes<u32>, angles: Lanes<u32>) -> [F32x16; 2] {
    let uniform = |bits: u32| ((bits >> 1).cast_signed() as f32 + 0.5) / (1_u32 << 31) as f32;
    let radius = (radii.map(uniform).ln() * -2.0).map(|square| square.abs().sqrt());
    // Twice an angle within a right angle of zero goes round the circle.
    let half = (angles.map(uniform) * 2.0 - 1.0) * FRAC_PI_2;
    let square = half * half;
    let sine = half * square.polynomial(SINE);
    let cosine = square.polynomial(COSINE);
    [radius * sine * cosine * 2.0, radius * (cosine * cosine - sine * sine)]
}

/// Taylor's, in powers of the square.
const SINE: [f32; 6] =
    [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
const COSINE: [f32; 6] =
    [1.0, -1.0 / 2.0, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_628_800.0];

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    fn key(draw: usize) -> SampleKey {
        SampleKey { seed: 1, member: 2, draw }
    }

    #[test]
    fn they_are_normal_and_independent() {
        let values = normals::<f32>(&[key(3)], Stream::PairEffects(0), 1_000_000);
        let mut values = Vec::from_iter(values.into_iter().map(f64::from));
        for lag in [1, LANES, 2 * LANES] {
            let mean = |of: fn(f64, f64) -> f64| {
                values.iter().zip(&values[lag..]).map(|(&a, &b)| of(a, b)).sum::<f64>() / 1e6
            };
            assert!(mean(|a, b| a * b).abs() < 0.004, "{lag}");
            assert!((mean(|a, b| (a * b).powi(2)) - 1.0).abs() < 0.015, "{lag}");
        }
        values.sort_by(f64::total_cmp);
        for share in [1e-4, 0.01, 0.05, 0.3, 0.5, 0.7, 0.95, 0.99, 0.9999] {
            let found = Normal::standard().cdf(values[(share * 1e6) as usize]);
            assert!((found - share).abs() < 4.0 * (share * (1.0 - share) / 1e6).sqrt(), "{share}");
        }
    }

    #[test]
    fn a_lane_has_the_numbers_that_its_draw_has_alone() {
        let batch: Vec<F32x16> = normals(&[key(5), key(9)], Stream::PairEffects(0), 50);
        let alone: Vec<f32> = normals(&[key(9)], Stream::PairEffects(0), 50);
        assert_eq!(Vec::from_iter(batch.iter().map(|lanes| lanes.0[1])), alone);
    }
}
