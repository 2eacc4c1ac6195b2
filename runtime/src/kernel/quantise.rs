//! A tile's rows rounded to 16-bit integers, two rows to a lane.

use pulp::Simd;

use super::activation::clamp;
use super::affine::Row;
use super::vectors::Vectors;
use crate::Activation;

/// Two rows, the first in the low halves.
pub(super) type Pairs<S, const V: usize> = [<S as Simd>::u32s; V];

/// An input of 1. This leaves the weights about as many bits before a sum could overflow.
pub(super) const ONE: f32 = 8191.0;
/// Adding this leaves the nearest integer, in two's complement, in the low bits.
const SHIFTER: f32 = 12_582_912.0;

/// `tanh(x) = GAIN x P(x²) / Q(x²)` up to here, within half a step of `1 / ONE`. `P` and `Q` are
/// monic quadratics, lowest power first: a minimax fit in absolute error.
const LIMIT: f32 = 5.2;
const GAIN: f32 = 0.051_093_85;
const P: [f32; 2] = [1_572.943_2, 158.974_85];
const Q: [f32; 2] = [80.386_566, 34.864_85];

/// An activation whose results need no scaling.
#[derive(Clone, Copy)]
pub(super) enum Bounded {
    Tanh,
    Sigmoid,
}

impl Bounded {
    pub(super) fn of(activation: Activation) -> Option<Self> {
        match activation {
            Activation::Tanh => Some(Self::Tanh),
            Activation::Sigmoid => Some(Self::Sigmoid),
            _ => None,
        }
    }
}

/// Rounds the activations of `sums`, which are computed only as closely as that needs.
#[inline(always)]
pub(super) fn activated<S: Vectors, const V: usize>(
    simd: S,
    activation: Bounded,
    sums: &[Row<S, V>],
    out: &mut [Pairs<S, V>],
) {
    match activation {
        Bounded::Tanh => round::<S, V>(simd, &Tanh::<false>, sums, out),
        Bounded::Sigmoid => round::<S, V>(simd, &Tanh::<true>, sums, out),
    }
}

/// Rounds each edge's `values` as shares of the largest in size, and gives those sizes.
#[inline(always)]
pub(super) fn scaled<S: Vectors, const V: usize>(
    simd: S,
    values: &[Row<S, V>],
    out: &mut [Pairs<S, V>],
) -> Row<S, V> {
    // Large enough for `ONE` over it to be finite.
    let mut sizes = [simd.splat_f32s(1e-30); V];
    for row in values {
        for vector in 0..V {
            sizes[vector] = simd.max_f32s(sizes[vector], simd.abs_f32s(row[vector]));
        }
    }
    let mut factors = sizes;
    for vector in 0..V {
        factors[vector] = simd.div_f32s(simd.splat_f32s(ONE), sizes[vector]);
    }
    round::<S, V>(simd, &Times(factors), values, out);
    sizes
}

/// Maps a row to steps of `1 / ONE`, plus `SHIFTER`. A closure might not be inlined.
trait Steps<S: Simd, const V: usize> {
    fn of(&self, simd: S, row: Row<S, V>) -> Row<S, V>;
}

/// An odd row out is paired with itself, and the copy has a weight of zero.
#[inline(always)]
fn round<S: Vectors, const V: usize>(
    simd: S,
    steps: &impl Steps<S, V>,
    rows: &[Row<S, V>],
    out: &mut [Pairs<S, V>],
) {
    for (rows, out) in rows.chunks(2).zip(out) {
        let (low, high) = (steps.of(simd, rows[0]), steps.of(simd, rows[rows.len() - 1]));
        for vector in 0..V {
            out[vector] = simd.pair(
                simd.transmute_u32s_f32s(low[vector]),
                simd.transmute_u32s_f32s(high[vector]),
            );
        }
    }
}

struct Times<T>(T);

impl<S: Simd, const V: usize> Steps<S, V> for Times<Row<S, V>> {
    #[inline(always)]
    fn of(&self, simd: S, mut row: Row<S, V>) -> Row<S, V> {
        for vector in 0..V {
            row[vector] =
                simd.mul_add_e_f32s(row[vector], self.0[vector], simd.splat_f32s(SHIFTER));
        }
        row
    }
}

/// `tanh(x)`, or the sigmoid as `(1 + tanh(x / 2)) / 2`.
struct Tanh<const SIGMOID: bool>;

impl<S: Simd, const V: usize, const SIGMOID: bool> Steps<S, V> for Tanh<SIGMOID> {
    #[inline(always)]
    fn of(&self, simd: S, mut row: Row<S, V>) -> Row<S, V> {
        let half = simd.splat_f32s(0.5);
        for value in &mut row {
            let x = if SIGMOID { simd.mul_f32s(*value, half) } else { *value };
            let x = clamp(simd, x, -LIMIT, LIMIT);
            let square = simd.mul_f32s(x, x);
            let (p, q) = (quadratic(simd, square, P), quadratic(simd, square, Q));
            let (mut ratio, mut gain) = (simd.div_f32s(simd.mul_f32s(x, p), q), GAIN * ONE);
            if SIGMOID {
                (ratio, gain) = (simd.add_f32s(ratio, simd.splat_f32s(1.0 / GAIN)), gain / 2.0);
            }
            *value = simd.mul_add_e_f32s(ratio, simd.splat_f32s(gain), simd.splat_f32s(SHIFTER));
        }
        row
    }
}

#[inline(always)]
fn quadratic<S: Simd>(simd: S, x: S::f32s, [constant, linear]: [f32; 2]) -> S::f32s {
    simd.mul_add_e_f32s(simd.add_f32s(x, simd.splat_f32s(linear)), x, simd.splat_f32s(constant))
}

#[cfg(test)]
mod tests {
    use bytemuck::cast;
    use pulp::Scalar;

    use super::*;

    #[test]
    fn activations_are_within_a_step_and_never_past_one() {
        for x in (-40_000..40_000).map(|step| step as f32 / 2000.0) {
            let cases = [(Bounded::Tanh, x.tanh()), (Bounded::Sigmoid, 1.0 / (1.0 + (-x).exp()))];
            for (activation, exact) in cases {
                let mut pair = [[0]];
                activated(Scalar, activation, &[[0.0], [x]], &mut pair);
                let found = f32::from(cast::<_, [i16; 2]>(pair)[1]);
                assert!((found - exact * ONE).abs() < 1.0 && found.abs() <= ONE, "{x}");
            }
        }
    }

    #[test]
    fn each_edge_is_scaled_by_its_own_largest_value() {
        let mut pairs = [[0; 3]];
        let sizes = scaled(Scalar, &[[-4e20, 1e-9, 0.0], [1e20, 4e-9, 0.0]], &mut pairs);
        assert_eq!(sizes[..2], [4e20, 4e-9]);
        assert_eq!(cast::<_, [i16; 6]>(pairs), [-8191, 2048, 2048, 8191, 0, 0]);
    }
}
