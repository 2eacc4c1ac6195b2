//! One birth country in one block and case, during a year and between years.

use crate::axes::Place;
use crate::lanes::{F32x16, F64x16, no_gathers, vectorised};
use crate::model::course::Course;
use crate::model::step::BirthState;

/// During a year. Its room serves one birth after another.
pub(super) struct Stepped {
    pub(super) people: BirthState<F64x16>,
    pub(super) flows: Vec<F32x16>,
    /// What it asks of each cap.
    pub(super) capped: Vec<F64x16>,
}

/// Between years.
pub(super) struct Kept {
    pub(super) stocks: Vec<F32x16>,
    /// They are kept apart, since float32 would not count them.
    pub(super) natives: F64x16,
    /// By draw, after the fitted years.
    pub(super) courses: Vec<Course>,
}

impl Stepped {
    /// With the same `rates` in every draw.
    pub(super) fn begin(&mut self, birth: Place, kept: &Kept, rates: &[f32]) {
        let Self { people, flows, .. } = self;
        vectorised(
            #[inline(always)]
            || {
                for (wide, stock) in people.stocks.iter_mut().zip(&kept.stocks) {
                    no_gathers();
                    *wide = stock.wide();
                }
                flows.clear();
                for &rate in rates {
                    no_gathers();
                    flows.push(F32x16::splat(rate));
                }
            },
        );
        (people.birth, people.stocks[birth]) = (birth, kept.natives);
    }
}

impl Kept {
    pub(super) fn put(&mut self, people: &BirthState<F64x16>) {
        self.natives = people.stocks[people.birth];
        vectorised(
            #[inline(always)]
            || {
                for (wide, stock) in people.stocks.iter().zip(&mut self.stocks) {
                    no_gathers();
                    *stock = wide.narrow();
                }
            },
        );
    }
}
