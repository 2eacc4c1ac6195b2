//! The fused kernel: one tile of edges passes through every layer while it is in the L1 cache.
//!
//! Activations are a second pass over each layer's tile. Inlining them into the matrix product
//! makes its accumulators spill.

#![allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]

mod activation;
mod affine;
mod aligned;
mod instruction_set;

use affine::{Affine, Row};
pub(crate) use aligned::Aligned;
pub(crate) use instruction_set::InstructionSet;
use instruction_set::TileWork;
use pulp::Simd;

use crate::network::transpose;
use crate::{Activation, Layer};

struct Stage {
    forward: Affine,
    /// The transposed weights, cut to what the first output and the leading inputs need.
    backward: Affine,
    activation: Activation,
}

pub(crate) struct Kernel {
    set: InstructionSet,
    stages: Vec<Stage>,
    /// Rows that hold any layer's result in either direction.
    rows: usize,
}

impl Kernel {
    /// `inputs` counts the columns before the latent state.
    pub(crate) fn new(set: InstructionSet, layers: &[Layer], inputs: usize) -> Self {
        let stage = |(at, layer): (usize, &Layer)| {
            let outputs = if at + 1 == layers.len() { 1 } else { layer.outputs() };
            let inputs = if at == 0 { inputs } else { layer.inputs() };
            let transposed = transpose(&layer.weights[..outputs * layer.inputs()], outputs);
            Stage {
                forward: Affine::new(&layer.weights, &layer.bias),
                backward: Affine::new(&transposed[..inputs * outputs], &vec![0.0; inputs]),
                activation: layer.activation,
            }
        };
        let stages: Vec<Stage> = layers.iter().enumerate().map(stage).collect();
        let rows =
            stages.iter().flat_map(|s| [&s.forward, &s.backward]).map(Affine::padded_outputs);
        Self { set, rows: rows.max().unwrap_or(0), stages }
    }

    /// A gradient keeps every layer's result.
    pub(crate) fn scratch_rows(&self, gradient: bool) -> usize {
        (2 + if gradient { self.stages.len() } else { 0 }) * self.rows
    }

    pub(crate) fn step(
        &self,
        inputs: &[f32],
        latent: &mut [f32],
        scratch: &mut [f32],
        log_flows: &mut [f32],
    ) {
        self.set.dispatch(Step { kernel: self, inputs, latent, scratch, log_flows });
    }

    pub(crate) fn gradient(
        &self,
        inputs: &[f32],
        latent: &[f32],
        scratch: &mut [f32],
        gradient: &mut [f32],
    ) {
        self.set.dispatch(Gradient { kernel: self, inputs, latent, scratch, gradient });
    }
}

impl Stage {
    #[inline(always)]
    fn run<'a, S: Simd, const V: usize>(
        &self,
        simd: S,
        [first, second]: [&[Row<S, V>]; 2],
        out: &'a mut [Row<S, V>],
    ) -> &'a [Row<S, V>] {
        self.forward.apply(simd, first, second, out);
        let out = &mut out[..self.forward.outputs];
        activation::apply(simd, self.activation, out.as_flattened_mut());
        out
    }
}

#[inline(always)]
fn rows<S: Simd, const V: usize>(values: &[f32]) -> &[Row<S, V>] {
    S::as_simd_f32s(values).0.as_chunks().0
}

#[inline(always)]
fn rows_mut<S: Simd, const V: usize>(values: &mut [f32]) -> &mut [Row<S, V>] {
    S::as_mut_simd_f32s(values).0.as_chunks_mut().0
}

struct Step<'a> {
    kernel: &'a Kernel,
    inputs: &'a [f32],
    latent: &'a mut [f32],
    scratch: &'a mut [f32],
    log_flows: &'a mut [f32],
}

