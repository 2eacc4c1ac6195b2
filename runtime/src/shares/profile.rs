//! A number for each sex and age group.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::cast;

use crate::lanes::Lanes;
use crate::sums::{Ages, Sex};

/// The years in an age group.
pub const WIDTH: usize = 5;
/// The age groups, of which the last is open.
pub const AGES: usize = 16;
/// Those of both sexes.
pub const GROUPS: usize = 2 * AGES;
/// In the open group, each year of age is taken to have this share of the people of the year before.
const THINNING: f32 = 0.88;

/// The female groups, and then the male ones.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Profile(pub [f32; GROUPS]);

/// In the order of a [`Profile`].
pub const SEXES: [Sex; 2] = [Sex::Female, Sex::Male];

/// The age group at this position.
pub fn age_group(at: usize) -> Ages {
    let from = (at * WIDTH) as u8;
    Ages { from, to: (at + 1 < AGES).then_some(from + WIDTH as u8 - 1) }
}

impl Profile {
    /// From each group's sex and its position among the ages.
    pub fn from_fn(value: impl Fn(Sex, usize) -> f32) -> Self {
        Self(std::array::from_fn(|at| value(SEXES[at / AGES], at % AGES)))
    }

    /// The share of each group that is of this sex and these ages.
    pub fn mask(sex: Option<Sex>, ages: Option<Ages>) -> Self {
        let Ages { from, to } = ages.unwrap_or(Ages { from: 0, to: None });
        Self::from_fn(|own, at| {
            let older = |age: f32| match (age - (at * WIDTH) as f32).max(0.0) {
                years if at + 1 < AGES => (1.0 - years / WIDTH as f32).max(0.0),
                years => THINNING.powf(years),
            };
            let share = older(from.into()) - to.map_or(0.0, |to| older(f32::from(to) + 1.0));
            if sex.is_none_or(|sex| sex == own) { share } else { 0.0 }
        })
    }

    /// Of each group with the same one of another.
    #[inline(always)]
    pub fn zip(mut self, other: Self, function: impl Fn(f32, f32) -> f32) -> Self {
        for at in 0..GROUPS {
            self.0[at] = function(self.0[at], other.0[at]);
        }
        self
    }

    /// Of each group.
    #[inline(always)]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        self.zip(self, |own, _| function(own))
    }

    /// In halves, which vectors can add.
    #[inline(always)]
    pub fn sum(mut self) -> f32 {
        for half in [16, 8, 4, 2, 1] {
            for at in 0..half {
                self.0[at] += self.0[at + half];
            }
        }
        self.0[0]
    }

    /// The inner product.
    #[inline(always)]
    pub fn dot(self, other: Self) -> f32 {
        (self * other).sum()
    }

    /// Scaled to a sum of one, unless it is all zero.
    #[inline(always)]
    pub fn shares(self) -> Self {
        self * self.sum().max(f32::MIN_POSITIVE).recip()
    }

    /// Of values that are first brought within ±15.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let [female, male] = cast::<_, [[f32; AGES]; 2]>(self.0);
        Self(cast([Lanes(female).exp(15.0).0, Lanes(male).exp(15.0).0]))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Profile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }

        impl $name<f32> for Profile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.map(|own| own.$method(other))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl AddAssign for Profile {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bands_that_meet_take_each_group_once() {
        let bands = [(0, Some(11)), (12, Some(17)), (18, Some(76)), (77, Some(84)), (85, None)];
        let masks = bands.map(|(from, to)| Profile::mask(None, Some(Ages { from, to })));
        assert!((masks[1].0[2] - 0.6).abs() < 1e-6);
        let all = masks.into_iter().fold(Profile::default(), Add::add);
        assert!(all.0.iter().all(|own| (own - 1.0).abs() < 1e-6));
    }
}
