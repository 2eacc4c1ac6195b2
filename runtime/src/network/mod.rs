//! Members made ready to evaluate, one tile of edges at a time.
//!
//! A tile's values are laid out `[column, edge]`, so that edges fill the vector lanes.

mod backend;
mod dense;
mod graph;
mod onnx_read;
mod onnx_write;

pub use backend::Backend;
pub use dense::{Activation, Layer};
pub(crate) use dense::{check_layers, transpose};
pub(crate) use graph::Graph;
pub(crate) use onnx_read::{parse_onnx, recognise_dense, widths};
pub(crate) use onnx_write::write_onnx;

use crate::kernel::{Aligned, InstructionSet, Kernel};
use crate::{Error, Member, Result};

enum Engine {
    Kernel(Kernel),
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

/// One thread's room for a tile.
pub(crate) struct Scratch {
    pub(crate) inputs: Aligned,
    pub(crate) log_flows: Aligned,
    /// The derivative of the log flow by each input, after [`Network::gradient`].
    pub(crate) gradient: Aligned,
    layers: Aligned,
}

impl Network {
    pub(crate) fn new(at: usize, member: &Member, wanted: Backend) -> Result<Self> {
        let backend = match (wanted, member.layers()) {
            (Backend::Auto, None) => Backend::Tract,
            (Backend::Auto, Some(_)) => [Backend::Avx512, Backend::Avx2, Backend::Neon]
                .into_iter()
                .find(|backend| backend.is_available())
                .unwrap_or(Backend::Portable),
            _ => wanted,
        };
        let latent = member.latent();
        let inputs = member.widths[0] - latent;
        let (engine, tile) = if backend == Backend::Tract {
            let graph = member.model().and_then(|model| Graph::new(&model, member.widths));
            (Engine::Graph(graph.map_err(|cause| failed(at, cause))?), Graph::TILE)
        } else {
            let set = InstructionSet::detect(backend).ok_or_else(|| {
                Error::Mismatch(format!("this processor cannot run the {backend} backend"))
            })?;
            let layers = member.layers().ok_or_else(|| {
                Error::Mismatch(format!(
                    "member {at} is not a plain dense network, so it needs the tract backend, not {backend}"
                ))
            })?;
            (Engine::Kernel(Kernel::new(set, layers, inputs)), set.tile())
        };
        Ok(Self { engine, member: at, backend, latent, tile, inputs })
    }

    /// For elasticities: a dense network has analytic derivatives whichever backend rolls it out.
    pub(crate) fn differentiable(at: usize, member: &Member, wanted: Backend) -> Result<Self> {
        Self::new(at, member, if wanted == Backend::Tract { Backend::Auto } else { wanted })
    }

    /// The latent state of this many edges before their first year, as `[tile, column, edge]`.
    pub(crate) fn zero_latent(&self, edges: usize) -> Aligned {
        Aligned::zeros(edges.next_multiple_of(self.tile) * self.latent)
    }

    /// Where each value of an `[edge, column]` array is in that state.
    pub(crate) fn latent_order(&self, edges: usize) -> impl Iterator<Item = usize> {
        let (tile, latent) = (self.tile, self.latent);
        (0..edges).flat_map(move |edge| {
            (0..latent).map(move |column| (edge / tile * latent + column) * tile + edge % tile)
        })
    }

    /// Room for [`Self::step`], and for [`Self::gradient`] too if asked.
    pub(crate) fn scratch(&self, gradient: bool) -> Scratch {
        let rows = |count: usize| Aligned::zeros(count * self.tile);
        Scratch {
            inputs: rows(self.inputs),
            log_flows: rows(1),
            gradient: rows(if gradient { self.inputs } else { 0 }),
            layers: rows(match &self.engine {
                Engine::Kernel(kernel) => kernel.scratch_rows(gradient),
                Engine::Graph(_) => 0,
            }),
        }
    }

    /// Fills `scratch.log_flows` and advances `latent` by a year. Where the new latent state is
    /// not finite, the log flow is NaN.
    pub(crate) fn step(&self, scratch: &mut Scratch, latent: &mut [f32]) -> Result<()> {
        let Scratch { inputs, log_flows, layers, .. } = scratch;
        match &self.engine {
            Engine::Kernel(kernel) => kernel.step(inputs, latent, layers, log_flows),
            Engine::Graph(graph) => {
                graph
                    .step(inputs, latent, log_flows)
                    .map_err(|cause| failed(self.member, cause))?;
            }
        }
        Ok(())
    }

    /// Fills `scratch.gradient` at this latent state.
    pub(crate) fn gradient(&self, scratch: &mut Scratch, latent: &[f32]) -> Result<()> {
        let Scratch { inputs, gradient, layers, .. } = scratch;
        match &self.engine {
            Engine::Kernel(kernel) => kernel.gradient(inputs, latent, layers, gradient),
            Engine::Graph(graph) => {
                graph
                    .gradient(inputs, latent, gradient)
                    .map_err(|cause| failed(self.member, cause))?;
            }
        }
        Ok(())
    }
}

fn failed(member: usize, cause: String) -> Error {
    Error::invalid(format_args!("member {member}"), cause)
}
