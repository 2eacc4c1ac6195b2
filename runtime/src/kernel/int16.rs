//! A layer's matrix product in 16-bit integers.
//!
//! Two inputs share each 32-bit lane, so one instruction does two products.

use bytemuck::cast;

use super::affine::{Row, blocked};
use super::quantise::{ONE, Pairs};
use super::vectors::Vectors;

pub(super) struct Int16 {
    /// Pairs of weights, blocked.
    weights: Vec<u32>,
    /// For each output, what a sum of 1 stands for.
    scales: Vec<f32>,
    bias: Vec<f32>,
}

impl Int16 {
    /// `weights` are `[output, input]`. Each output's are scaled as far as they can be without any
    /// input overflowing a sum.
    pub(super) fn new(weights: &[f32], bias: &[f32], block: usize) -> Self {
        let (inputs, outputs) = (weights.len() / bias.len(), bias.len());
        // Less what rounding can add.
        let room = f64::from(i32::MAX) / f64::from(ONE) - inputs as f64;
        let (mut pairs, mut scales) = (Vec::new(), Vec::new());
        for row in weights.chunks(inputs) {
            let sizes = || row.iter().map(|weight| f64::from(weight.abs()));
            let largest = sizes().fold(f64::MIN_POSITIVE, f64::max) / f64::from(i16::MAX);
            let step = largest.max(sizes().sum::<f64>() / room);
            let rounded = |at: usize| {
                row.get(at).map_or(0, |&weight| (f64::from(weight) / step).round() as i16)
            };
            pairs.extend(
                (0..inputs).step_by(2).map(|at| cast::<_, u32>([rounded(at), rounded(at + 1)])),
            );
            scales.push((step / f64::from(ONE)) as f32);
        }
        let [scales, bias] = [&scales[..], bias].map(|values| blocked(values, outputs, block));
        Self { weights: blocked(&pairs, outputs, block), scales, bias }
    }

    /// Writes the layer's sums.
    #[inline(always)]
    pub(super) fn apply<S: Vectors, const V: usize, const B: usize>(
        &self,
        simd: S,
        inputs: &[Pairs<S, V>],
        out: &mut [Row<S, V>],
    ) {
        let finish = self.scales.as_chunks::<B>().0.iter().zip(self.bias.as_chunks::<B>().0);
        for (block, ((scales, bias), out)) in finish.zip(out.as_chunks_mut::<B>().0).enumerate() {
            let sums = self.sums::<S, V, B>(simd, block, inputs);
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

    /// Adds the products, without the bias, of inputs that were divided by each edge's size.
    #[inline(always)]
    pub(super) fn add_scaled<S: Vectors, const V: usize, const B: usize>(
        &self,
        simd: S,
        inputs: &[Pairs<S, V>],
        sizes: &Row<S, V>,
        out: &mut [Row<S, V>],
    ) {
        let blocks = self.scales.as_chunks::<B>().0.iter().zip(out.as_chunks_mut::<B>().0);
        for (block, (scales, out)) in blocks.enumerate() {
            let sums = self.sums::<S, V, B>(simd, block, inputs);
            for output in 0..B {
                let scale = simd.splat_f32s(scales[output]);
                for vector in 0..V {
                    let sum = simd.mul_f32s(simd.to_floats(sums[output][vector]), scale);
                    out[output][vector] =
                        simd.mul_add_e_f32s(sum, sizes[vector], out[output][vector]);
                }
            }
        }
    }

    #[inline(always)]
    fn sums<S: Vectors, const V: usize, const B: usize>(
        &self,
        simd: S,
        block: usize,
        inputs: &[Pairs<S, V>],
    ) -> [[S::u32s; V]; B] {
        let weights = &self.weights.as_chunks::<B>().0[block * inputs.len()..][..inputs.len()];
        let mut sums = [[simd.splat_u32s(0); V]; B];
        for (weights, &row) in weights.iter().zip(inputs) {
            for output in 0..B {
                let weight = simd.splat_u32s(weights[output]);
                for vector in 0..V {
                    sums[output][vector] = simd.dot(sums[output][vector], weight, row[vector]);
                }
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    use super::*;
    use crate::kernel::quantise;

    #[test]
    fn the_worst_inputs_do_not_overflow_a_sum() {
        for inputs in [1_usize, 2, 7, 60, 1001] {
            let signs = |at: usize| if at.is_multiple_of(3) { -1.0 } else { 1.0 };
            let rows = [2.5, -2.5, 0.0]
                .map(|size| (0..inputs).map(|at| size * signs(at)).collect::<Vec<f32>>());
            let values: Vec<_> = (0..inputs).map(|at| [1e9 * signs(at)]).collect();
            let (mut pairs, mut out) = (vec![[0]; inputs.div_ceil(2)], [[0.0]; 3]);
            quantise::activated(Scalar, quantise::Bounded::Tanh, &values, &mut pairs);
            Int16::new(&rows.concat(), &[1.0; 3], 3).apply::<_, 1, 3>(Scalar, &pairs, &mut out);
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
