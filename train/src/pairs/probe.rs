//! `loss.push`: what a network makes of a higher covariate at an origin, with all else as it was.
//!
//! Where refugees are an input, the data show war only in what is left once they are allowed for,
//! and a free network learns that it keeps people at home. So some outward edges run twice, the
//! second time with the covariates raised, and any fall in their flow is penalised.

use anyhow::{Result, ensure};
use migflux_runtime::{Input, InputKind, Role};
use rand::{Rng, RngExt};
use tch::{Device, Kind, Tensor};

use crate::config::Push;
use crate::features::STOCK_INPUTS;
use crate::transfer::upload;

/// Outward edges that run twice in a minibatch.
const PROBED: usize = 16;

pub struct PushPenalty {
    weight: f64,
    /// `[input]`: one where it is raised, and its highest value in training.
    chosen: Tensor,
    highest: Tensor,
}

impl PushPenalty {
    pub fn new(push: &Push, inputs: &[Input], device: Device) -> Result<Self> {
        let inputs = &inputs[..inputs.len() - STOCK_INPUTS];
        // On an outward edge, the origin is the birth.
        let is_of_origin = |input: &Input| {
            input.kind == InputKind::Covariate && matches!(input.role, Role::Birth | Role::Origin)
        };
        for name in &push.covariates {
            ensure!(
                inputs.iter().any(|input| is_of_origin(input) && input.name == *name),
                "`push` names '{name}', but the panel has no such covariate of an origin or a birth"
            );
        }
        let is_chosen =
            |input: &Input| is_of_origin(input) && push.covariates.contains(&input.name);
        let of_inputs = |value: &dyn Fn(&Input) -> f32| {
            upload(&Vec::from_iter(inputs.iter().map(value)), &[inputs.len()], device)
        };
        Ok(Self {
            weight: push.weight,
            chosen: of_inputs(&|input| is_chosen(input).into()),
            highest: of_inputs(&|input| input.apply(input.range[1].into()) as f32),
        })
    }

    /// A batch's `probed` and `raised`. Each goes a random share of the way to the highest
    /// value, from a random step on.
    pub(super) fn draw(
        &self,
        sides: usize,
        steps: usize,
        rng: &mut impl Rng,
    ) -> (Vec<i64>, Vec<f32>) {
        let rows = Vec::from_iter((0..PROBED).map(|_| rng.random_range(0..sides) as i64));
        let shocks: [(usize, f32); PROBED] =
            std::array::from_fn(|_| (rng.random_range(0..steps), rng.random()));
        let raised = (0..steps)
            .flat_map(|step| shocks.map(|(from, share)| if step < from { 0.0 } else { share }));
        (rows, raised.collect())
    }

    /// Changes the last rows of the `[step, row, input]` inputs in place.
    pub(super) fn raise(&self, inputs: &Tensor, raised: &Tensor) {
        let mut copies = inputs.slice(1, -(PROBED as i64), None, 1);
        copies += (&self.highest - &copies) * raised * &self.chosen;
    }

    /// The weighted mean fall in the `[step, row]` log flows.
    pub(super) fn penalty(&self, logs: &Tensor, probed: &Tensor) -> Tensor {
        let falls = logs.index_select(1, probed) - logs.slice(1, -(PROBED as i64), None, 1);
        falls.relu().mean(Kind::Float) * self.weight
    }
}
