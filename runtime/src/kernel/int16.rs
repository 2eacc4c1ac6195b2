//! A layer's matrix product in 16-bit integers, for inputs between -1 and 1.
//!
//! Two inputs share each 32-bit lane, so one instruction does two products.

use pulp::Simd;
use pulp::bytemuck::{cast, cast_slice, cast_slice_mut};

use super::affine::{Row, blocked};
use crate::Layer;

/// An input of 1. This leaves the weights about as many bits before a sum could overflow.
const ONE: f32 = 8191.0;
/// Adding this leaves the nearest integer, in two's complement, in the low bits.
const SHIFTER: f32 = 12_582_912.0;

/// What [`Simd`] lacks. Lanes hold integers, or pairs of 16-bit integers.
pub(super) trait Integers: Simd {
    /// `sums` plus the products of the low halves and of the high halves.
    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        let (mut sums, a, b) = ([sums], [a], [b]);
        let pairs = cast_slice::<_, [i16; 2]>(&a).iter().zip(cast_slice::<_, [i16; 2]>(&b));
        for (sum, (a, b)) in cast_slice_mut::<_, i32>(&mut sums).iter_mut().zip(pairs) {
            *sum = sum.wrapping_add(
                i32::from(a[0]) * i32::from(b[0]) + i32::from(a[1]) * i32::from(b[1]),
            );
        }
        sums[0]
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        let mut lanes = [sums];
        for lane in cast_slice_mut::<_, u32>(&mut lanes) {
            *lane = (lane.cast_signed() as f32).to_bits();
        }
        self.transmute_f32s_u32s(lanes[0])
    }
}

impl Integers for pulp::Scalar {}
#[cfg(test)]
impl Integers for pulp::Scalar512b {}
#[cfg(target_arch = "aarch64")]
impl Integers for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Integers for pulp::x86::V3 {
    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        self.add_u32s(sums, cast(self.avx2._mm256_madd_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        cast(self.avx._mm256_cvtepi32_ps(cast(sums)))
    }
}

#[cfg(target_arch = "x86_64")]
impl Integers for pulp::x86::V4 {
    /// Where VNNI is enabled, the compiler makes one `vpdpwssd` of these two.
    #[inline(always)]
    fn dot(self, sums: Self::u32s, a: Self::u32s, b: Self::u32s) -> Self::u32s {
        self.add_u32s(sums, cast(self.avx512bw._mm512_madd_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        cast(self.avx512f._mm512_cvtepi32_ps(cast(sums)))
    }
}

pub(super) struct Int16 {
    /// Pairs of weights, blocked.
    weights: Vec<u32>,
    /// For each output, what a sum of 1 stands for.
    scales: Vec<f32>,
    bias: Vec<f32>,
    pairs: usize,
}

impl Int16 {
    /// Each output's weights are scaled as far as they can be without any input overflowing a sum.
    pub(super) fn new(layer: &Layer, block: usize) -> Self {
        let (inputs, outputs) = (layer.inputs(), layer.outputs());
        // Less what rounding can add.
        let room = f64::from(i32::MAX) / f64::from(ONE) - inputs as f64;
        let (mut weights, mut scales) = (Vec::new(), Vec::new());
        for row in layer.weights.chunks(inputs) {
            let sizes = || row.iter().map(|weight| f64::from(weight.abs()));
            let largest = sizes().fold(f64::MIN_POSITIVE, f64::max) / f64::from(i16::MAX);
            let step = largest.max(sizes().sum::<f64>() / room);
            let rounded = |at: usize| {
                row.get(at).map_or(0, |&weight| (f64::from(weight) / step).round() as i16)
            };
            weights.extend(
                (0..inputs).step_by(2).map(|at| cast::<_, u32>([rounded(at), rounded(at + 1)])),
            );
            scales.push((step / f64::from(ONE)) as f32);
        }
        let [scales, bias] = [&scales, &layer.bias].map(|values| blocked(values, outputs, block));
        Self { weights: blocked(&weights, outputs, block), scales, bias, pairs: inputs.div_ceil(2) }
    }

    /// Overwrites `inputs`, which must have a spare row if their number is odd.
    #[inline(always)]
    pub(super) fn apply<S: Integers, const V: usize, const B: usize>(
        &self,
        simd: S,
        inputs: &mut [Row<S, V>],
        out: &mut [Row<S, V>],
    ) {
        let inputs = pack::<S, V>(simd, &mut inputs[..2 * self.pairs]);
        let weights = self.weights.as_chunks::<B>().0.chunks_exact(self.pairs);
        let finish = self.scales.as_chunks::<B>().0.iter().zip(self.bias.as_chunks::<B>().0);
        for ((weights, (scales, bias)), out) in weights.zip(finish).zip(out.as_chunks_mut::<B>().0)
        {
            let mut sums = [[simd.splat_u32s(0); V]; B];
            for (weights, &row) in weights.iter().zip(inputs) {
                for output in 0..B {
                    let weight = simd.splat_u32s(weights[output]);
                    for vector in 0..V {
                        let pair = simd.transmute_u32s_f32s(row[vector]);
                        sums[output][vector] = simd.dot(sums[output][vector], weight, pair);
                    }
                }
            }
            for output in 0..B {
                let (scale, bias) =
                    (simd.splat_f32s(scales[output]), simd.splat_f32s(bias[output]));
                for vector in 0..V {
                    out[output][vector] =
                        simd.mul_add_e_f32s(simd.to_floats(sums[output][vector]), scale, bias);
                }
            }
        }
    }
}

/// Rounds each two rows into one, in place.
#[inline(always)]
fn pack<S: Simd, const V: usize>(simd: S, rows: &mut [Row<S, V>]) -> &[Row<S, V>] {
    let (one, shifter, pairs) = (simd.splat_f32s(ONE), simd.splat_f32s(SHIFTER), rows.len() / 2);
    for pair in 0..pairs {
        for vector in 0..V {
            let low =
                simd.transmute_u32s_f32s(simd.mul_add_e_f32s(rows[2 * pair][vector], one, shifter));
            let high = simd.transmute_u32s_f32s(simd.mul_add_e_f32s(
                rows[2 * pair + 1][vector],
                one,
                shifter,
            ));
            let low = simd.and_u32s(low, simd.splat_u32s(0xffff));
            let high = simd.wrapping_dyn_shl_u32s(high, simd.splat_u32s(16));
            rows[pair][vector] = simd.transmute_f32s_u32s(simd.or_u32s(low, high));
        }
    }
    &rows[..pairs]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Activation;

    #[test]
    fn the_worst_inputs_do_not_overflow_a_sum() {
        for inputs in [1_usize, 2, 7, 60, 1001] {
            let signs = |at: usize| if at.is_multiple_of(3) { -1.0 } else { 1.0 };
            let rows = [2.5, -2.5, 0.0]
                .map(|size| (0..inputs).map(|at| size * signs(at)).collect::<Vec<f32>>());
            let layer = Layer {
                weights: rows.concat(),
                bias: vec![1.0; 3],
                activation: Activation::Identity,
            };
            let (mut values, mut out): (Vec<_>, _) =
                ((0..=inputs).map(|at| [signs(at)]).collect(), [[0.0]; 3]);
            Int16::new(&layer, 3).apply::<_, 1, 3>(pulp::Scalar, &mut values, &mut out);
            for ([found], size) in out.into_iter().zip([2.5, -2.5, 0.0]) {
                let expected = 1.0 + size * inputs as f32;
                assert!(
                    (found - expected).abs() <= 3e-3 * expected.abs(),
                    "{inputs}: {found} {expected}"
                );
            }
        }
    }
}
