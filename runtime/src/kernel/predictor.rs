//! A network's forward pass over the edges of one birth country in one year.

use super::affine::{Affine, Row};
use super::first_layer::FirstLayer;
use super::instruction_set::TileWork;
use super::int16::{Int16, Integers};
use super::{Aligned, InstructionSet, activation, rows_mut};
use crate::column::Column;
use crate::{Activation, Edge, Layer};

pub(crate) struct Predictor {
    set: InstructionSet,
    first: FirstLayer,
    first_activation: Activation,
    later: Vec<Later>,
    /// Rows that hold any layer's result, and one to spare.
    rows: usize,
    latent: usize,
}

struct Later {
    product: Product,
    activation: Activation,
    outputs: usize,
}

enum Product {
    Float32(Affine),
    Int16(Int16),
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
    /// `ends` is as for [`FirstLayer::new`]. With `int16`, every layer whose inputs are bounded
    /// multiplies in integers.
    pub(crate) fn new(
        set: InstructionSet,
        layers: &[Layer],
        ends: &[[bool; 2]],
        int16: bool,
    ) -> Self {
        let [_, block] = set.shape();
        let later = |[before, layer]: &[Layer; 2]| {
            let is_bounded = matches!(before.activation, Activation::Tanh | Activation::Sigmoid);
            let product = match int16 && is_bounded && layer.outputs() > 1 {
                true => Product::Int16(Int16::new(layer, block)),
                false => Product::Float32(Affine::new(&layer.weights, &layer.bias, block)),
            };
            Later { product, activation: layer.activation, outputs: layer.outputs() }
        };
        Self {
            set,
            first: FirstLayer::new(&layers[0], ends, block),
            first_activation: layers[0].activation,
            later: layers.array_windows().map(later).collect(),
            rows: layers.iter().map(Layer::outputs).fold(0, usize::max).next_multiple_of(block) + 1,
            latent: layers[0].inputs() - ends.len(),
        }
    }

    pub(crate) fn has_int16(&self) -> bool {
        self.later.iter().any(|layer| matches!(layer.product, Product::Int16(_)))
    }

    /// Writes the flows and advances the latent state by a year.
    pub(crate) fn predict(&self, task: Task) {
        self.set.dispatch(Work(self, task));
    }

    /// Takes the first layer's sums in `last`, and gives the outputs.
    #[inline(always)]
    fn finish<'a, S: Integers, const V: usize, const B: usize>(
        &self,
        simd: S,
        mut last: &'a mut [Row<S, V>],
        mut next: &'a mut [Row<S, V>],
    ) -> &'a [Row<S, V>] {
        let (mut later, mut width, mut function) =
            (self.later.iter(), self.first.outputs, self.first_activation);
        loop {
            activation::apply(simd, function, last[..width].as_flattened_mut());
            let Some(layer) = later.next() else { return &last[..width] };
            match &layer.product {
                Product::Float32(product) => {
                    product.apply::<S, V, B>(simd, [&last[..width], &[]], next)
                }
                Product::Int16(product) => product.apply::<S, V, B>(simd, last, next),
            }
            (last, next, width, function) = (next, last, layer.outputs, layer.activation);
        }
    }
}

struct Work<'a, 'b>(&'a Predictor, Task<'b>);

impl TileWork for Work<'_, '_> {
    #[inline(always)]
    fn run<S: Integers, const V: usize, const B: usize>(self, simd: S) {
        let Work(network, Task { columns, edges, latent, scale, flows }) = self;
        let tile = V * S::F32_LANES;
        let mut first = network.first.prepare::<S, V, B>(simd, columns, edges);
        let [mut layers, mut out] = [2 * network.rows, 1].map(|rows| Aligned::zeros(rows * tile));
        for (at, (edges, flows)) in edges.chunks(tile).zip(flows.chunks_mut(tile)).enumerate() {
            let state = rows_mut::<S, V>(
                &mut latent[at * tile * network.latent..][..tile * network.latent],
            );
            let (last, next) = rows_mut::<S, V>(&mut layers).split_at_mut(network.rows);
            first.apply::<S, V, B>(simd, edges, state, last);
            let outputs = network.finish::<S, V, B>(simd, last, next);
            state.copy_from_slice(&outputs[1..]);
            rows_mut::<S, V>(&mut out)[0] = to_flows::<S, V>(simd, outputs, scale);
            flows.copy_from_slice(&out[..flows.len()]);
        }
    }
}

#[inline(always)]
fn to_flows<S: Integers, const V: usize>(simd: S, outputs: &[Row<S, V>], scale: f32) -> Row<S, V> {
    // A value less itself has no bit set, unless the value is not finite.
    let mut checks = [simd.splat_f32s(0.0); V];
    for row in outputs {
        for vector in 0..V {
            checks[vector] = simd.or_f32s(checks[vector], simd.sub_f32s(row[vector], row[vector]));
        }
    }
    let sizes = activation::exp(simd, outputs[0], 1.0);
    for vector in 0..V {
        checks[vector] = simd.mul_add_e_f32s(sizes[vector], simd.splat_f32s(scale), checks[vector]);
    }
    checks
}
