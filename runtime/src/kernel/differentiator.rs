//! Reverse-mode differentiation of a network's first output, one tile at a time.

use super::affine::Affine;
use super::instruction_set::TileWork;
use super::vectors::Vectors;
use super::{InstructionSet, activation, rows, rows_mut};
use crate::kernel::dense::{Dense, transpose};
use crate::{Activation, Layer};

struct Stage {
    forward: Affine,
    /// The transposed weights, cut to what the first output and the leading inputs need.
    backward: Affine,
    activation: Activation,
}

pub(crate) struct Differentiator {
    set: InstructionSet,
    stages: Vec<Stage>,
    /// Rows that hold any layer's result in either direction.
    rows: usize,
    latent_tanh: bool,
}

impl Differentiator {
    /// `inputs` counts the columns before the latent state.
    pub(crate) fn new(set: InstructionSet, dense: &Dense, inputs: usize) -> Self {
        let (layers, [_, block]) = (&dense.layers, set.shape());
        let stage = |(at, layer): (usize, &Layer)| {
            let outputs = if at + 1 == layers.len() { 1 } else { layer.outputs() };
            let inputs = if at == 0 { inputs } else { layer.inputs() };
            let transposed = transpose(&layer.weights[..outputs * layer.inputs()], outputs);
            Stage {
                forward: Affine::new(&layer.weights, &layer.bias, block),
                backward: Affine::new(&transposed[..inputs * outputs], &vec![0.0; inputs], block),
                activation: layer.activation,
            }
        };
        let stages: Vec<Stage> = layers.iter().enumerate().map(stage).collect();
        let rows =
            stages.iter().flat_map(|s| [&s.forward, &s.backward]).map(Affine::padded_outputs);
        Self { set, rows: rows.max().unwrap_or(0), stages, latent_tanh: dense.latent_tanh }
    }

    /// Every layer's result is kept.
    pub(crate) fn scratch_rows(&self) -> usize {
        (2 + self.stages.len()) * self.rows
    }

    /// Writes the derivative by each input, and advances the latent state by a year.
    pub(crate) fn step(
        &self,
        inputs: &[f32],
        latent: &mut [f32],
        scratch: &mut [f32],
        gradient: &mut [f32],
    ) {
        self.set.dispatch(Work { network: self, inputs, latent, scratch, gradient });
    }
}

struct Work<'a> {
    network: &'a Differentiator,
    inputs: &'a [f32],
    latent: &'a mut [f32],
    scratch: &'a mut [f32],
    gradient: &'a mut [f32],
}

impl TileWork for Work<'_> {
    #[inline(always)]
    fn run<S: Vectors, const V: usize, const B: usize>(self, simd: S) {
        let Differentiator { stages, rows: room, .. } = self.network;
        let (kept, spare) = rows_mut::<S, V>(self.scratch).split_at_mut(stages.len() * room);
        let mut sources = [rows::<S, V>(self.inputs), rows::<S, V>(self.latent)];
        for (stage, out) in stages.iter().zip(kept.chunks_mut(*room)) {
            stage.forward.apply::<S, V, B>(simd, sources, out);
            let out = &mut out[..stage.forward.outputs];
            activation::apply(simd, stage.activation, out.as_flattened_mut());
            sources = [out, &[]];
        }
        let state = rows_mut::<S, V>(self.latent);
        state.copy_from_slice(&kept[(stages.len() - 1) * room + 1..][..state.len()]);
        if self.network.latent_tanh {
            activation::apply(simd, Activation::Tanh, state.as_flattened_mut());
        }

        let (mut slopes, mut next) = spare.split_at_mut(*room);
        slopes[0] = [simd.splat_f32s(1.0); V];
        let mut width = 1;
        for (stage, outputs) in stages.iter().zip(kept.chunks(*room)).rev() {
            activation::chain(
                simd,
                stage.activation,
                outputs.as_flattened(),
                slopes[..width].as_flattened_mut(),
            );
            stage.backward.apply::<S, V, B>(simd, [&slopes[..width], &[]], next);
            width = stage.backward.outputs;
            std::mem::swap(&mut slopes, &mut next);
        }
        rows_mut::<S, V>(self.gradient).copy_from_slice(&slopes[..width]);
    }
}
