//! ONNX files: reading them, writing dense networks, recognising those in other tools' graphs, and
//! running the graphs that are not.

mod constants;
#[cfg_attr(not(feature = "tract"), path = "no_graph.rs")]
mod graph;
mod latent_tanh;
mod messages;
mod read;
mod recognise;
mod write;

pub(crate) use graph::Graph;
pub(crate) use read::parse_onnx;
pub(crate) use recognise::recognise_dense;
pub(crate) use write::write_onnx;
