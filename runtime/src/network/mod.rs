//! Members made ready to evaluate, one tile of edges at a time.
//!
//! A tile's values are laid out `[column, edge]`, so that edges fill the vector lanes.

mod backend;
mod dense;
#[cfg_attr(not(feature = "tract"), path = "no_graph.rs")]
mod graph;
mod onnx;
mod precision;

pub use backend::Backend;
pub use dense::{Activation, Layer};
pub(crate) use dense::{Dense, check_layers, transpose};
pub(crate) use graph::Graph;
pub(crate) use onnx::{parse_onnx, recognise_dense, write_onnx};
pub use precision::Precision;

use crate::kernel::column::gather;
use crate::kernel::{Aligned, Differentiator, InstructionSet, Predictor, Task, aligned_zeros};
use crate::{Ensemble, Error, Result};

enum Engine {
    Kernel(Box<Predictor>, Differentiator),
    Graph(Graph),
}

pub(crate) struct Network {
    engine: Engine,
    /// The member's position in its ensemble.
    pub(crate) member: usize,
    pub(crate) backend: Backend,
    pub(crate) latent: usize,
    /// Edges in a tile.
    pub(crate) tile: usize,
    inputs: usize,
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
        let (engine, tile) = if backend == Backend::Tract {
            (Engine::Graph(member.graph().map_err(|cause| failed(at, cause))?), Graph::TILE)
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
            (Engine::Kernel(predictor, Differentiator::new(set, dense, inputs)), set.shape()[0])
        };
        if int16 && backend == Backend::Tract {
            let why = member.dense().err().map(|obstacle| format!(": {obstacle}"));
            return Err(Error::Mismatch(format!(
                "int16 needs the fused kernel, but member {at} runs on tract{}",
                why.unwrap_or_default()
            )));
        }
        Ok(Self { engine, member: at, backend, latent: member.latent(), tile, inputs })
    }

    /// For elasticities: a dense network has analytic derivatives whichever backend rolls it out.
    pub(crate) fn differentiable(ensemble: &Ensemble, at: usize, wanted: Backend) -> Result<Self> {
        let backend = if wanted == Backend::Tract { Backend::Auto } else { wanted };
        Self::new(ensemble, at, backend, Precision::Float32)
    }

    pub(crate) fn has_int16(&self) -> bool {
        matches!(&self.engine, Engine::Kernel(predictor, _) if predictor.has_int16())
    }

    /// The latent state of this many edges before their first year, as `[tile, column, edge]`.
    pub(crate) fn zero_latent(&self, edges: usize) -> Aligned {
        aligned_zeros(edges.next_multiple_of(self.tile) * self.latent)
    }

    /// Where each value of an `[edge, column]` array is in that state.
    pub(crate) fn latent_order(&self, edges: usize) -> impl Iterator<Item = usize> {
        let (tile, latent) = (self.tile, self.latent);
        (0..edges).flat_map(move |edge| {
            (0..latent).map(move |column| (edge / tile * latent + column) * tile + edge % tile)
        })
    }

    /// Writes the task's flows, and advances its latent state by a year.
    pub(crate) fn predict(&self, task: Task) -> Result<()> {
        match &self.engine {
            Engine::Kernel(predictor, _) => predictor.predict(task),
            Engine::Graph(graph) => {
                let (Scratch { mut inputs, layers: mut logs, .. }, state) =
                    (self.scratch(), self.tile * self.latent);
                let tiles = task.edges.chunks(self.tile).zip(task.flows.chunks_mut(self.tile));
                for (at, (edges, flows)) in tiles.enumerate() {
                    gather(task.columns, edges, self.tile, &mut inputs);
                    let stepped =
                        graph.step(&inputs, &mut task.latent[at * state..][..state], &mut logs);
                    stepped.map_err(|cause| failed(self.member, cause))?;
                    flows
                        .iter_mut()
                        .zip(&*logs)
                        .for_each(|(flow, log)| *flow = task.scale * log.exp());
                }
            }
        }
        Ok(())
    }

    pub(crate) fn scratch(&self) -> Scratch {
        let layers = match &self.engine {
            Engine::Kernel(_, differentiator) => differentiator.scratch_rows(),
            Engine::Graph(_) => 1,
        };
        let [inputs, gradient, layers] =
            [self.inputs, self.inputs, layers].map(|rows| aligned_zeros(rows * self.tile));
        Scratch { inputs, gradient, layers }
    }

    /// Fills `scratch.gradient` at a tile's latent state, and then advances that by a year.
    pub(crate) fn differentiate(&self, scratch: &mut Scratch, latent: &mut [f32]) -> Result<()> {
        let Scratch { inputs, gradient, layers } = scratch;
        match &self.engine {
            Engine::Kernel(_, differentiator) => {
                differentiator.step(inputs, latent, layers, gradient)
            }
            Engine::Graph(graph) => (graph.gradient(inputs, latent, gradient))
                .and_then(|()| graph.step(inputs, latent, layers))
                .map_err(|cause| failed(self.member, cause))?,
        }
        Ok(())
    }
}

fn failed(member: usize, cause: String) -> Error {
    Error::invalid(format_args!("member {member}"), cause)
}
