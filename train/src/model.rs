//! The network in libtorch.

use anyhow::Result;
use migflux_runtime::{Activation, Layer, Member};
use rand::{Rng, RngExt};
use tch::{Device, Kind, Tensor};

use crate::config;
use crate::features::STOCK_INPUTS;
use crate::transfer::{download, upload};

/// Log flows span some twenty units, so their weights are stored this much smaller.
const FLOW_GAIN: f32 = 4.0;
/// Keeps `exp` finite while training; the runtime reports what lies beyond as overflow.
const MAX_LOG_FLOW: f64 = 40.0;

pub struct Model {
    /// For each layer `[output, input + 1]`, with the bias last.
    pub parameters: Vec<Tensor>,
    config: config::Network,
    gain: Tensor,
}

/// The layers as they enter one step's graph.
pub struct Forward<'a> {
    model: &'a Model,
    layers: Vec<(Tensor, Tensor, Activation)>,
    /// The first layer's weights as `[input, output]`: on the inputs that no rollout changes, and
    /// on the stocks and the latent state.
    fixed: Tensor,
    changing: Tensor,
}

impl Model {
    pub fn new(
        config: &config::Network,
        inputs: usize,
        rng: &mut impl Rng,
        device: Device,
    ) -> Self {
        let sizes = [&[inputs + config.latent], &config.widths[..], &[1 + config.latent]].concat();
        let layer = |(at, &[from, to]): (usize, &[usize; 2])| {
            // Outputs start near zero, and hidden units with the variance of their inputs.
            let bound =
                (3.0 / from as f32).sqrt() * if at == config.widths.len() { 0.05 } else { 1.0 };
            let values: Vec<f32> =
                (0..to * (from + 1)).map(|_| rng.random_range(-bound..bound)).collect();
            upload(&values, &[to, from + 1], device).set_requires_grad(true)
        };
        let gain: Vec<f32> =
            (0..=config.latent).map(|output| if output == 0 { FLOW_GAIN } else { 1.0 }).collect();
        Self {
            parameters: sizes.array_windows().enumerate().map(layer).collect(),
            config: config.clone(),
            gain: upload(&gain, &[gain.len(), 1], device),
        }
    }

    pub fn forward(&self) -> Forward<'_> {
        let layer = |(at, parameter): (usize, &Tensor)| {
            let (both, activation) = match at == self.config.widths.len() {
                true => (parameter * &self.gain, self.config.output),
                false => (parameter.shallow_clone(), self.config.activation),
            };
            (both.slice(1, 0, -1, 1).contiguous(), both.select(1, -1).contiguous(), activation)
        };
        let layers = Vec::from_iter(self.parameters.iter().enumerate().map(layer));
        let (first, changing) = (layers[0].0.tr(), (STOCK_INPUTS + self.config.latent) as i64);
        Forward {
            model: self,
            fixed: first.slice(0, 0, -changing, 1),
            changing: first.slice(0, -changing, None, 1),
            layers,
        }
    }

    pub fn zero_latent(&self, edges: usize) -> Tensor {
        Tensor::zeros([edges as i64, self.config.latent as i64], (Kind::Float, self.gain.device()))
    }

    pub fn export(&self) -> Result<Member> {
        let layer = |(weights, bias, activation): &(Tensor, Tensor, Activation)| {
            Ok(Layer {
                weights: download(weights)?,
                bias: download(bias)?,
                activation: *activation,
            })
        };
        Ok(Member::from_layers(
            &self.forward().layers.iter().map(layer).collect::<Result<Vec<_>>>()?,
        )?)
    }
}

impl Forward<'_> {
    /// What the inputs that no rollout changes add to the first layer, so that many years can share
    /// one product.
    pub fn prepare(&self, inputs: &Tensor) -> Tensor {
        self.layers[0].1.addmm(inputs, &self.fixed)
    }

    /// Gives the log of each edge's flow over the output scale, and advances `latent`.
    pub fn step(&self, prepared: &Tensor, stocks: &Tensor, latent: &mut Tensor) -> Tensor {
        let first = prepared.addmm(&Tensor::cat(&[stocks, latent], 1), &self.changing);
        let mut values = activate(first, self.layers[0].2);
        for (weights, bias, activation) in &self.layers[1..] {
            values = activate(values.linear(weights, Some(bias)), *activation);
        }
        let outputs = values.split_with_sizes([1, self.model.config.latent as i64], 1);
        *latent = outputs[1].shallow_clone();
        outputs[0].squeeze_dim(1)
    }

    pub fn flows(&self, logs: &Tensor) -> Tensor {
        logs.clamp_max(MAX_LOG_FLOW).exp() * self.model.config.output_scale
    }
}

fn activate(mut values: Tensor, activation: Activation) -> Tensor {
    match activation {
        Activation::Tanh => values.tanh_(),
        Activation::Relu => values.relu_(),
        Activation::Sigmoid => values.sigmoid_(),
        Activation::Softplus => values.softplus(),
        // tch's `celu` takes no alpha.
        Activation::Celu(alpha) => {
            values.relu() + (values.clamp_max(0.0) / f64::from(alpha)).expm1() * f64::from(alpha)
        }
        _ => values,
    }
}
