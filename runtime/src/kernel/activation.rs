//! Vector activations, accurate to a few float32 roundings.
//!
//! The coefficients are minimax fits in relative error. Nothing here may be a closure or an
//! ordinary call: only inlined code is compiled for the instruction set.

use std::f32::consts::LOG2_E;

use pulp::Simd;

use crate::Activation;
use crate::lanes::EXP2;

/// `tanh(x) = x P(x²) / Q(x²)` up to here, and 1 within float32 beyond. `Q` ends in 1, which turns
/// a multiplication into an addition, and processors have units to spare for those.
const TANH_LIMIT: f32 = 8.0;
const TANH_P: [f32; 4] = [4_066_372.0, 525_605.44, 11_999.942, 46.472_015];
const TANH_Q: [f32; 5] = [4_066_372.5, 1_881_058.1, 96_842.836, 970.514_95, 1.0];
/// `2 atanh(s) / s` in powers of `s²`, for `s` up to 1/3.
const ATANH: [f32; 7] = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0];

/// Vectors that go through each step together. One alone would wait on its own chain of results.
const GROUP: usize = 3;

#[inline(always)]
fn polynomial<S: Simd, const N: usize, const D: usize>(
    simd: S,
    x: [S::f32s; N],
    coefficients: [f32; D],
) -> [S::f32s; N] {
    let mut sums = [simd.splat_f32s(coefficients[D - 1]); N];
    for power in (0..D - 1).rev() {
        for at in 0..N {
            let term = simd.splat_f32s(coefficients[power]);
            sums[at] = match power == D - 2 && coefficients[D - 1] == 1.0 {
                true => simd.add_f32s(x[at], term),
                false => simd.mul_add_e_f32s(sums[at], x[at], term),
            };
        }
    }
    sums
}

#[inline(always)]
pub(super) fn clamp<S: Simd>(simd: S, x: S::f32s, low: f32, high: f32) -> S::f32s {
    simd.min_f32s(simd.splat_f32s(high), simd.max_f32s(simd.splat_f32s(low), x))
}

/// `exp(factor x)`.
#[inline(always)]
pub(super) fn exp<S: Simd, const N: usize>(simd: S, x: [S::f32s; N], factor: f32) -> [S::f32s; N] {
    // Adding this leaves the nearest integer, plus the exponent bias, in the low bits. The ends
    // of the clamp give the bit patterns of zero and infinity.
    let shifter = simd.splat_f32s(12_582_912.0 + 127.0);
    let (mut shifted, mut fractions) = (x, x);
    for at in 0..N {
        let power =
            clamp(simd, simd.mul_f32s(x[at], simd.splat_f32s(factor * LOG2_E)), -127.0, 128.0);
        shifted[at] = simd.add_f32s(power, shifter);
        fractions[at] = simd.sub_f32s(power, simd.sub_f32s(shifted[at], shifter));
    }
    let mut results = polynomial(simd, fractions, EXP2);
    for at in 0..N {
        let scale =
            simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(shifted[at]), simd.splat_u32s(23));
        results[at] = simd.mul_f32s(results[at], simd.transmute_f32s_u32s(scale));
    }
    results
}

#[inline(always)]
pub(super) fn apply<S: Simd>(simd: S, activation: Activation, values: &mut [S::f32s]) {
    // The compiler vectorises scalar code by itself, but only across a plain loop.
    if S::F32_LANES == 1 {
        return apply_to_groups(simd, activation, values.as_chunks_mut::<1>().0);
    }
    let (groups, rest) = values.as_chunks_mut::<GROUP>();
    apply_to_groups(simd, activation, groups);
    apply_to_groups(simd, activation, rest.as_chunks_mut::<1>().0);
}

