//! The numbers that the linear model works on: one, one for each draw of a batch, or a row of a matrix.

use std::ops::{Add, AddAssign, Sub};

use crate::lanes::{F32x16, LANES, no_gathers};

/// Anything that can be added and scaled.
pub trait Real:
    Copy + Default + Send + Sync + Add<Output = Self> + Sub<Output = Self> + AddAssign
{
    /// The product.
    #[must_use]
    fn by(self, factor: f32) -> Self;

    /// For the body of a loop over states. If this is itself a vector, the compiler must not make vectors of the turns.
    #[inline(always)]
    fn no_gathers() {}
}

/// A float32 for each of some draws.
pub type Wide = F32x16;

impl Real for f32 {
    #[inline(always)]
    fn by(self, factor: f32) -> Self {
        self * factor
    }
}

impl Real for f64 {
    #[inline(always)]
    fn by(self, factor: f32) -> Self {
        self * f64::from(factor)
    }
}

impl Real for F32x16 {
    #[inline(always)]
    fn no_gathers() {
        no_gathers();
    }

    #[inline(always)]
    fn by(self, factor: f32) -> Self {
        self * factor
    }
}

impl Wide {
    /// The number of its lanes.
    pub const WIDTH: usize = LANES;

    /// Their values.
    pub fn lanes(&self) -> &[f32] {
        &self.0
    }

    /// The same, to be changed.
    pub fn lanes_mut(&mut self) -> &mut [f32] {
        &mut self.0
    }
}

/// A row of a matrix. A linear map that is given rows multiplies the matrix from the left.
#[derive(Clone, Copy)]
pub struct Row<const N: usize>(pub [f64; N]);

impl<const N: usize> Row<N> {
    /// The rows of the identity.
    pub fn identity() -> [Self; N] {
        std::array::from_fn(|row| Self(std::array::from_fn(|column| f64::from(row == column))))
    }

    /// The rows of the transpose.
    #[inline(always)]
    pub fn transposed(rows: &[Self; N]) -> [Self; N] {
        let mut columns = [Self::default(); N];
        for (at, row) in rows.iter().enumerate() {
            for (column, &value) in columns.iter_mut().zip(&row.0) {
                column.0[at] = value;
                no_gathers();
            }
        }
        columns
    }

    /// The sum of the rows with these weights, most of which may be zero.
    #[inline(always)]
    pub fn combined(rows: &[Self; N], weights: Self) -> Self {
        let mut sum = Self::default();
        for (row, &weight) in rows.iter().zip(&weights.0) {
            if weight != 0.0 {
                sum += row.times(weight);
            }
        }
        sum
    }

    /// The product.
    #[inline(always)]
    #[must_use]
    pub fn times(mut self, factor: f64) -> Self {
        for value in &mut self.0 {
            *value *= factor;
        }
        self
    }

    /// The inner product.
    #[inline(always)]
    pub fn dot(&self, other: &Self) -> f64 {
        self.0.iter().zip(&other.0).map(|(own, other)| own * other).sum()
    }
}

impl<const N: usize> Default for Row<N> {
    #[inline(always)]
    fn default() -> Self {
        Self([0.0; N])
    }
}

impl<const N: usize> AddAssign for Row<N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            *own += other;
        }
    }
}

impl<const N: usize> Add for Row<N> {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl<const N: usize> Sub for Row<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + other.times(-1.0)
    }
}

impl<const N: usize> Real for Row<N> {
    #[inline(always)]
    fn no_gathers() {
        no_gathers();
    }

    #[inline(always)]
    fn by(self, factor: f32) -> Self {
        self.times(factor.into())
    }
}
