//! AdamW, alone or in the eigenbasis of each layer's gradients (SOAP; Vyas et al. 2024).
//!
//! tch's optimisers cannot save their state, which an exact resume needs.

use anyhow::{Result, ensure};
use tch::{Device, Kind, Tensor};

use crate::config::{self, OptimiserKind};
use crate::failure::Diverged;
use crate::transfer::move_all;

const MOMENTUM: f64 = 0.9;
const BETA2: f64 = 0.99;
/// In units of the learning rate. Just after a change of basis, the variance can be far too small.
const LONGEST_STEP: f64 = 3.0;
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
        let gradients = Vec::from_iter(parameters.iter().map(|parameter| parameter.grad() / &clip));
        let (rate, count) = (self.rate(step), step as f64 + 1.0);
        let beta2 = self.config.beta2.unwrap_or(BETA2);
        let is_soap = self.config.kind == OptimiserKind::Soap;
        if is_soap {
            self.follow(&gradients, beta2, step)?;
        }
        for ((parameter, layer), gradient) in
            parameters.iter_mut().zip(&mut self.layers).zip(gradients)
        {
            let [rows, columns] = &layer.bases;
            let rotated = |matrix: &Tensor| match is_soap {
                true => rows.tr().mm(matrix).mm(columns),
                false => matrix.shallow_clone(),
            };
            layer.momentum = layer.momentum.lerp(&gradient, 1.0 - MOMENTUM);
            layer.variance = layer.variance.lerp(&rotated(&gradient).square(), 1.0 - beta2);
            let scale = (&layer.variance / (1.0 - beta2.powf(count))).sqrt() + 1e-8;
            let mut direction = rotated(&layer.momentum) / (1.0 - MOMENTUM.powf(count)) / scale;
            if !self.config.free_steps {
                direction = direction.clamp(-LONGEST_STEP, LONGEST_STEP);
            }
            if is_soap {
                direction = rows.mm(&direction).mm(&columns.tr());
            }
            *parameter *= 1.0 - rate * self.config.weight_decay;
            *parameter -= direction * rate;
            parameter.zero_grad();
        }
        Ok(())
    }

    /// Brings the gradients' covariances up to date, and every few steps their eigenvectors.
    fn follow(&mut self, gradients: &[Tensor], beta2: f64, step: usize) -> Result<()> {
        let mut covariances = Vec::new();
        for (layer, gradient) in self.layers.iter_mut().zip(gradients) {
            let products = [gradient.mm(&gradient.tr()), gradient.tr().mm(gradient)];
            for (covariance, product) in layer.covariances.iter_mut().zip(products) {
                *covariance = covariance.lerp(&product, 1.0 - beta2);
                covariances.push(covariance.shallow_clone());
            }
        }
        if step.is_multiple_of(STEPS_PER_BASIS) {
            // Each solve would stall a GPU, and some have no float64.
            let on_host = move_all(&covariances, Device::Cpu);
            let found = on_host.iter().map(eigenvectors).collect::<Result<Vec<_>>>()?;
            let bases = self.layers.iter_mut().flat_map(|layer| &mut layer.bases);
            for (basis, found) in bases.zip(move_all(&found, gradients[0].device())) {
                // A copy has the alignment of a restored one, on which BLAS's rounding can depend.
                *basis = found.copy();
            }
        }
        Ok(())
    }

    fn rate(&self, step: usize) -> f64 {
        let done = (step as f64 + 0.5) / self.steps as f64;
        self.config.learning_rate
            * if self.config.decay { (done / WARM_UP).min(1.0 - done) } else { 1.0 }
    }
}

fn eigenvectors(covariance: &Tensor) -> Result<Tensor> {
    let covariance = covariance.to_kind(Kind::Double);
    let values = Vec::<f64>::try_from(covariance.flatten(0, 1))?;
    ensure!(
        values.iter().all(|value| value.is_finite()),
        Diverged("a gradient is not finite".into())
    );
    Ok(covariance.f_linalg_eigh("L")?.1.to_kind(Kind::Float))
}
