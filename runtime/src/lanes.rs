//! One number for each draw of a batch, in arrays that the compiler turns into vector instructions.
//!
//! Nothing here fuses a multiplication with an addition, and no lane depends on another. A draw
//! thus has the same bits in any lane and with any instruction set. The spare lanes of a short batch
//! repeat the first.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use pulp::Simd;

/// `2^x` on `[-1/2, 1/2]`.
#[allow(clippy::approx_constant, reason = "a fitted coefficient, not ln 2")]
pub(crate) const EXP2: [f32; 6] =
    [1.0, 0.693_147, 0.240_222_42, 5.550_733_6e-2, 9.671_513e-3, 1.326_472_7e-3];
/// The most draws in a batch.
pub(crate) const LANES: usize = 16;

/// A value for each draw.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes<T>(pub(crate) [T; LANES]);

pub(crate) type F32x16 = Lanes<f32>;
pub(crate) type F64x16 = Lanes<f64>;

/// Compiles `work` for the processor's widest vectors, as far as it is inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// In a loop's body, this stops the compiler from making vectors of its turns, by gathering from
/// each. That is several times slower than the vectors that are within a turn.
#[inline(always)]
pub(crate) fn no_gathers() {
    std::hint::black_box(());
}

impl<T: Copy + Default> Lanes<T> {
    #[inline(always)]
    pub(crate) fn splat(value: T) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub(crate) fn map<U: Copy + Default>(self, function: impl Fn(T) -> U) -> Lanes<U> {
        self.zip(self, |value, _| function(value))
    }

    #[inline(always)]
    pub(crate) fn zip<O: Copy, U: Copy + Default>(
        self,
        other: Lanes<O>,
        function: impl Fn(T, O) -> U,
    ) -> Lanes<U> {
        let mut results = [U::default(); LANES];
        #[allow(clippy::needless_range_loop, reason = "a constant index loop unrolls")]
        for lane in 0..LANES {
            results[lane] = function(self.0[lane], other.0[lane]);
        }
        Lanes(results)
    }

    /// From the value of each draw.
    pub(crate) fn of(values: &[T]) -> Self {
        Self(std::array::from_fn(|lane| *values.get(lane).unwrap_or(&values[0])))
    }

    /// Repeats the first lane in all after the `draws`.
    #[inline(always)]
    pub(crate) fn pad(&mut self, draws: usize) {
        let first = self.0[0];
        self.0[draws..].fill(first);
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<T: Copy + Default + $name<Output = T>> $name for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, T::$method)
            }
        }

        impl<T: Copy + Default + $name<Output = T>> $name<T> for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(Self::splat(other), T::$method)
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<T: Copy + Default + Add<Output = T>> AddAssign for Lanes<T> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Copy + Default + Sub<Output = T>> SubAssign for Lanes<T> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// As `clamp`, in the two comparisons that a vector has instructions for. NaN gives `low`.
#[inline(always)]
pub(crate) fn within<T: PartialOrd>(value: T, low: T, high: T) -> T {
    let value = if value > low { value } else { low };
    if value < high { value } else { high }
}

impl F32x16 {
    #[inline(always)]
    pub(crate) fn wide(self) -> F64x16 {
        self.map(f64::from)
    }

    /// Of values that are first brought within ±`limit`, which is at most 87.
    #[inline(always)]
    pub(crate) fn exp(self, limit: f32) -> Self {
        // Adding this leaves the nearest integer, plus the exponent bias, in the low bits.
        const SHIFTER: f32 = 12_582_912.0 + 127.0;
        let power = self.map(|value| within(value, -limit, limit)) * LOG2_E;
        let shifted = power + SHIFTER;
        (power - (shifted - SHIFTER)).polynomial(EXP2)
            * shifted.map(|value| f32::from_bits(value.to_bits() << 23))
    }

    /// The least and the greatest lane.
    #[inline(always)]
    pub(crate) fn range<S: Simd>(self, simd: S) -> [f32; 2] {
        let vectors = S::as_simd_f32s(&self.0).0;
        let [mut least, mut greatest] = [vectors[0]; 2];
        for &vector in &vectors[1..] {
            (least, greatest) = (simd.min_f32s(least, vector), simd.max_f32s(greatest, vector));
        }
        [simd.reduce_min_f32s(least), simd.reduce_max_f32s(greatest)]
    }

    /// One less than [`Self::exp`], without losing a small value.
    #[inline(always)]
    pub(crate) fn exp_m1(self, limit: f32) -> Self {
        let series = self * self.polynomial([1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0]);
        series.zip(
            self.exp(limit),
            |series, power| if series.abs() < 0.1 { series } else { power - 1.0 },
        )
    }

