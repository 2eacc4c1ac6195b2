//! Members made ready to evaluate, one tile of edges at a time.
//!
//! A tile's values are laid out `[column, edge]`, so that edges fill the vector lanes.

mod precision;

use std::ops::Range;

pub use precision::Precision;

use crate::kernel::column::gather;
use crate::kernel::{
    Aligned, Differentiator, InstructionSet, Predictor, SplitLayer, Task, Variants, aligned_zeros,
};
use crate::onnx::Graph;
use crate::{Backend, Ensemble, Error, InputKind, Result};

enum Evaluator {
    Kernel(Box<Predictor>, Differentiator, SplitLayer),
    Graph(Graph),
}

pub(crate) struct Network {
    engine: Evaluator,
    /// The member's position in its ensemble.
    pub(crate) member: usize,
    pub(crate) backend: Backend,
    pub(crate) latent: usize,
    /// Edges in a tile.
    pub(crate) tile: usize,
    /// For each input before the latent state.
    is_stock: Vec<bool>,
}

/// One thread's room for the derivatives of a tile.
pub(crate) struct Scratch {
    pub(crate) inputs: Aligned,
    /// The derivative of the log flow by each input, after [`Network::differentiate`].
    pub(crate) gradient: Aligned,
    layers: Aligned,
}

impl Network {
    pub(crate) fn new(
        ensemble: &Ensemble,
        at: usize,
        wanted: Backend,
        precision: Precision,
    ) -> Result<Self> {
        let member = ensemble.members().get(at).ok_or_else(|| {
            let last = ensemble.members().len() - 1;
            Error::Mismatch(format!("there is no member {at}; the ensemble has 0 to {last}"))
        })?;
        let backend = match (wanted, member.layers()) {
            (Backend::Auto, None) => Backend::Tract,
            (Backend::Auto, Some(_)) => [Backend::Avx512, Backend::Avx2, Backend::Neon]
                .into_iter()
                .find(|backend| backend.is_available())
                .unwrap_or(Backend::Portable),
            _ => wanted,
        };
        let (inputs, int16) = (ensemble.inputs().len(), precision == Precision::Int16);
        let is_stock =
            Vec::from_iter(ensemble.inputs().iter().map(|input| input.kind == InputKind::Stock));
        let (engine, tile) = if backend == Backend::Tract {
            (Evaluator::Graph(member.graph().map_err(|cause| failed(at, cause))?), Graph::TILE)
        } else {
            let set = InstructionSet::detect(backend).ok_or_else(|| {
                Error::Mismatch(format!("this processor cannot run the {backend} backend"))
            })?;
            let dense = member.dense().map_err(|obstacle| {
                Error::Mismatch(format!(
                    "member {at} is not a plain dense network, so it needs the tract backend, not {backend}: {obstacle}"
                ))
            })?;
            let strides = ensemble.inputs().iter().map(|input| input.role.strides(2));
            let ends: Vec<_> = strides.map(|[_, from, to]| [from > 0, to > 0]).collect();
            let predictor = Box::new(Predictor::new(set, dense, &ends, int16));
            let split = SplitLayer::new(set, dense, &is_stock);
            (
                Evaluator::Kernel(predictor, Differentiator::new(set, dense, inputs), split),
                set.shape()[0],
            )
        };
        if int16 && backend == Backend::Tract {
            let why = member.dense().err().map(|obstacle| format!(": {obstacle}"));
            return Err(Error::Mismatch(format!(
                "int16 needs the fused kernel, but member {at} runs on tract{}",
                why.unwrap_or_default()
            )));
        }
        Ok(Self { engine, member: at, backend, latent: member.latent(), tile, is_stock })
    }

    /// For elasticities: a dense network has analytic derivatives whichever backend rolls it out.
    pub(crate) fn differentiable(ensemble: &Ensemble, at: usize, wanted: Backend) -> Result<Self> {
        let backend = if wanted == Backend::Tract { Backend::Auto } else { wanted };
        Self::new(ensemble, at, backend, Precision::Float32)
    }

    pub(crate) fn has_int16(&self) -> bool {
        matches!(&self.engine, Evaluator::Kernel(predictor, ..) if predictor.has_int16())
    }

    /// The latent state of this many edges before their first year, as `[tile, column, edge]`.
    pub(crate) fn zero_latent(&self, edges: usize) -> Aligned {
        aligned_zeros(edges.next_multiple_of(self.tile) * self.latent)
    }

