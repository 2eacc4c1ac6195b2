//! The terms of the loss, and the stock rule, as both schedules use them.

use migflux_runtime::{StockRule, yeo_johnson};
use tch::{Device, Kind, Tensor};

use crate::features::upload;
use crate::targets::Target;

/// Log errors count quadratically up to about here and linearly beyond, because some reported
/// zeros are gaps in a survey.
const LOG_SCALE: f64 = 0.5;

/// Targets as `[shape..., channel]`.
pub fn upload_targets(targets: &[Target], shape: &[usize], device: Device) -> Tensor {
    upload(
        &targets.iter().flat_map(Target::channels).collect::<Vec<_>>(),
        &[shape, &[5]].concat(),
        device,
    )
}

fn transform(values: &Tensor, lambda: f64) -> Tensor {
    let log = values.abs().log1p();
    values.sign() * if lambda == 0.0 { log } else { (log * lambda).expm1() / lambda }
}

/// The weighted error of `estimates` against targets of the same shape.
pub fn error(estimates: &Tensor, targets: &Tensor, lambda: f64) -> Tensor {
    let [value, weight, log_weight, tolerance, bound] =
        [0, 1, 2, 3, 4].map(|channel| targets.select(-1, channel));
    let counted = (bound * estimates.lt_tensor(&value)).eq(0.0);
    let miss = |lambda: f64| (transform(estimates, lambda) - transform(&value, lambda)) * &counted;
    let power = (miss(lambda).square() - tolerance).relu();
    let log = ((miss(0.0) / LOG_SCALE).square() + 1.0).sqrt() * LOG_SCALE - LOG_SCALE;
    (power * weight + log * log_weight).sum(Kind::Float)
}

/// The derivative of the transformed part of [`error`] by one estimate, on the host.
pub fn slope(estimate: f64, target: &Target, lambda: f64) -> f64 {
    if target.weight == 0.0 {
        return 0.0;
    }
    let miss = yeo_johnson(estimate, lambda) - yeo_johnson(target.value.into(), lambda);
    let counted = f64::from(miss * miss > target.tolerance.into());
    counted * 2.0 * f64::from(target.weight) * miss * (estimate.abs() + 1.0).powf(lambda - 1.0)
}

/// The share of the asked `departures` that take place.
pub fn granted(rule: StockRule, present: &Tensor, departures: &Tensor) -> Tensor {
    match rule {
        // The floor keeps the gradient finite where nobody is present and nobody leaves.
        StockRule::Conserve => present / departures.maximum(present).clamp_min(1e-6),
        _ => present.ones_like(),
    }
}

/// How far each asked departure exceeds the people present, on a log scale.
pub fn excess(present: &Tensor, departures: &Tensor) -> Tensor {
    (departures.log1p() - present.detach().log1p()).relu().square()
}
