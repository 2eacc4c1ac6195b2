//! ONNX files: reading them, writing dense networks, and recognising those in other tools' graphs.

mod constants;
mod latent_tanh;
mod messages;
mod read;
mod recognise;
mod write;

pub(crate) use read::parse_onnx;
pub(crate) use recognise::recognise_dense;
pub(crate) use write::write_onnx;
