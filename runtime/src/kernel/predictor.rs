//! A network's forward pass over the edges of one birth country in one year.

use super::affine::{Affine, Row};
use super::first_layer::FirstLayer;
use super::instruction_set::TileWork;
use super::int16::Int16;
use super::quantise::{self, Bounded, Pairs};
use super::vectors::Vectors;
use super::{InstructionSet, LINE, activation, aligned_zeros, pairs_mut, rows_mut};
use crate::kernel::column::Column;
use crate::kernel::dense::Dense;
use crate::{Activation, Edge, Layer};

pub(crate) struct Predictor {
    pub(super) set: InstructionSet,
    first: FirstLayer,
    /// The latent state's share of the first layer, if that is in integers.
    recurrent: Option<Int16>,
    first_activation: Activation,
    later: Vec<Later>,
    /// Rows that hold any layer's result.
    pub(super) rows: usize,
    pub(super) latent: usize,
    latent_tanh: bool,
}

struct Later {
    product: Product,
    activation: Activation,
    outputs: usize,
}

enum Product {
    Float32(Affine),
    /// With the activation of its inputs.
    Int16(Bounded, Int16),
}

/// Some edges, sorted by origin, with their latent state as `[tile, column, edge]`.
pub(crate) struct Task<'a> {
    pub(crate) columns: &'a [Column<'a>],
    pub(crate) edges: &'a [Edge],
    pub(crate) latent: &'a mut [f32],
    /// The flow of an output of zero.
    pub(crate) scale: f32,
    /// Not finite where an output or the new latent state is not.
    pub(crate) flows: &'a mut [f32],
}

impl Predictor {
    /// `ends` is as for [`FirstLayer::new`]. With `int16`, the latent state and the results of bounded
    /// activations are multiplied as integers.
    pub(crate) fn new(set: InstructionSet, dense: &Dense, ends: &[[bool; 2]], int16: bool) -> Self {
        let (layers, [_, block]) = (&dense.layers, set.shape());
        let later = |[before, layer]: &[Layer; 2]| {
            let Layer { weights, bias, .. } = layer;
            let product = match Bounded::of(before.activation) {
                Some(bounded) if int16 && layer.outputs() > 1 => {
                    Product::Int16(bounded, Int16::new(weights, bias, block))
                }
                _ => Product::Float32(Affine::new(weights, bias, block)),
            };
            Later { product, activation: layer.activation, outputs: layer.outputs() }
        };
        let (first, latent) = (&layers[0], layers[0].inputs() - ends.len());
        let recurrent = (int16 && latent > 0)
            .then(|| Int16::new(&first.weights_of(ends.len()..first.inputs()), &first.bias, block));
        Self {
            set,
            first: FirstLayer::new(first, ends, if int16 { 0 } else { latent }, block),
            recurrent,
            first_activation: first.activation,
            later: layers.array_windows().map(later).collect(),
            rows: layers.iter().map(Layer::outputs).fold(0, usize::max).next_multiple_of(block),
            latent,
            latent_tanh: dense.latent_tanh,
        }
    }

    pub(crate) fn has_int16(&self) -> bool {
        self.recurrent.is_some()
            || self.later.iter().any(|layer| matches!(layer.product, Product::Int16(..)))
    }

    /// Writes the flows and advances the latent state by a year.
    pub(crate) fn predict(&self, task: Task) {
        self.set.dispatch(Work(self, task));
    }

