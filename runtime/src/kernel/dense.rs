//! Dense networks as plain numbers.

use migflux_io::require;
use serde::{Deserialize, Serialize};

/// The function applied to each output of a [`Layer`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Activation {
    /// `x`.
    Identity,
    /// `tanh(x)`.
    Tanh,
    /// `1 / (1 + exp(-x))`.
    Sigmoid,
    /// `ln(1 + exp(x))`.
    Softplus,
    /// `max(0, x)`.
    Relu,
    /// `x` above zero and `alpha (exp(x / alpha) - 1)` below, which is unbounded if `alpha < 0`.
    Celu(f32),
}

/// `activation(weights · x + bias)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    /// `[output, input]`, row-major.
    pub weights: Vec<f32>,
    /// One for each output.
    pub bias: Vec<f32>,
    /// Applied to every output.
    pub activation: Activation,
}

impl Layer {
    pub(crate) fn inputs(&self) -> usize {
        self.weights.len() / self.bias.len().max(1)
    }

    pub(crate) fn outputs(&self) -> usize {
        self.bias.len()
    }

    /// `[output, input]` for some of its inputs.
    pub(crate) fn weights_of(&self, inputs: impl Iterator<Item = usize> + Clone) -> Vec<f32> {
        let rows = self.weights.chunks(self.inputs());
        rows.flat_map(|row| inputs.clone().map(|at| row[at])).collect()
    }
}

/// A network that the fused kernel can run.
#[derive(Clone, Debug)]
pub(crate) struct Dense {
    pub(crate) layers: Vec<Layer>,
    /// The outputs after the first also pass through tanh, before they become the latent state.
    pub(crate) latent_tanh: bool,
}

/// Gives the network's columns in and out.
pub(crate) fn check_layers(layers: &[Layer]) -> Result<[usize; 2], String> {
    let inputs = layers.first().ok_or("there are no layers")?.inputs();
    let mut width = inputs;
    for (at, layer) in layers.iter().enumerate() {
        let (weights, outputs) = (layer.weights.len(), layer.outputs());
        require!(
            weights > 0 && weights == width * outputs,
            "layer {at} has {weights} weights for {width} inputs and {outputs} outputs"
        );
        let finite = layer.weights.iter().chain(&layer.bias).all(|value| value.is_finite());
        require!(finite, "layer {at} has a NaN or infinite weight");
        if let Activation::Celu(alpha) = layer.activation {
            require!(alpha.is_normal(), "layer {at}: CELU cannot have alpha = {alpha}");
        }
        width = outputs;
    }
    Ok([inputs, width])
}

/// Swaps the axes of a row-major matrix with this many rows.
pub(crate) fn transpose(matrix: &[f32], rows: usize) -> Vec<f32> {
    let columns = matrix.len() / rows.max(1);
    (0..columns).flat_map(|column| matrix[column..].iter().step_by(columns).copied()).collect()
}
