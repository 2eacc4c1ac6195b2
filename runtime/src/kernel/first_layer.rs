//! The first layer of a rollout, as a sum of three terms: one for the origin, one for the
//! destination, and one for the edge. The first two are computed once for each place in a task.
//!
//! Edges are sorted, and most origins of a birth country have the same destinations. A tile is
//! therefore a few *stretches*, in which the origin is fixed and the destinations are neighbours in
//! their table, so that whole vectors can be read from it.

use bytemuck::{cast_slice, pod_read_unaligned};
use pulp::Simd;

use super::affine::{Affine, Block, Row, accumulate, blocked};
use super::{Aligned, aligned_zeros, rows, rows_mut};
use crate::kernel::column::{Column, gather};
use crate::{Edge, Layer};

/// Some of the inputs, by position, and their share of the layer.
struct Term {
    inputs: Vec<usize>,
    product: Affine,
}

pub(super) struct FirstLayer {
    /// With the bias, and the inputs that depend on neither end.
    origin: Term,
    destination: Term,
    /// The positions of the inputs that depend on both ends.
    by_edge: Vec<usize>,
    latent: usize,
    /// Of `by_edge` and then the latent state, blocked.
    edge_weights: Vec<f32>,
    pub(super) outputs: usize,
}

impl FirstLayer {
    /// `ends` says of each input before the latent state whether it depends on the origin, and on
    /// the destination. The layer takes in the first `latent` columns of that state.
    pub(super) fn new(layer: &Layer, ends: &[[bool; 2]], latent: usize, block: usize) -> Self {
        let positions = |wanted: fn([bool; 2]) -> bool| {
            (0..ends.len()).filter(|&at| wanted(ends[at])).collect::<Vec<_>>()
        };
        let term = |inputs: Vec<usize>, bias: &[f32]| Term {
            product: Affine::new(&layer.weights_of(inputs.iter().copied()), bias, block),
            inputs,
        };
        let (by_edge, outputs) = (positions(|ends| ends == [true, true]), layer.outputs());
        let with_latent = by_edge.iter().copied().chain(ends.len()..ends.len() + latent);
        Self {
            origin: term(positions(|ends| !ends[1]), &layer.bias),
            destination: term(positions(|ends| ends == [false, true]), &vec![0.0; outputs]),
            edge_weights: blocked(&layer.weights_of(with_latent), outputs, block),
            by_edge,
            latent,
            outputs,
        }
    }

    /// Computes the terms of the places on these edges.
    #[inline(always)]
    pub(super) fn prepare<'a, S: Simd, const V: usize, const B: usize>(
        &'a self,
        simd: S,
        columns: &[Column<'a>],
        edges: &'a [Edge],
    ) -> Prepared<'a> {
        let tile = V * S::F32_LANES;
        let (origins, destinations) = (origins(edges), destinations(edges));
        let mut steps = aligned_zeros(tile * tile);
        steps.chunks_mut(tile).enumerate().for_each(|(lane, step)| step[lane..].fill(1.0));
        // For all tiles at once: between them, the layers push these tables out of the cache.
        let by_edge: Vec<_> = self.by_edge.iter().map(|&at| columns[at]).collect();
        let mut inputs = aligned_zeros(by_edge.len() * edges.len().next_multiple_of(tile));
        gather(&by_edge, edges, tile, &mut inputs);
        Prepared {
            layer: self,
            edges,
            origins: self.origin.table::<S, V, B>(simd, columns, &origins, |edge| edge.origin),
            destinations: (self.destination).table::<S, V, B>(
                simd,
                columns,
                &destinations,
                |edge| edge.destination,
            ),
            inputs,
            stretches: Vec::with_capacity(tile),
            steps,
        }
    }
}

/// One edge from each origin.
fn origins(edges: &[Edge]) -> Vec<Edge> {
    edges.chunk_by(|a, b| a.origin == b.origin).map(|run| run[0]).collect()
}

/// One edge to each destination. Those that several origins share come first, so that the others
/// do not break up their stretches.
fn destinations(edges: &[Edge]) -> Vec<Edge> {
    let places = edges.iter().map(|edge| usize::from(edge.destination) + 1).max().unwrap_or(0);
    let mut counts = vec![0_u32; places];
    edges.iter().for_each(|edge| counts[usize::from(edge.destination)] += 1);
    let having = |wanted: fn(u32) -> bool| {
        let chosen = (0..).zip(&counts).filter(move |place| wanted(*place.1));
        chosen.map(|(destination, _)| Edge { destination, ..edges[0] })
    };
    having(|count| count > 1).chain(having(|count| count == 1)).collect()
}

/// A term for some places.
struct Table {
    /// `[output, slot]`, in whole blocks. A tile of slots at each end is spare, so that any lane
    /// can hold any place.
    sums: Vec<f32>,
    width: usize,
    /// For each place that it has.
    slots: Vec<usize>,
}

impl Table {
    #[inline(always)]
    fn block<const B: usize>(&self, block: usize) -> [&[f32]; B] {
        let mut rows = [&[][..]; B];
        for output in 0..B {
            rows[output] = &self.sums[(block * B + output) * self.width..][..self.width];
        }
        rows
    }
}

