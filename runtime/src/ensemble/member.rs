//! One network of an ensemble.

use tract_onnx::pb::ModelProto;

use crate::network::{self, Layer};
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
    layers: Option<Vec<Layer>>,
    /// Columns in, latent state included, and columns out.
    pub(crate) widths: [usize; 2],
}

impl Member {
    /// A dense network.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the layers do not fit together or a weight is not finite.
    pub fn from_layers(layers: &[Layer]) -> Result<Self> {
        network::check_layers(layers).map_err(|cause| Error::invalid("member", cause))?;
        Self::from_onnx(network::write_onnx(layers))
    }

    /// Reads an ONNX model with one float32 input `[edges, inputs + latent]` and one output
    /// `[edges, 1 + latent]`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the bytes are not such a model or a weight is not finite.
    pub fn from_onnx(onnx: Vec<u8>) -> Result<Self> {
        let read = || -> Result<_, String> {
            let model = network::parse_onnx(&onnx)?;
            let widths = network::widths(&model)?;
            let layers = network::recognise_dense(&model)
                .filter(|layers| network::check_layers(layers).is_ok_and(|found| found == widths));
            if layers.is_none() {
                network::Graph::new(&model, widths)?;
            }
            Ok((layers, widths))
        };
        let (layers, widths) = read().map_err(|cause| Error::invalid("member", cause))?;
        Ok(Self { onnx, layers, widths })
    }

    /// The bytes of its ONNX file.
    pub fn onnx(&self) -> &[u8] {
        &self.onnx
    }

    /// Its layers, if it is a dense network that the fused kernel can run.
    pub fn layers(&self) -> Option<&[Layer]> {
        self.layers.as_deref()
    }

    /// The size of its latent state.
    pub fn latent(&self) -> usize {
        self.widths[1] - 1
    }

    pub(crate) fn model(&self) -> Result<ModelProto, String> {
        network::parse_onnx(&self.onnx)
    }
}
