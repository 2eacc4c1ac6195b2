//! One network of an ensemble.

use crate::kernel::dense::{Dense, Layer, check_layers};
use crate::onnx::{self, Graph};
use crate::{Error, Result};

/// A network that maps an edge's inputs and latent state to a log flow and the next latent state.
///
/// ```
/// use migflux_runtime::{Activation, Layer, Member};
///
/// let layer = Layer { weights: vec![0.5, -0.5], bias: vec![0.0], activation: Activation::Identity };
/// let member = Member::from_layers(&[layer.clone()])?;
/// assert_eq!(Member::from_onnx(member.onnx().to_vec())?.layers(), Some(&[layer][..]));
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Member {
    onnx: Vec<u8>,
    /// Or else what keeps it from the fused kernel, and what to change.
    dense: Result<Dense, String>,
    /// Columns in, latent state included, and columns out.
    pub(crate) widths: [usize; 2],
}

impl Member {
    /// A dense network.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the layers do not fit together or a weight is not finite.
    pub fn from_layers(layers: &[Layer]) -> Result<Self> {
        check_layers(layers).map_err(invalid)?;
        Self::from_onnx(onnx::write_onnx(layers, false))
    }

    /// A dense network whose outputs after the first also pass through tanh, before they become
    /// the latent state.
    ///
    /// # Errors
    /// As [`Self::from_layers`].
    pub fn from_layers_with_latent_tanh(layers: &[Layer]) -> Result<Self> {
        check_layers(layers).map_err(invalid)?;
        Self::from_onnx(onnx::write_onnx(layers, true))
    }

    /// Reads an ONNX model with one float32 input `[edges, inputs + latent]` and one output
    /// `[edges, 1 + latent]`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the bytes are not such a model or a weight is not finite.
    pub fn from_onnx(onnx: Vec<u8>) -> Result<Self> {
        let model = onnx::parse_onnx(&onnx).map_err(invalid)?;
        let dense = onnx::recognise_dense(&model);
        let widths = match &dense {
            Ok(dense) => check_layers(&dense.layers).map_err(invalid)?,
            Err(obstacle) => {
                Graph::new(&onnx, model.widths()).map_err(|cause| {
                    invalid(format!("{cause}; nor can the fused kernel: {obstacle}"))
                })?;
                model.widths()
            }
        };
        Ok(Self { onnx, dense, widths })
    }

    /// The bytes of its ONNX file.
    pub fn onnx(&self) -> &[u8] {
        &self.onnx
    }

    /// Its layers, if it is a dense network that the fused kernel can run. They are all of the
    /// network but any [tanh of the latent state](Self::from_layers_with_latent_tanh).
    pub fn layers(&self) -> Option<&[Layer]> {
        self.dense().ok().map(|dense| &dense.layers[..])
    }

    /// The size of its latent state.
    pub fn latent(&self) -> usize {
        self.widths[1] - 1
    }

    pub(crate) fn dense(&self) -> Result<&Dense, &str> {
        self.dense.as_ref().map_err(String::as_str)
    }

    pub(crate) fn graph(&self) -> Result<Graph, String> {
        match (Graph::new(&self.onnx, self.widths), &self.dense) {
            // An exporter's fixed rows or stacked outputs do not fit a tile, but the layers do.
            (Err(_), Ok(dense)) => {
                Graph::new(&onnx::write_onnx(&dense.layers, dense.latent_tanh), self.widths)
            }
            (graph, _) => graph,
        }
    }
}

fn invalid(cause: String) -> Error {
    Error::invalid("member", cause)
}