impl Term {
    #[inline(always)]
    fn table<S: Simd, const V: usize, const B: usize>(
        &self,
        simd: S,
        columns: &[Column],
        edges: &[Edge],
        place: fn(&Edge) -> u16,
    ) -> Table {
        let (tile, product) = (V * S::F32_LANES, &self.product);
        let columns: Vec<_> = self.inputs.iter().map(|&at| columns[at]).collect();
        let mut inputs = aligned_zeros(columns.len() * tile);
        let mut out = aligned_zeros(product.padded_outputs() * tile);
        let width = edges.len() + 2 * tile;
        let mut sums = vec![0.0; product.outputs.next_multiple_of(B) * width];
        for (at, edges) in edges.chunks(tile).enumerate() {
            gather(&columns, edges, tile, &mut inputs);
            product.apply::<S, V, B>(
                simd,
                [rows::<S, V>(&inputs), &[]],
                rows_mut::<S, V>(&mut out),
            );
            for (sums, row) in sums.chunks_exact_mut(width).zip(out.chunks_exact(tile)) {
                sums[(at + 1) * tile..][..tile].copy_from_slice(row);
            }
        }
        let mut slots = vec![0; edges.iter().map(place).max().map_or(0, usize::from) + 1];
        (tile..).zip(edges).for_each(|(slot, edge)| slots[usize::from(place(edge))] = slot);
        Table { sums, width, slots }
    }
}

/// Neighbouring lanes of a tile with one origin, whose destinations have neighbouring slots.
struct Stretch {
    first_lane: usize,
    origin_slot: usize,
    /// The slot that lane 0 would have if the stretch began there.
    destination_slot: usize,
}

/// The layer, ready for the tiles of one task.
pub(super) struct Prepared<'a> {
    layer: &'a FirstLayer,
    origins: Table,
    destinations: Table,
    edges: &'a [Edge],
    /// Those that depend on both ends, as `[tile, input, edge]`.
    inputs: Aligned,
    /// Of the current tile.
    stretches: Vec<Stretch>,
    /// `[first lane, lane]`: one from the first lane on, and zero before.
    steps: Aligned,
}

impl Prepared<'_> {
    /// Writes the sums of the tile at this position. Spare lanes get those of other places.
    #[inline(always)]
    pub(super) fn apply<S: Simd, const V: usize, const B: usize>(
        &mut self,
        simd: S,
        at: usize,
        latent: &[Row<S, V>],
        out: &mut [Row<S, V>],
    ) {
        let (tile, width) = (V * S::F32_LANES, self.layer.by_edge.len());
        self.find_stretches(&self.edges[at * tile..self.edges.len().min((at + 1) * tile)]);
        let inputs = &rows::<S, V>(&self.inputs)[at * width..][..width];
        let (latent, weights) =
            (&latent[..self.layer.latent], self.layer.edge_weights.as_chunks::<B>().0);
        let (blocks, columns) = (self.layer.outputs.div_ceil(B), inputs.len() + latent.len());
        for (block, out) in out.as_chunks_mut::<B>().0[..blocks].iter_mut().enumerate() {
            let mut sums = self.ends::<S, V, B>(simd, block);
            let (for_inputs, for_latent) =
                weights[block * columns..][..columns].split_at(inputs.len());
            accumulate(simd, for_inputs, inputs, &mut sums);
            accumulate(simd, for_latent, latent, &mut sums);
            *out = sums;
        }
    }

    fn find_stretches(&mut self, edges: &[Edge]) {
        self.stretches.clear();
        let mut expected = None;
        for (lane, edge) in edges.iter().enumerate() {
            let destination_slot = self.destinations.slots[usize::from(edge.destination)] - lane;
            if expected != Some((edge.origin, destination_slot)) {
                expected = Some((edge.origin, destination_slot));
                let origin_slot = self.origins.slots[usize::from(edge.origin)];
                self.stretches.push(Stretch { first_lane: lane, origin_slot, destination_slot });
            }
        }
    }

    /// The terms of the origin and the destination, for one block of outputs.
    #[inline(always)]
    fn ends<S: Simd, const V: usize, const B: usize>(
        &self,
        simd: S,
        block: usize,
    ) -> Block<S, V, B> {
        let (origins, destinations) =
            (self.origins.block::<B>(block), self.destinations.block::<B>(block));
        let (steps, mut sums) = (rows::<S, V>(&self.steps), [[simd.splat_f32s(0.0); V]; B]);
        let mut later = [simd.splat_f32s(0.0); V];
        for stretch in self.stretches.iter().rev() {
            let (step, mut marks) = (steps[stretch.first_lane], later);
            for vector in 0..V {
                marks[vector] = simd.sub_f32s(step[vector], later[vector]);
            }
            later = step;
            for output in 0..B {
                let origin = simd.splat_f32s(origins[output][stretch.origin_slot]);
                let row = &destinations[output][stretch.destination_slot..][..V * S::F32_LANES];
                for vector in 0..V {
                    let bytes = cast_slice(&row[vector * S::F32_LANES..][..S::F32_LANES]);
                    let sum = simd.add_f32s(origin, pod_read_unaligned(bytes));
                    sums[output][vector] =
                        simd.mul_add_e_f32s(marks[vector], sum, sums[output][vector]);
                }
            }
        }
        sums
    }
}
