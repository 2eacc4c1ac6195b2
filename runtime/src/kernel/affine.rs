//! The matrix product of one layer, blocked to stay in registers.

use pulp::Simd;

/// One column of a tile: `V` vectors of edges.
pub(super) type Row<S, const V: usize> = [<S as Simd>::f32s; V];

/// The sums of `B` outputs, which are computed together.
pub(super) type Block<S, const V: usize, const B: usize> = [Row<S, V>; B];

/// Reorders `[output, input]` values as `[block, input, output in the block]`, padded with zeros.
pub(super) fn blocked<T: Copy + Default>(values: &[T], outputs: usize, block: usize) -> Vec<T> {
    let inputs = values.len() / outputs;
    let mut packed = vec![T::default(); outputs.next_multiple_of(block) * inputs];
    for (at, &value) in values.iter().enumerate() {
        let (output, input) = (at / inputs, at % inputs);
        packed[(output / block * inputs + input) * block + output % block] = value;
    }
    packed
}

/// Weights in the order that [`Affine::apply`] reads them.
pub(super) struct Affine {
    weights: Vec<f32>,
    bias: Vec<f32>,
    inputs: usize,
    pub(super) outputs: usize,
}

impl Affine {
    /// `weights` are `[output, input]`, and `block` is the instruction set's.
    pub(super) fn new(weights: &[f32], bias: &[f32], block: usize) -> Self {
        let (outputs, inputs) = (bias.len(), weights.len() / bias.len());
        // A network without a latent state ends in one output, which is not worth a whole block.
        let block = if outputs == 1 { 1 } else { block };
        Self {
            weights: blocked(weights, outputs, block),
            bias: blocked(bias, outputs, block),
            inputs,
            outputs,
        }
    }

    /// The rows that [`Self::apply`] writes.
    pub(super) fn padded_outputs(&self) -> usize {
        self.bias.len()
    }

    /// Reads its inputs from one slice and then the other, so that the latent state is never copied.
    #[inline(always)]
    pub(super) fn apply<S: Simd, const V: usize, const B: usize>(
        &self,
        simd: S,
        sources: [&[Row<S, V>]; 2],
        out: &mut [Row<S, V>],
    ) {
        match self.outputs {
            1 => self.in_blocks::<S, V, 1>(simd, sources, out),
            _ => self.in_blocks::<S, V, B>(simd, sources, out),
        }
    }

    #[inline(always)]
    fn in_blocks<S: Simd, const V: usize, const B: usize>(
        &self,
        simd: S,
        [first, second]: [&[Row<S, V>]; 2],
        out: &mut [Row<S, V>],
    ) {
        let blocks = self.bias.as_chunks::<B>().0.iter().zip(out.as_chunks_mut::<B>().0);
        for (block, (bias, out)) in blocks.enumerate() {
            let weights = &self.weights.as_chunks::<B>().0[block * self.inputs..][..self.inputs];
            let mut sums = [[simd.splat_f32s(0.0); V]; B];
            for output in 0..B {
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
pub(super) fn accumulate<S: Simd, const V: usize, const B: usize>(
    simd: S,
    weights: &[[f32; B]],
    rows: &[Row<S, V>],
    sums: &mut Block<S, V, B>,
) {
    for (weights, &row) in weights.iter().zip(rows) {
        for output in 0..B {
            let weight = simd.splat_f32s(weights[output]);
            for vector in 0..V {
                sums[output][vector] =
                    simd.mul_add_e_f32s(weight, row[vector], sums[output][vector]);
            }
        }
    }
}
