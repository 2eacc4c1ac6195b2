//! The fused kernel: one tile of edges passes through every layer while it is in the L1 cache.
//!
//! Activations are a second pass over each layer's tile. Inlining them into the matrix product
//! makes its accumulators spill.

#![allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]

mod activation;
mod affine;
pub(crate) mod backend;
pub(crate) mod column;
pub(crate) mod dense;
mod differentiator;
mod first_layer;
mod instruction_set;
mod int16;
mod predictor;
mod quantise;
mod variants;
mod vectors;

use affine::Row;
use aligned_vec::{AVec, ConstAlign};
pub(crate) use differentiator::Differentiator;
pub(crate) use instruction_set::InstructionSet;
pub(crate) use predictor::{Predictor, Task};
use pulp::Simd;
pub(crate) use variants::{SplitLayer, Variants};

const LINE_BYTES: usize = 64;
/// Values in a cache line.
const LINE: usize = LINE_BYTES / size_of::<f32>();

/// A buffer that starts on a cache line, so that no vector load straddles two.
pub(crate) type Aligned = AVec<f32, ConstAlign<LINE_BYTES>>;

pub(crate) fn aligned_zeros(length: usize) -> Aligned {
    let mut values = Aligned::with_capacity(LINE_BYTES, length);
    values.resize(length, 0.0);
    values
}

#[inline(always)]
fn rows<S: Simd, const V: usize>(values: &[f32]) -> &[Row<S, V>] {
    S::as_simd_f32s(values).0.as_chunks().0
}

#[inline(always)]
fn rows_mut<S: Simd, const V: usize>(values: &mut [f32]) -> &mut [Row<S, V>] {
    S::as_mut_simd_f32s(values).0.as_chunks_mut().0
}

#[inline(always)]
fn pairs_mut<S: Simd, const V: usize>(values: &mut [f32]) -> &mut [quantise::Pairs<S, V>] {
    S::as_mut_simd_u32s(bytemuck::cast_slice_mut(values)).0.as_chunks_mut().0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::column::{Column, gather};
    use crate::kernel::dense::Dense;
    use crate::{Activation, Backend, Edge, Layer};

    fn wave(count: usize, phase: f32) -> Vec<f32> {
        (0..count).map(|at| (at as f32 * 1.7 + phase).sin()).collect()
    }

    /// Two years of flows, and then the derivatives of the first edge.
    fn results(set: InstructionSet, int16: bool) -> Vec<f32> {
        let layers = vec![
            Layer { weights: wave(7 * 5, 0.1), bias: wave(7, 0.2), activation: Activation::Tanh },
            Layer {
                weights: wave(3 * 7, 0.3),
                bias: wave(3, 0.4),
                activation: Activation::Celu(-12.0),
            },
        ];
        let dense = Dense { layers, latent_tanh: false };
        // Runs that are shorter and longer than any tile.
        let runs = (0..).zip([1, 2, 150, 1, 30]);
        let edges = runs.flat_map(|(origin, count)| {
            (0..count).map(move |destination| Edge { birth: 0, origin, destination })
        });
        let (edges, values, [tile, _]) = (edges.collect::<Vec<_>>(), wave(1000, 0.5), set.shape());
        let columns = [[0, 1], [1, 0], [150, 1]].map(|strides| Column { values: &values, strides });

        let predictor =
            Predictor::new(set, &dense, &[[false, true], [true, false], [true, true]], int16);
        let (mut latent, mut found) =
            (aligned_zeros(edges.len().next_multiple_of(tile) * 2), vec![0.0; 2 * edges.len()]);
        for flows in found.chunks_mut(edges.len()) {
            predictor.predict(Task {
                columns: &columns,
                edges: &edges,
                latent: &mut latent,
                scale: 2.0,
                flows,
            });
        }
        let differentiator = Differentiator::new(set, &dense, 3);
        let [mut inputs, mut latent, mut scratch, mut gradient] =
            [3, 2, differentiator.scratch_rows(), 3].map(|rows| aligned_zeros(rows * tile));
        gather(&columns, &edges[..tile], tile, &mut inputs);
        differentiator.step(&inputs, &mut latent, &mut scratch, &mut gradient);
        found.into_iter().chain(gradient.iter().step_by(tile).copied()).collect()
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config {
            cases: 64,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn the_first_layer_is_the_plain_sum_on_any_edges_and_inputs(
            cells in proptest::collection::btree_set(0..576_u16, 1..500),
            ends in proptest::collection::vec(proptest::array::uniform2(proptest::bool::ANY), 1..6),
        ) {
            let edge = |&cell: &u16| Edge { birth: 0, origin: cell / 24, destination: cell % 24 };
            let (edges, values) = (Vec::from_iter(cells.iter().map(edge)), wave(600, 0.5));
            let column = |(at, ends): (usize, &[bool; 2])| Column {
                values: &values[at..],
                strides: [24 * usize::from(ends[0]), ends[1].into()],
            };
            let columns = Vec::from_iter(ends.iter().enumerate().map(column));
            let weights = wave(ends.len(), 0.1);
            let layers = vec![Layer { weights, bias: vec![0.3], activation: Activation::Identity }];
            let dense = Dense { layers, latent_tanh: false };
            let sets = Backend::ALL.iter().filter_map(|&backend| InstructionSet::detect(backend));
            for set in sets.chain([InstructionSet::Emulated512]) {
                let (mut latent, mut flows) = (aligned_zeros(0), vec![0.0; edges.len()]);
                let (columns, edges, latent) = (&columns, &edges, &mut latent);
                let task = Task { columns, edges, latent, scale: 1.0, flows: &mut flows };
                Predictor::new(set, &dense, &ends, false).predict(task);
                for (edge, flow) in edges.iter().zip(flows) {
                    let terms = columns.iter().zip(&dense.layers[0].weights).map(|(column, weight)| {
                        let [from, to] = column.strides;
                        weight * column.values[from * edge.origin as usize + to * edge.destination as usize]
                    });
                    proptest::prop_assert!((flow.ln() - 0.3 - terms.sum::<f32>()).abs() < 1e-5);
                }
            }
        }
    }

    #[test]
    #[cfg(target_arch = "aarch64")]
    fn these_tests_cover_neon() {
        assert!(Backend::Neon.is_available());
    }

    #[test]
    fn every_tile_gives_the_portable_result_in_both_precisions() {
        let expected = results(InstructionSet::Portable, false);
        let sets = Backend::ALL.iter().filter_map(|&backend| InstructionSet::detect(backend));
        for set in sets.chain([InstructionSet::Emulated512]) {
            for (int16, allowed) in [(false, 0.0..2e-5), (true, 2e-5..3e-3)] {
                let errors = results(set, int16)
                    .into_iter()
                    .zip(&expected)
                    .map(|(a, b)| (a / b - 1.0).abs());
                let worst = errors.max_by(f32::total_cmp).unwrap();
                assert!(allowed.contains(&worst), "{:?} {int16}: {worst}", set.shape());
            }
        }
    }
}
