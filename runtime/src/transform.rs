//! The symmetrised Yeo-Johnson transform (Gaskin & Abel 2025, "Scaling the input and target data").

use serde::{Deserialize, Serialize};

/// `sgn(x) ((|x| + 1)^lambda - 1) / lambda`, and its limit `sgn(x) ln(|x| + 1)` at `lambda = 0`.
///
/// ```
/// assert!((migflux_runtime::yeo_johnson(-8.0, 0.5) + 4.0).abs() < 1e-12);
/// ```
pub fn yeo_johnson(x: f64, lambda: f64) -> f64 {
    if x == 0.0 {
        return 0.0;
    }
    let log = x.abs().ln_1p();
    let size = if lambda == 0.0 { log } else { (lambda * log).exp_m1() / lambda };
    size.copysign(x)
}

/// [`yeo_johnson`] followed by standardisation: what turns a natural value into a network input.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Transform {
    /// The power.
    pub lambda: f64,
    /// Subtracted after the power.
    pub mean: f64,
    /// Divides the result.
    pub std: f64,
}

impl Transform {
    /// The network input for the natural value `x`.
    pub fn apply(&self, x: f64) -> f64 {
        (yeo_johnson(x, self.lambda) - self.mean) / self.std
    }

    /// The natural value for a network input; NaN if the transform never gives that input.
    pub fn invert(&self, input: f64) -> f64 {
        let y = input * self.std + self.mean;
        let log = if self.lambda == 0.0 {
            y.abs()
        } else {
            (self.lambda * y.abs()).ln_1p() / self.lambda
        };
        log.exp_m1().copysign(y)
    }

    /// The derivative of [`Self::apply`] at `x`.
    pub(crate) fn slope(&self, x: f64) -> f64 {
        (x.abs() + 1.0).powf(self.lambda - 1.0) / self.std
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.lambda.is_finite() && self.mean.is_finite() && self.std.is_finite() && self.std > 0.0
    }
}
