//! The terms of the loss, as both schedules use them.

use migflux_runtime::yeo_johnson;
use tch::{Kind, Tensor};

use crate::config::Loss;
use crate::targets::Target;
use crate::transfer::HostTensor;

/// Log errors count quadratically up to about here and linearly beyond, because some reported
/// zeros are gaps in a survey.
const LOG_SCALE: f64 = 0.5;

/// Targets as `[shape..., channel]`.
pub fn target_array(targets: &[Target], shape: &[usize]) -> HostTensor {
    let channels = Vec::from_iter(targets.iter().map(Target::channels));
    HostTensor::new(channels.as_flattened(), &[shape, &[Target::CHANNELS]].concat())
}

fn transform(values: &Tensor, lambda: f64) -> Tensor {
    let log = values.abs().log1p();
    values.sign() * if lambda == 0.0 { log } else { (log * lambda).expm1() / lambda }
}

fn channels(targets: &Tensor) -> [Tensor; Target::CHANNELS] {
    std::array::from_fn(|channel| targets.select(-1, channel as i64))
}

/// The weighted error of `estimates` against targets of the same shape.
pub fn error(estimates: &Tensor, targets: &Tensor, lambda: f64) -> Tensor {
    let [value, weight, log_weight, tolerance, bound, shortfall, ..] = channels(targets);
    let is_under = estimates.lt_tensor(&value);
    let weight = weight * (shortfall * &is_under + 1.0);
    let counted = (bound * is_under).eq(0.0);
    let miss = |lambda: f64| (transform(estimates, lambda) - transform(&value, lambda)) * &counted;
    let power = (miss(lambda).square() - tolerance).relu();
    let log = ((miss(0.0) / LOG_SCALE).square() + 1.0).sqrt() * LOG_SCALE - LOG_SCALE;
    (power * weight + log * log_weight).sum(Kind::Float)
}

/// The terms on changes in stocks.
pub fn stock_error(changes: &Tensor, targets: &Tensor, loss: &Loss) -> Tensor {
    let in_persons = error(changes, targets, loss.stocks.lambda);
    let Some(term) = loss.stocks_per_head else { return in_persons };
    let [value, .., weight, per_head] = channels(targets);
    let miss = (changes - value).abs() * per_head;
    in_persons + (transform(&miss, term.lambda) * weight).sum(Kind::Float)
}

/// The derivative of the transformed part of [`error`] by one estimate, on the host.
pub fn slope(estimate: f64, target: &Target, lambda: f64) -> f64 {
    if target.weight == 0.0 {
        return 0.0;
    }
    let miss = yeo_johnson(estimate, lambda) - yeo_johnson(target.value.into(), lambda);
    let counted = f64::from(miss * miss > target.tolerance.into());
    let weight = target.weight * (1.0 + target.shortfall * f32::from(miss < 0.0));
    counted * 2.0 * f64::from(weight) * miss * (estimate.abs() + 1.0).powf(lambda - 1.0)
}