#[inline(always)]
fn apply_to_groups<S: Simd, const N: usize>(
    simd: S,
    activation: Activation,
    groups: &mut [[S::f32s; N]],
) {
    let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
    match activation {
        Activation::Identity => {}
        Activation::Tanh => {
            for group in groups {
                let (mut x, mut squares) = (*group, *group);
                for at in 0..N {
                    x[at] = clamp(simd, x[at], -TANH_LIMIT, TANH_LIMIT);
                    squares[at] = simd.mul_f32s(x[at], x[at]);
                }
                let (p, q) = (polynomial(simd, squares, TANH_P), polynomial(simd, squares, TANH_Q));
                for at in 0..N {
                    group[at] = simd.div_f32s(simd.mul_f32s(x[at], p[at]), q[at]);
                }
            }
        }
        Activation::Sigmoid => {
            for group in groups {
                let powers = exp(simd, *group, -1.0);
                for at in 0..N {
                    group[at] = simd.div_f32s(one, simd.add_f32s(one, powers[at]));
                }
            }
        }
        Activation::Softplus => {
            // max(x, 0) + ln(1 + u) with u = exp(-|x|), and ln(1 + u) = 2 atanh(u / (2 + u)).
            for value in groups.as_flattened_mut() {
                let [u] = exp(simd, [simd.abs_f32s(*value)], -1.0);
                let s = simd.div_f32s(u, simd.add_f32s(u, simd.splat_f32s(2.0)));
                let [series] = polynomial(simd, [simd.mul_f32s(s, s)], ATANH);
                *value = simd.mul_add_e_f32s(s, series, simd.max_f32s(zero, *value));
            }
        }
        Activation::Relu => {
            for value in groups.as_flattened_mut() {
                *value = simd.max_f32s(zero, *value);
            }
        }
        Activation::Celu(alpha) => {
            for group in groups {
                let mut below = *group;
                for at in 0..N {
                    below[at] = simd.min_f32s(zero, below[at]);
                }
                let powers = exp(simd, below, 1.0 / alpha);
                for at in 0..N {
                    let (curve, above) =
                        (simd.sub_f32s(powers[at], one), simd.max_f32s(zero, group[at]));
                    group[at] = simd.mul_add_e_f32s(curve, simd.splat_f32s(alpha), above);
                }
            }
        }
    }
}

/// Multiplies `slopes` by the activation's derivative, which follows from its `outputs` alone.
#[inline(always)]
pub(super) fn chain<S: Simd>(
    simd: S,
    activation: Activation,
    outputs: &[S::f32s],
    slopes: &mut [S::f32s],
) {
    let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
    for (slope, &y) in slopes.iter_mut().zip(outputs) {
        let derivative = match activation {
            Activation::Identity => one,
            Activation::Tanh => simd.negate_mul_add_e_f32s(y, y, one),
            Activation::Sigmoid => simd.negate_mul_add_e_f32s(y, y, y),
            Activation::Softplus => simd.sub_f32s(one, exp(simd, [y], -1.0)[0]),
            Activation::Relu => simd.select_f32s(simd.greater_than_f32s(y, zero), one, zero),
            Activation::Celu(alpha) => {
                simd.mul_add_e_f32s(simd.min_f32s(zero, y), simd.splat_f32s(1.0 / alpha), one)
            }
        };
        *slope = simd.mul_f32s(*slope, derivative);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exact(activation: Activation, x: f64) -> f64 {
        match activation {
            Activation::Identity => x,
            Activation::Tanh => x.tanh(),
            Activation::Sigmoid => 1.0 / (1.0 + (-x).exp()),
            Activation::Softplus => x.exp().ln_1p(),
            Activation::Relu => x.max(0.0),
            Activation::Celu(_) if x > 0.0 => x,
            Activation::Celu(alpha) => f64::from(alpha) * (x / f64::from(alpha)).exp_m1(),
        }
    }

    #[test]
    fn activations_and_their_derivatives_match_float64() {
        use Activation::*;
        for activation in [Identity, Tanh, Sigmoid, Softplus, Relu, Celu(1.0), Celu(-12.0)] {
            for x in (-40_000..40_000).map(|step| step as f32 / 400.0 + 0.001) {
                let (mut y, mut slope) = ([x], [1.0]);
                apply(pulp::Scalar, activation, &mut y);
                chain(pulp::Scalar, activation, &y, &mut slope);
                let at = |step: f64| exact(activation, f64::from(x) + step);
                let (value, derivative) = (at(0.0), (at(1e-5) - at(-1e-5)) / 2e-5);
                let tolerance = if activation == Celu(-12.0) { 3e-6 } else { 5e-7 };
                assert!(
                    (f64::from(y[0]) - value).abs() < tolerance * (1.0 + value.abs()),
                    "{activation:?} at {x}"
                );
                assert!(
                    (f64::from(slope[0]) - derivative).abs() < 2e-6 * (1.0 + derivative),
                    "{activation:?}' at {x}"
                );
            }
        }
    }
}
