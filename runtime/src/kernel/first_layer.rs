//! The first layer of a rollout, which sums the inputs that do not depend on the destination once
//! for each origin and not for each edge.
//!
//! Edges are sorted by origin, so a tile is one or a few runs of one origin. Each run is a column
//! of ones and zeros whose weights are that origin's sums.

use pulp::Simd;

use super::affine::{Row, accumulate, blocked};
use crate::Layer;
use crate::network::transpose;

pub(super) struct FirstLayer {
    /// The positions of the inputs that are the same for all of an origin's edges.
    pub(super) by_origin: Vec<usize>,
    /// The positions of the others.
    pub(super) by_edge: Vec<usize>,
    /// Of `by_origin`, as `[input, output]`.
    origin_weights: Vec<f32>,
    /// Of `by_edge` and then the latent state, blocked.
    edge_weights: Vec<f32>,
    /// Padded to whole blocks.
    bias: Vec<f32>,
    pub(super) outputs: usize,
}

impl FirstLayer {
    /// `is_by_edge` has an entry for each input before the latent state.
    pub(super) fn new(layer: &Layer, is_by_edge: &[bool], block: usize) -> Self {
        let (by_edge, by_origin): (Vec<_>, Vec<_>) =
            (0..is_by_edge.len()).partition(|&at| is_by_edge[at]);
        let columns = |chosen: &[usize]| {
            let rows = layer.weights.chunks(layer.inputs());
            rows.flat_map(|row| chosen.iter().map(|&at| row[at])).collect::<Vec<_>>()
        };
        let with_latent: Vec<_> =
            by_edge.iter().copied().chain(is_by_edge.len()..layer.inputs()).collect();
        let outputs = layer.outputs();
        Self {
            origin_weights: transpose(&columns(&by_origin), outputs),
            edge_weights: blocked(&columns(&with_latent), outputs, block),
            bias: blocked(&layer.bias, outputs, block),
            by_origin,
            by_edge,
            outputs,
        }
    }

    pub(super) fn padded_outputs(&self) -> usize {
        self.bias.len()
    }

    /// Writes the bias and the share of `by_origin`, whose values are `inputs`.
    #[inline(always)]
    pub(super) fn sum_origin(&self, inputs: &[f32], sums: &mut [f32]) {
        sums.copy_from_slice(&self.bias);
        for (input, weights) in inputs.iter().zip(self.origin_weights.chunks_exact(self.outputs)) {
            for (sum, weight) in sums.iter_mut().zip(weights) {
                *sum += input * weight;
            }
        }
    }

    /// `origin_sums` are `[run, padded output]`, with a row of `marks` for each run.
    #[inline(always)]
    pub(super) fn apply<S: Simd, const V: usize, const B: usize>(
        &self,
        simd: S,
        origin_sums: &[f32],
        [marks, inputs, latent]: [&[Row<S, V>]; 3],
        out: &mut [Row<S, V>],
    ) {
        let (blocks, columns) = (self.bias.len() / B, inputs.len() + latent.len());
        let (weights, origin_sums) =
            (self.edge_weights.as_chunks::<B>().0, origin_sums.as_chunks::<B>().0);
        for (block, out) in out.as_chunks_mut::<B>().0[..blocks].iter_mut().enumerate() {
            let mut sums = [[simd.splat_f32s(0.0); V]; B];
            for run in 0..marks.len() {
                accumulate(
                    simd,
                    &origin_sums[run * blocks + block..][..1],
                    &marks[run..][..1],
                    &mut sums,
                );
            }
            let (for_inputs, for_latent) =
                weights[block * columns..][..columns].split_at(inputs.len());
            accumulate(simd, for_inputs, inputs, &mut sums);
            accumulate(simd, for_latent, latent, &mut sums);
            *out = sums;
        }
    }
}
