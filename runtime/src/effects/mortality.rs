//! How far each birth's death rate is from that of all residents, given its sex and age.

use std::borrow::Cow;

use crate::axes::{Place, Year};
use crate::packed::unpack;

/// The [packed](super::pack) factors, as `[birth, year, residence]`. Without any, all residents die alike.
#[derive(Clone, Debug, Default)]
pub struct Mortality(pub Vec<u16>);

impl Mortality {
    /// That of a birth in one residence, from those of all residents by place. Later years have the factors of the last.
    #[inline]
    pub fn death_rate(
        &self,
        (birth, year, residence): (Place, Year, Place),
        of_all: &[f32],
    ) -> f32 {
        let places = of_all.len();
        let Some(last) = (self.0.len() / places / places).checked_sub(1) else {
            return of_all[residence];
        };
        (of_all[residence]
            * unpack(self.0[(birth.0 * (last + 1) + year.0.min(last)) * places + residence.0]))
        .min(1.0)
    }

    /// Those in every residence.
    pub(crate) fn death_rates<'r>(
        &self,
        birth: Place,
        year: Year,
        of_all: &'r [f32],
    ) -> Cow<'r, [f32]> {
        match self.0.is_empty() {
            true => of_all.into(),
            false => (0..of_all.len())
                .map(|at| self.death_rate((birth, year, Place(at)), of_all))
                .collect(),
        }
    }
}
