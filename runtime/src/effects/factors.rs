//! Factors on every edge's rate, by pair and year.

use rayon::prelude::*;

use super::sides::{ENTERING, EXITING, LEAVING, RETURNING, THROUGH};
use crate::axes::{Array, Axis, Edge, Pair, Place, Shaped, Year};
use crate::lanes::Number;

/// Those of one step of a fit.
pub struct Factors {
    /// By first place, year and second place, for the measures before [`THROUGH`].
    own: Array<[f32; THROUGH], (Place, Year, Place)>,
    /// The same for that one, which the people of every birth read.
    through: Array<f32, (Place, Year, Place)>,
    /// On the first stocks.
    initial: Array<f32, Pair>,
}

impl Factors {
    /// `fill` is shown each side's two places. It fills in each year's factors by measure, and gives
    /// the factor on the first stock.
    pub fn from_sides(
        places: usize,
        years: usize,
        fill: impl Fn(Place, Place, &mut [[f32; THROUGH + 1]]) -> f32 + Sync,
    ) -> Self {
        let mut factors = Self {
            own: Array::filled([places, years, places], [0.0; THROUGH]),
            through: Array::filled([places, years, places], 0.0),
            initial: Array::filled([places; 2], 1.0),
        };
        let rows = (factors.own.flat_mut().par_chunks_mut(years * places))
            .zip(factors.through.flat_mut().par_chunks_mut(years * places))
            .zip(factors.initial.flat_mut().par_chunks_mut(places));
        rows.enumerate().for_each(|(first, ((own, through), initial))| {
            let (mut own, mut through) = (own.by_year_mut(places), through.by_year_mut(places));
            let mut side = vec![[1.0; THROUGH + 1]; years];
            for second in Place::all(places).filter(|second| second.0 != first) {
                initial[second] = fill(Place(first), second, &mut side);
                for (year, &[others @ .., last]) in Year::all(years).zip(&side) {
                    (own[(year, second)], through[(year, second)]) = (others, last);
                }
            }
        });
        factors
    }

    /// A birth's first stocks, from all of them before the factors.
    pub fn initial_stocks(&self, given: &[f32], birth: Place) -> Vec<f64> {
        initial_stocks(given, birth, |cell| self.initial[cell].into())
    }

    /// Multiplies the rates of one birth's edges. Years after its last have that year's factors.
    pub fn apply(&self, year: Year, edges: &[Edge], rates: &mut [f32]) {
        let Some([birth, ..]) = edges.first().map(|edge| edge.places()) else { return };
        let year = year.min(Year(self.own.dim().1 - 1));
        let (own, mut rest) = (self.own.along((birth, year)), rates);
        for edges in edges.chunk_by(|a, b| a.origin == b.origin) {
            let (from, rates) = (edges[0].corridor().0, rest.split_off_mut(..edges.len()));
            let through = self.through.along((from, year));
            for (edge, rate) in edges.iter().zip(rates.unwrap_or_default()) {
                let to = edge.corridor().1;
                *rate *= if from == birth {
                    own[to][LEAVING]
                } else if to == birth {
                    own[from][RETURNING]
                } else {
                    own[to][ENTERING] * own[from][EXITING] * through[to]
                };
            }
        }
    }
}

/// A place's natives make up for the change in its foreign-born, unless that would take over half of them.
pub(super) fn initial_stocks<N: Number>(
    given: &[f32],
    birth: Place,
    factor: impl Fn(Pair) -> N,
) -> Vec<N> {
    let (given, all) = (given.by_pair(), Place::all(given.len().isqrt()));
    let change = |cell: Pair| (factor(cell) - 1.0) * f64::from(given[cell]);
    let mut stocks =
        Vec::from_iter(all.clone().map(|at| change((birth, at)) + f64::from(given[(birth, at)])));
    let foreign = all.fold(N::default(), |sum, other| sum + change((other, birth)));
    stocks[birth] =
        stocks[birth].with(foreign, |natives, foreign| natives - foreign.min(natives / 2.0));
    stocks
}