    /// Where each value of these edges' `[edge, column]` array is in that state.
    pub(crate) fn latent_order(&self, edges: Range<usize>) -> impl Iterator<Item = usize> {
        let (tile, latent) = (self.tile, self.latent);
        edges.flat_map(move |edge| {
            (0..latent).map(move |column| (edge / tile * latent + column) * tile + edge % tile)
        })
    }

    /// Writes the task's flows, and advances its latent state by a year.
    pub(crate) fn predict(&self, task: Task) -> Result<()> {
        match &self.engine {
            Evaluator::Kernel(predictor, ..) => predictor.predict(task),
            Evaluator::Graph(graph) => {
                let (mut scratch, state) = (self.scratch(), self.tile * self.latent);
                let tiles = task.edges.chunks(self.tile).zip(task.flows.chunks_mut(self.tile));
                for (at, (edges, flows)) in tiles.enumerate() {
                    gather(task.columns, edges, self.tile, &mut scratch.inputs);
                    self.step_graph(
                        graph,
                        &mut scratch,
                        &mut task.latent[at * state..],
                        task.scale,
                        flows,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// The same for variants of edges.
    pub(crate) fn predict_variants(&self, task: Variants) -> Result<()> {
        match &self.engine {
            Evaluator::Kernel(predictor, _, split) => split.predict(predictor, task),
            Evaluator::Graph(graph) => {
                let (mut scratch, state) = (self.scratch(), self.tile * self.latent);
                let (mut stocks, mut others) =
                    (task.stocks.chunks(self.tile), vec![0.0; task.columns.len() * self.tile]);
                let tiles = task.of_edge.chunks(self.tile).zip(task.flows.chunks_mut(self.tile));
                for (at, (of_edge, flows)) in tiles.enumerate() {
                    let edges =
                        Vec::from_iter(of_edge.iter().map(|&edge| task.edges[edge as usize]));
                    gather(task.columns, &edges, self.tile, &mut others);
                    let mut others = others.chunks(self.tile);
                    for (row, &is_stock) in scratch.inputs.chunks_mut(self.tile).zip(&self.is_stock)
                    {
                        let values = if is_stock { stocks.next() } else { others.next() };
                        row.copy_from_slice(values.unwrap_or_default());
                    }
                    self.step_graph(
                        graph,
                        &mut scratch,
                        &mut task.latent[at * state..],
                        task.scale,
                        flows,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// One tile, whose inputs are in `scratch` and whose state is at the start of `latent`.
    fn step_graph(
        &self,
        graph: &Graph,
        scratch: &mut Scratch,
        latent: &mut [f32],
        scale: f32,
        flows: &mut [f32],
    ) -> Result<()> {
        let Scratch { inputs, layers: logs, .. } = scratch;
        let stepped = graph.step(inputs, &mut latent[..self.tile * self.latent], logs);
        stepped.map_err(|cause| failed(self.member, cause))?;
        flows.iter_mut().zip(&**logs).for_each(|(flow, log)| *flow = scale * log.exp());
        Ok(())
    }

    pub(crate) fn scratch(&self) -> Scratch {
        let layers = match &self.engine {
            Evaluator::Kernel(_, differentiator, _) => differentiator.scratch_rows(),
            Evaluator::Graph(_) => 1,
        };
        let [inputs, gradient, layers] = [self.is_stock.len(), self.is_stock.len(), layers]
            .map(|rows| aligned_zeros(rows * self.tile));
        Scratch { inputs, gradient, layers }
    }

    /// Fills `scratch.gradient` at a tile's latent state, and then advances that by a year.
    pub(crate) fn differentiate(&self, scratch: &mut Scratch, latent: &mut [f32]) -> Result<()> {
        let Scratch { inputs, gradient, layers } = scratch;
        match &self.engine {
            Evaluator::Kernel(_, differentiator, _) => {
                differentiator.step(inputs, latent, layers, gradient)
            }
            Evaluator::Graph(graph) => (graph.gradient(inputs, latent, gradient))
                .and_then(|()| graph.step(inputs, latent, layers))
                .map_err(|cause| failed(self.member, cause))?,
        }
        Ok(())
    }
}

fn failed(member: usize, cause: String) -> Error {
    Error::invalid(format_args!("member {member}"), cause)
}
