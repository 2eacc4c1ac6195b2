//! Sex and age, as shares of a fitted model's totals (`docs/sex-age.md`).
//!
//! A *side* is the people of one birth in one other place. Its shares follow from its central stocks and
//! moves, so any sample's figure by sex and age is its total times a share.

mod cohorts;
mod design;
mod draws;
mod links;
mod profile;

pub use cohorts::{ARRIVING, Cohorts, DEPARTING, RESIDENT, Year};
pub use design::{DISPLACED, Design, FIRST, KNOTS, knot};
pub use draws::SampleShares;
pub(crate) use draws::{DRAWS, Draw, Summed, split};
pub use links::{Link, Links};
pub use profile::{AGES, GROUPS, Profile, SEXES, WIDTH, age_group};

use crate::axes::Place;
use crate::packed::unpack;

/// So that an empty cell has shares too.
const TRICKLE: f32 = 1e-6;

/// The model of shares.
#[derive(Clone, Debug, Default)]
pub struct Shares {
    /// The panel's.
    pub first_year: i32,
    /// The number of fitted years.
    pub years: usize,
    /// For each place, the number of its region.
    pub regions: Vec<u16>,
    /// By side and year, with one more year, [packed](crate::effects::pack): the central arrivals, departures and stock, and
    /// the displaced share of the first two.
    pub counts: Vec<[u16; 5]>,
    /// By year and place, the share that lives through the year.
    pub survival: Vec<Profile>,
    /// By year and place, with one more year, the natives who live there.
    pub natives: Vec<Profile>,
    /// The posterior mean of each coefficient of the [`Design`].
    pub means: Vec<f32>,
    /// Its standard deviation, packed.
    pub stds: Vec<u16>,
}

impl Shares {
    /// Their number.
    pub fn sides(&self) -> usize {
        self.regions.len() * (self.regions.len() - 1)
    }

    /// The position of two different places' side.
    pub fn side(&self, Place(birth): Place, Place(abroad): Place) -> usize {
        birth * (self.regions.len() - 1) + abroad - usize::from(abroad > birth)
    }

    /// A side's birth and its place abroad.
    #[inline(always)]
    pub fn places_of(&self, side: usize) -> [Place; 2] {
        let (birth, other) = (side / (self.regions.len() - 1), side % (self.regions.len() - 1));
        [Place(birth), Place(other + usize::from(other >= birth))]
    }

    /// A side's arrivals, departures and stock in a year, and the displaced share of the first two.
    #[inline(always)]
    pub fn counts(&self, side: usize, year: usize) -> ([f32; 3], [f32; 2]) {
        let [arriving, departing, stock, out, back] = self.counts[side * (self.years + 1) + year];
        let persons = |packed| unpack(packed) + TRICKLE;
        ([persons(arriving), persons(departing), persons(stock)], [unpack(out), unpack(back)])
    }
}
