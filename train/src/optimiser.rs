//! AdamW, alone or in the eigenbasis of each layer's gradients (SOAP; Vyas et al. 2024).
//!
//! tch's optimisers cannot save their state, which an exact resume needs.

use anyhow::Result;
use tch::{Kind, Tensor};

use crate::config::{self, OptimiserKind};

const MOMENTUM: f64 = 0.9;
const VARIANCE: f64 = 0.99;
const STEPS_PER_BASIS: usize = 10;
const WARM_UP: f64 = 0.02;

struct LayerState {
    momentum: Tensor,
    /// In the rotated basis.
    variance: Tensor,
    /// Of the gradient's rows, and of its columns.
    covariances: [Tensor; 2],
    bases: [Tensor; 2],
}

pub struct Optimiser {
    config: config::Optimiser,
    steps: usize,
    layers: Vec<LayerState>,
}

impl Optimiser {
    pub fn new(config: &config::Optimiser, steps: usize, parameters: &[Tensor]) -> Self {
        let layer = |parameter: &Tensor| {
            let identities = || {
                [0, 1].map(|axis| {
                    Tensor::eye(parameter.size()[axis], (Kind::Float, parameter.device()))
                })
            };
            LayerState {
                momentum: parameter.zeros_like(),
                variance: parameter.zeros_like(),
                covariances: identities().map(|eye| eye * 1e-12),
                bases: identities(),
            }
        };
        Self { config: config.clone(), steps, layers: parameters.iter().map(layer).collect() }
    }

    /// Everything that a checkpoint must hold, in a fixed order.
    pub fn state(&self) -> impl Iterator<Item = &Tensor> {
        self.layers.iter().flat_map(|layer| {
            [&layer.momentum, &layer.variance]
                .into_iter()
                .chain(&layer.covariances)
                .chain(&layer.bases)
        })
    }

    /// Applies step number `step` with the parameters' gradients, and clears them.
    pub fn step(&mut self, step: usize, parameters: &mut [Tensor]) -> Result<()> {
        let _guard = tch::no_grad_guard();
        let norms: Vec<_> = parameters.iter().map(|parameter| parameter.grad().norm()).collect();
        let clip = (Tensor::stack(&norms, 0).norm() / self.config.clip).clamp_min(1.0);
        let (rate, count) = (self.rate(step), step as f64 + 1.0);
        for (parameter, layer) in parameters.iter_mut().zip(&mut self.layers) {
            let gradient = parameter.grad() / &clip;
            if self.config.kind == OptimiserKind::Soap {
                layer.follow(&gradient, step)?;
            }
            let [rows, columns] = &layer.bases;
            let rotated = |matrix: &Tensor| rows.tr().mm(matrix).mm(columns);
            layer.momentum = layer.momentum.lerp(&gradient, 1.0 - MOMENTUM);
            layer.variance = layer.variance.lerp(&rotated(&gradient).square(), 1.0 - VARIANCE);
            let scale = (&layer.variance / (1.0 - VARIANCE.powf(count))).sqrt() + 1e-8;
            // Just after a change of basis, the variance can be far too small for a direction.
            let direction =
                (rotated(&layer.momentum) / (1.0 - MOMENTUM.powf(count)) / scale).clamp(-3.0, 3.0);
            *parameter *= 1.0 - rate * self.config.weight_decay;
            *parameter -= rows.mm(&direction).mm(&columns.tr()) * rate;
            parameter.zero_grad();
        }
        Ok(())
    }

    fn rate(&self, step: usize) -> f64 {
        let done = (step as f64 + 0.5) / self.steps as f64;
        self.config.learning_rate
            * if self.config.decay { (done / WARM_UP).min(1.0 - done) } else { 1.0 }
    }
}

impl LayerState {
    fn follow(&mut self, gradient: &Tensor, step: usize) -> Result<()> {
        let products = [gradient.mm(&gradient.tr()), gradient.tr().mm(gradient)];
        for ((covariance, basis), product) in
            self.covariances.iter_mut().zip(&mut self.bases).zip(products)
        {
            *covariance = covariance.lerp(&product, 1.0 - VARIANCE);
            if step.is_multiple_of(STEPS_PER_BASIS) {
                *basis = covariance
                    .to_kind(Kind::Double)
                    .f_linalg_eigh("L")?
                    .1
                    .to_kind(Kind::Float)
                    .contiguous();
            }
        }
        Ok(())
    }
}
