//! The terms of the loss, as both schedules use them.

use tch::{Kind, Tensor};

use crate::config::Loss;
use crate::targets::Target;
use crate::transfer::HostTensor;

/// Log errors count quadratically up to about here and linearly beyond, because some reported
/// zeros are gaps in a survey.
const LOG_SCALE: f64 = 0.5;
/// A lambda of zero is the logarithm, which one this small is too in single precision.
const LEAST_LAMBDA: f64 = 1e-9;

/// Targets as `[target, field]`.
pub fn target_array(targets: &[Target]) -> HostTensor {
    let fields = Vec::from_iter(targets.iter().map(Target::fields));
    HostTensor::new(fields.as_flattened(), &[targets.len(), Target::FIELDS])
}

fn fields(targets: &Tensor) -> [Tensor; Target::FIELDS] {
    std::array::from_fn(|field| targets.select(-1, field as i64))
}

/// The weighted error of each of the `estimates` against its target.
pub fn error(estimates: &Tensor, targets: &Tensor) -> Tensor {
    let [value, lambda, weight, log_weight, tolerance, bound, shortfall, ..] = fields(targets);
    let (lambda, excess) = (lambda.clamp_min(LEAST_LAMBDA), estimates.detach() - &value);
    let weight = weight * (shortfall * excess.lt(0.0) + 1.0);
    let counted = (bound * excess).ge(0.0);
    let [(log, power), (own_log, own_power)] = [estimates, &value].map(|values| {
        let (sign, log) = (values.sign(), values.abs().log1p());
        (&sign * &log, sign * (log * &lambda).expm1() / &lambda)
    });
    let power = (((power - own_power) * &counted).square() - tolerance).relu();
    let log =
        (((log - own_log) * counted / LOG_SCALE).square() + 1.0).sqrt() * LOG_SCALE - LOG_SCALE;
    (power * weight + log * log_weight).sum(Kind::Float)
}

/// The terms on changes in stocks.
pub fn stock_error(changes: &Tensor, targets: &Tensor, loss: &Loss) -> Tensor {
    let in_persons = error(changes, targets);
    let Some(term) = loss.stocks_per_head else { return in_persons };
    let [value, .., weight, per_head] = fields(targets);
    let (miss, lambda) = ((changes - value).abs() * per_head, term.lambda.max(LEAST_LAMBDA));
    in_persons + ((miss.log1p() * lambda).expm1() / lambda * weight).sum(Kind::Float)
}
