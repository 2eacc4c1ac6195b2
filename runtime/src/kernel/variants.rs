//! The forward pass of *variants* of edges, which differ only in their stocks and latent states.
//! The rest of the first layer is computed once for each edge.

use super::affine::{Affine, accumulate, blocked};
use super::column::{Column, gather};
use super::instruction_set::TileWork;
use super::vectors::Vectors;
use super::{InstructionSet, Predictor, aligned_zeros, pairs_mut, rows, rows_mut};
use crate::Edge;
use crate::kernel::dense::Dense;

/// As [`Task`](super::Task), with a flow and a latent state for each variant.
pub(crate) struct Variants<'a> {
    /// Those that are no stocks.
    pub(crate) columns: &'a [Column<'a>],
    /// In any order.
    pub(crate) edges: &'a [Edge],
    /// For each variant, the position of its edge.
    pub(crate) of_edge: &'a [u32],
    /// The stock inputs, as `[tile, input, variant]`.
    pub(crate) stocks: &'a [f32],
    pub(crate) latent: &'a mut [f32],
    pub(crate) scale: f32,
    /// In whole tiles.
    pub(crate) flows: &'a mut [f32],
}

/// A network's first layer, split by what variants share.
pub(crate) struct SplitLayer {
    shared: Affine,
    /// Of the stocks and then the latent state, blocked.
    own_weights: Vec<f32>,
}

impl SplitLayer {
    /// `is_stock` has an entry for each input before the latent state.
    pub(crate) fn new(set: InstructionSet, dense: &Dense, is_stock: &[bool]) -> Self {
        let (layer, [_, block]) = (&dense.layers[0], set.shape());
        let (shared, own): (Vec<_>, Vec<_>) =
            (0..layer.inputs()).partition(|&at| is_stock.get(at) == Some(&false));
        Self {
            shared: Affine::new(&layer.weights_of(shared.into_iter()), &layer.bias, block),
            own_weights: blocked(&layer.weights_of(own.into_iter()), layer.outputs(), block),
        }
    }

    /// Writes the flows and advances the latent states, which enter as float32 in either precision.
    pub(crate) fn predict(&self, network: &Predictor, task: Variants) {
        network.set.dispatch(Work(self, network, task));
    }
}

struct Work<'a, 'b>(&'a SplitLayer, &'a Predictor, Variants<'b>);

impl TileWork for Work<'_, '_> {
    #[inline(always)]
    fn run<S: Vectors, const V: usize, const B: usize>(self, simd: S) {
        let Work(layer, network, task) = self;
        let Variants { columns, edges, of_edge, stocks, latent, scale, flows } = task;
        let (tile, room, width) = (V * S::F32_LANES, network.rows, columns.len());
        let (tiles, blocks) = (edges.len().div_ceil(tile), layer.shared.outputs.div_ceil(B));
        let mut all = aligned_zeros((tiles * (width + blocks * B) + 3 * room) * tile);
        let (inputs, rest) = all.split_at_mut(tiles * width * tile);
        let (shared, rest) = rest.split_at_mut(tiles * blocks * B * tile);
        let (layers, pairs) = rest.split_at_mut(2 * room * tile);
        gather(columns, edges, tile, inputs);
        for (at, sums) in rows_mut::<S, V>(shared).chunks_mut(blocks * B).enumerate() {
            layer.shared.apply::<S, V, B>(
                simd,
                [&rows::<S, V>(inputs)[at * width..][..width], &[]],
                sums,
            );
        }

        let (size, count) = (tile * network.latent, stocks.len() / flows.len().max(1));
        let (weights, own) = (layer.own_weights.as_chunks::<B>().0, count + network.latent);
        for (at, (flows, of_edge)) in
            rows_mut::<S, V>(flows).iter_mut().zip(of_edge.chunks(tile)).enumerate()
        {
            spread::<S, V>(simd, shared, blocks * B, of_edge, layers);
            let (state, rest) = latent[at * size..].split_at_mut(size);
            let (state, upcoming) = (rows_mut::<S, V>(state), &rest[..size.min(rest.len())]);
            let (last, next) = rows_mut::<S, V>(layers).split_at_mut(room);
            for (block, out) in last.as_chunks_mut::<B>().0[..blocks].iter_mut().enumerate() {
                let (for_stocks, for_latent) = weights[block * own..][..own].split_at(count);
                let mut sums = *out;
                accumulate(simd, for_stocks, &rows::<S, V>(stocks)[at * count..], &mut sums);
                accumulate(simd, for_latent, state, &mut sums);
                *out = sums;
            }
            let outputs =
                network.finish::<S, V, B>(simd, last, next, pairs_mut::<S, V>(pairs), upcoming);
            *flows = network.hand_over::<S, V>(simd, outputs, state, scale);
        }
    }
}

/// Copies the `[tile, output, edge]` sums of a tile's edges to its `[output, variant]`. Spare lanes
/// keep leftovers.
#[inline(always)]
fn spread<S: Vectors, const V: usize>(
    simd: S,
    shared: &[f32],
    outputs: usize,
    of_edge: &[u32],
    out: &mut [f32],
) {
    let tile = V * S::F32_LANES;
    let sums = |edge: u32| {
        let first = edge as usize / tile * outputs * tile + edge as usize % tile;
        &shared[first..][..(outputs - 1) * tile + 1]
    };
    let out = &mut out[..outputs * tile];
    for (vector, of_edge) in of_edge.chunks(S::F32_LANES).enumerate() {
        if of_edge.iter().all(|&edge| edge == of_edge[0]) {
            for (row, sums) in rows_mut::<S, V>(out).iter_mut().zip(sums(of_edge[0]).chunks(tile)) {
                row[vector] = simd.splat_f32s(sums[0]);
            }
            continue;
        }
        for (lane, &edge) in (vector * S::F32_LANES..).zip(of_edge) {
            for (row, sums) in out.chunks_exact_mut(tile).zip(sums(edge).chunks(tile)) {
                row[lane % tile] = sums[0];
                crate::lanes::no_gathers();
            }
        }
    }
}