    /// Of positive, normal values.
    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        const LOWEST: i32 = FRAC_1_SQRT_2.to_bits().cast_signed();
        let bits = self.map(|value| value.to_bits().cast_signed());
        let exponent = bits.map(|bits| bits.wrapping_sub(LOWEST) >> 23);
        let rest = bits.zip(exponent, |bits, exponent| {
            f32::from_bits(bits.wrapping_sub(exponent << 23).cast_unsigned())
        });
        // ln(x) = 2 atanh((x - 1) / (x + 1)).
        let ratio = (rest - 1.0) / (rest + 1.0);
        ratio * (ratio * ratio).polynomial([2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0])
            + exponent.map(|exponent| exponent as f32) * LN_2
    }

    #[inline(always)]
    pub(crate) fn polynomial<const N: usize>(self, coefficients: [f32; N]) -> Self {
        let mut sum = Self::splat(coefficients[N - 1]);
        for power in (0..N - 1).rev() {
            sum = sum * self + coefficients[power];
        }
        sum
    }
}

impl F64x16 {
    #[inline(always)]
    pub(crate) fn narrow(self) -> F32x16 {
        self.map(|value| value as f32)
    }

    /// In halves, so that the order is the same for any width of vector. The compiler does not find
    /// vector instructions for this by itself.
    #[inline(always)]
    pub(crate) fn sum<S: Simd>(mut self, simd: S) -> f64 {
        let mut vectors = S::as_mut_simd_f64s(&mut self.0).0;
        while vectors.len() > 1 {
            let (low, high) = vectors.split_at_mut(vectors.len() / 2);
            for (low, &mut high) in low.iter_mut().zip(high) {
                *low = simd.add_f64s(*low, high);
            }
            vectors = low;
        }
        simd.reduce_sum_f64s(vectors[0])
    }
}

/// A float64 for one draw, or for each of a batch, so that one piece of code serves both.
pub trait Number:
    Copy
    + Default
    + Send
    + Sync
    + AddAssign
    + SubAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// A float32 for each draw, as flows are held.
    type Flow: Copy + Default + Send + Sync + Mul<Output = Self::Flow>;

    /// The same value for every draw.
    fn constant(value: f64) -> Self;

    /// A flow, exactly.
    fn of_flow(flow: Self::Flow) -> Self;

    /// Rounded to a flow.
    fn to_flow(self) -> Self::Flow;

    /// This share of a flow.
    fn share_of(self, flow: Self::Flow) -> Self::Flow;

    /// The chance of an event with this hazard.
    fn chance(hazard: Self::Flow) -> Self::Flow;

    /// The function of each draw's two values.
    #[must_use]
    fn with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self;

    /// Whether it is zero for every draw.
    fn is_zero(self) -> bool;

    /// The function of each draw's value.
    #[must_use]
    fn each(self, function: impl Fn(f64) -> f64) -> Self;
}

impl Number for f64 {
    type Flow = f32;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn of_flow(flow: f32) -> Self {
        flow.into()
    }

    #[inline(always)]
    fn to_flow(self) -> f32 {
        self as f32
    }

    #[inline(always)]
    fn share_of(self, flow: f32) -> f32 {
        (f64::from(flow) * self) as f32
    }

    #[inline(always)]
    fn chance(hazard: f32) -> f32 {
        -(-hazard).exp_m1()
    }

    #[inline(always)]
    fn with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        function(self, other)
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self == 0.0
    }

    #[inline(always)]
    fn each(self, function: impl Fn(f64) -> f64) -> Self {
        function(self)
    }
}

impl Number for F64x16 {
    type Flow = F32x16;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::splat(value)
    }

    #[inline(always)]
    fn of_flow(flow: F32x16) -> Self {
        flow.wide()
    }

    #[inline(always)]
    fn to_flow(self) -> F32x16 {
        self.narrow()
    }

    #[inline(always)]
    fn share_of(self, flow: F32x16) -> F32x16 {
        flow * self.narrow()
    }

    #[inline(always)]
    fn chance(hazard: F32x16) -> F32x16 {
        (hazard * -1.0).exp_m1(87.0).map(f32::abs)
    }

    #[inline(always)]
    fn with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        self.zip(other, function)
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self.0 == [0.0; LANES]
    }

    #[inline(always)]
    fn each(self, function: impl Fn(f64) -> f64) -> Self {
        self.map(function)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_and_the_logarithm_match_float64() {
        for x in (-8000..8000).map(|step| step as f32 / 200.0) {
            let power = vectorised(|| F32x16::splat(x).exp(87.0)).0[3];
            let allowed = 3e-7 * (1.0 + f64::from(x.abs()));
            assert!((f64::from(power) / f64::from(x).exp() - 1.0).abs() < allowed, "{x}");
            let log = vectorised(|| F32x16::splat(power).ln()).0[15];
            assert!((f64::from(log) - f64::from(power).ln()).abs() < allowed, "{x}");
        }
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn a_sum_has_the_same_bits_with_any_vectors() {
        for start in 0..100 {
            let lanes = Lanes(std::array::from_fn(|lane| f64::from(start + 7 * lane as i32).tan()));
            let wide = pulp::x86::V4::try_new().map(|simd| lanes.sum(simd));
            let narrow = pulp::x86::V3::try_new().map(|simd| lanes.sum(simd));
            assert!(wide.into_iter().chain(narrow).all(|sum| sum == lanes.sum(pulp::Scalar)));
        }
    }
}