    /// Takes the first layer's sums in `last`, and gives the outputs. The `upcoming` tile's latent
    /// state is fetched meanwhile, a share with each layer.
    #[inline(always)]
    pub(super) fn finish<'a, S: Vectors, const V: usize, const B: usize>(
        &self,
        simd: S,
        mut last: &'a mut [Row<S, V>],
        mut next: &'a mut [Row<S, V>],
        pairs: &mut [Pairs<S, V>],
        upcoming: &[f32],
    ) -> &'a [Row<S, V>] {
        let (mut later, mut width, mut function) =
            (self.later.iter(), self.first.outputs, self.first_activation);
        let lines = upcoming.as_chunks::<LINE>().0;
        let mut shares = lines.chunks(lines.len().div_ceil(self.later.len() + 1).max(1));
        loop {
            for line in shares.next().unwrap_or_default() {
                simd.prefetch(&line[0]);
            }
            let layer = later.next();
            if let Some(Later { product: Product::Int16(bounded, product), .. }) = layer {
                // In place, so that the tile stays small.
                quantise::activated::<S, V>(simd, *bounded, &last[..width], pairs);
                product.apply::<S, V, B>(simd, &pairs[..width.div_ceil(2)], last);
            } else {
                activation::apply(simd, function, last[..width].as_flattened_mut());
            }
            let Some(layer) = layer else { return &last[..width] };
            if let Product::Float32(product) = &layer.product {
                product.apply::<S, V, B>(simd, [&last[..width], &[]], next);
                (last, next) = (next, last);
            }
            (width, function) = (layer.outputs, layer.activation);
        }
    }

    /// Keeps the outputs after the first as the latent `state`, and gives the flows.
    #[inline(always)]
    pub(super) fn hand_over<S: Vectors, const V: usize>(
        &self,
        simd: S,
        outputs: &[Row<S, V>],
        state: &mut [Row<S, V>],
        scale: f32,
    ) -> Row<S, V> {
        // A value less itself has no bit set, unless the value is not finite.
        let mut checks = outputs[0];
        for check in &mut checks {
            *check = simd.sub_f32s(*check, *check);
        }
        for (&row, kept) in outputs[1..].iter().zip(&mut *state) {
            *kept = row;
            for vector in 0..V {
                checks[vector] =
                    simd.or_f32s(checks[vector], simd.sub_f32s(row[vector], row[vector]));
            }
        }
        if self.latent_tanh {
            activation::apply(simd, Activation::Tanh, state.as_flattened_mut());
        }
        let sizes = activation::exp(simd, outputs[0], 1.0);
        for vector in 0..V {
            checks[vector] =
                simd.mul_add_e_f32s(sizes[vector], simd.splat_f32s(scale), checks[vector]);
        }
        checks
    }
}

struct Work<'a, 'b>(&'a Predictor, Task<'b>);

impl TileWork for Work<'_, '_> {
    #[inline(always)]
    fn run<S: Vectors, const V: usize, const B: usize>(self, simd: S) {
        let Work(network, Task { columns, edges, latent, scale, flows }) = self;
        let tile = V * S::F32_LANES;
        let mut first = network.first.prepare::<S, V, B>(simd, columns, edges);
        let [mut layers, mut pairs, mut out] =
            [2 * network.rows, network.rows.div_ceil(2), 1].map(|rows| aligned_zeros(rows * tile));
        let (pairs, size) = (pairs_mut::<S, V>(&mut pairs), tile * network.latent);
        for (at, flows) in flows.chunks_mut(tile).enumerate() {
            let (state, rest) = latent[at * size..].split_at_mut(size);
            let (state, upcoming) = (rows_mut::<S, V>(state), &rest[..size.min(rest.len())]);
            let (last, next) = rows_mut::<S, V>(&mut layers).split_at_mut(network.rows);
            first.apply::<S, V, B>(simd, at, state, last);
            if let Some(product) = &network.recurrent {
                let pairs = &mut pairs[..state.len().div_ceil(2)];
                let sizes = quantise::scaled::<S, V>(simd, state, pairs);
                product.add_scaled::<S, V, B>(simd, pairs, &sizes, last);
            }
            let outputs = network.finish::<S, V, B>(simd, last, next, pairs, upcoming);
            rows_mut::<S, V>(&mut out)[0] = network.hand_over::<S, V>(simd, outputs, state, scale);
            flows.copy_from_slice(&out[..flows.len()]);
        }
    }
}
