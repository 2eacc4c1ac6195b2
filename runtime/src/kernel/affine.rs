//! The matrix product of one layer, blocked to stay in registers.

use pulp::Simd;

/// Outputs computed together. With 2 vectors of edges this takes 15 of 16 registers, and with 4
/// vectors 29 of 32.
const BLOCK: usize = 6;

/// One column of a tile: `V` vectors of edges.
pub(super) type Row<S, const V: usize> = [<S as Simd>::f32s; V];

/// Weights in the order that [`Affine::apply`] reads them, padded with zeros to whole blocks.
pub(super) struct Affine {
    /// `[block, input]`.
    weights: Vec<[f32; BLOCK]>,
    bias: Vec<[f32; BLOCK]>,
    inputs: usize,
    pub(super) outputs: usize,
}

impl Affine {
    /// `weights` are `[output, input]`.
    pub(super) fn new(weights: &[f32], bias: &[f32]) -> Self {
        let (outputs, inputs) = (bias.len(), weights.len() / bias.len());
        let blocks = outputs.div_ceil(BLOCK);
        let mut packed = vec![[0.0; BLOCK]; blocks * inputs];
        let mut packed_bias = vec![[0.0; BLOCK]; blocks];
        for (output, row) in weights.chunks(inputs).enumerate() {
            packed_bias[output / BLOCK][output % BLOCK] = bias[output];
            for (input, &weight) in row.iter().enumerate() {
                packed[output / BLOCK * inputs + input][output % BLOCK] = weight;
            }
        }
        Self { weights: packed, bias: packed_bias, inputs, outputs }
    }

    /// The rows that [`Self::apply`] writes.
    pub(super) fn padded_outputs(&self) -> usize {
        self.bias.len() * BLOCK
    }

    /// Reads its inputs from `first` and then `second`, so that the latent state is never copied.
    #[inline(always)]
    pub(super) fn apply<S: Simd, const V: usize>(
        &self,
        simd: S,
        first: &[Row<S, V>],
        second: &[Row<S, V>],
        out: &mut [Row<S, V>],
    ) {
        let blocks = self.weights.chunks_exact(self.inputs).zip(&self.bias);
        for ((weights, bias), out) in blocks.zip(out.as_chunks_mut::<BLOCK>().0) {
            let mut sums = [[simd.splat_f32s(0.0); V]; BLOCK];
            for output in 0..BLOCK {
                sums[output] = [simd.splat_f32s(bias[output]); V];
            }
            let (for_first, for_second) = weights.split_at(first.len());
            accumulate(simd, for_first, first, &mut sums);
            accumulate(simd, for_second, second, &mut sums);
            *out = sums;
        }
    }
}

#[inline(always)]
fn accumulate<S: Simd, const V: usize>(
    simd: S,
    weights: &[[f32; BLOCK]],
    rows: &[Row<S, V>],
    sums: &mut [Row<S, V>; BLOCK],
) {
    for (weights, &row) in weights.iter().zip(rows) {
        for output in 0..BLOCK {
            let weight = simd.splat_f32s(weights[output]);
            for vector in 0..V {
                sums[output][vector] =
                    simd.mul_add_e_f32s(weight, row[vector], sums[output][vector]);
            }
        }
    }
}