impl TileWork for Step<'_> {
    #[inline(always)]
    fn run<S: Simd, const V: usize>(self, simd: S) {
        let (mut next, mut last) = rows_mut::<S, V>(self.scratch).split_at_mut(self.kernel.rows);
        let mut width = 0;
        for stage in &self.kernel.stages {
            let sources = match width {
                0 => [rows::<S, V>(self.inputs), rows::<S, V>(self.latent)],
                _ => [&last[..width], &[]],
            };
            width = stage.run(simd, sources, next).len();
            std::mem::swap(&mut next, &mut last);
        }
        // Zero times a value is NaN exactly when the value is not finite.
        let zero = simd.splat_f32s(0.0);
        let mut checks = [zero; V];
        for (state, row) in rows_mut::<S, V>(self.latent).iter_mut().zip(&last[1..]) {
            for vector in 0..V {
                state[vector] = row[vector];
                checks[vector] = simd.add_f32s(checks[vector], simd.mul_f32s(zero, row[vector]));
            }
        }
        for vector in 0..V {
            rows_mut::<S, V>(self.log_flows)[0][vector] =
                simd.add_f32s(last[0][vector], checks[vector]);
        }
    }
}

/// Reverse-mode differentiation of the first output.
struct Gradient<'a> {
    kernel: &'a Kernel,
    inputs: &'a [f32],
    latent: &'a [f32],
    scratch: &'a mut [f32],
    gradient: &'a mut [f32],
}

impl TileWork for Gradient<'_> {
    #[inline(always)]
    fn run<S: Simd, const V: usize>(self, simd: S) {
        let Kernel { stages, rows: room, .. } = self.kernel;
        let (kept, spare) = rows_mut::<S, V>(self.scratch).split_at_mut(stages.len() * room);
        let mut sources = [rows::<S, V>(self.inputs), rows::<S, V>(self.latent)];
        for (stage, out) in stages.iter().zip(kept.chunks_mut(*room)) {
            sources = [stage.run(simd, sources, out), &[]];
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
            stage.backward.apply(simd, &slopes[..width], &[], next);
            width = stage.backward.outputs;
            std::mem::swap(&mut slopes, &mut next);
        }
        rows_mut::<S, V>(self.gradient).copy_from_slice(&slopes[..width]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tile_of_avx512_gives_the_portable_result() {
        let wave = |count: usize, phase: f32| {
            (0..count).map(|at| (at as f32 * 1.7 + phase).sin()).collect::<Vec<_>>()
        };
        let layers = [
            Layer { weights: wave(7 * 5, 0.1), bias: wave(7, 0.2), activation: Activation::Tanh },
            Layer {
                weights: wave(3 * 7, 0.3),
                bias: wave(3, 0.4),
                activation: Activation::Celu(-12.0),
            },
        ];
        let first_eight_edges = |set: InstructionSet| {
            let (kernel, tile) = (Kernel::new(set, &layers, 3), set.tile());
            let columns =
                |count: usize| (0..count).flat_map(|c| wave(tile, c as f32)).collect::<Vec<_>>();
            let (inputs, mut latent, mut gradient, mut flows) =
                (columns(3), columns(2), columns(3), columns(1));
            let mut scratch = Aligned::zeros(kernel.scratch_rows(true) * tile);
            kernel.gradient(&inputs, &latent, &mut scratch, &mut gradient);
            kernel.step(&inputs, &mut latent, &mut scratch, &mut flows);
            [flows, latent, gradient]
                .concat()
                .chunks(tile)
                .flat_map(|row| row[..8].to_vec())
                .collect::<Vec<_>>()
        };
        let (wide, portable) = (
            first_eight_edges(InstructionSet::Emulated512),
            first_eight_edges(InstructionSet::Portable),
        );
        assert_eq!(wide.len(), 6 * 8);
        assert!(
            wide.iter().zip(&portable).all(|(a, b)| (a - b).abs() < 1e-5),
            "{wide:?} {portable:?}"
        );
    }
}
