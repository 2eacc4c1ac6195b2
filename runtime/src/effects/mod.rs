//! Effects: factors on edges' flows that make an ensemble honour a panel's observations.
//!
//! `migflux-reconcile` fits them, and `docs/reconciling.md` explains them.

mod batch;
mod channels;
mod covariance;
mod factors;
mod file;
mod fit_to;
mod normals;
mod pair;
mod prior;
mod projection;

use std::collections::BTreeMap;

pub(crate) use batch::{DrawnFactors, Packed, unpack, unpack_one};
pub use channels::{
    CHANNELS, ENTERING, EXITING, LEAVING, RETURNING, THROUGH, pair_of, pairs, row_of,
};
pub use covariance::{Conditioning, PosteriorCovariance};
pub(crate) use factors::{Factors, brake, slowed};
pub use pair::{FEW, History, Observable, ParameterLayout, State, share_able};
use prior::MAX_DRAWN_LOG;
pub use prior::{PERSISTENCE, Prior, Scales};
use projection::ProjectedEffects;
pub use projection::{ProjectionRates, USUAL_YEARS};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::lanes::Number;
use crate::random::SampleKey;

const STEPS_PER_LOG: f32 = 2048.0;
/// Of [`Effects::shifts`].
pub const STEPS_PER_SHIFT: f32 = 100.0;

/// A log factor as it is stored, within ±16.
pub fn to_steps(log: f32) -> i16 {
    (log * STEPS_PER_LOG).round() as i16
}

/// The factor of a stored value.
fn from_steps(steps: i16) -> f32 {
    (f32::from(steps) / STEPS_PER_LOG).exp()
}

/// What effects were fitted to. A row of marks has a `1` where there was an observation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Basis {
    /// The panel's.
    pub places: Vec<String>,
    /// The panel's.
    pub first_year: i32,
    /// Of all that a rollout reads in the reconciled years.
    pub inputs_sha256: String,
    /// Of the observations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observations_sha256: Option<String>,
    /// For each origin, by destination.
    pub corridors: Vec<String>,
    /// For each year with a table and each birth, by residence.
    pub stocks: BTreeMap<i32, Vec<String>>,
    /// For each place, by year.
    pub net_migration: Vec<String>,
}

/// The posterior of the factors. Tables are by [row](row_of) and year.
#[derive(Clone, Debug)]
pub struct Effects {
    /// What they were fitted to.
    pub basis: Basis,
    /// The factors at the mode, in [steps](to_steps), where members do not have their own.
    pub shared: Vec<i16>,
    /// The rows in which members do, in increasing order.
    pub own_rows: Vec<u32>,
    /// For each member, its factors in those rows.
    pub own: Vec<Vec<i16>>,
    /// What is taken from each drawn log factor, so that the mean over draws stays at the mode.
    pub shifts: Vec<u8>,
    /// The stocks at the mode, `[year, birth, residence]`, with one more year than the factors.
    pub stocks: Vec<f32>,
    /// How draws depart from the mode.
    pub covariance: PosteriorCovariance,
    /// How they go on in later years.
    pub outlook: ProjectionRates,
}

/// A draw of the effects.
pub(crate) struct Draw<'d> {
    pub(crate) key: SampleKey,
    /// What the draw added to the initial stocks, `[birth, residence]`.
    pub(crate) initial: &'d [f64],
}

impl Effects {
    /// The years that have factors of their own, in a panel of this many. Later ones keep the last.
    fn columns(&self, years: usize) -> usize {
        years.max(self.covariance.years + 1)
    }

    pub(crate) fn factor_count(&self, years: usize) -> usize {
        self.shared.len() / self.covariance.years * self.columns(years)
    }

    /// One member's factors for the `wanted` pairs, at the mode or in a draw, in a panel of this many `years`.
    pub(crate) fn factors(
        &self,
        member: usize,
        draw: Option<Draw>,
        wanted: &[bool],
        years: usize,
    ) -> Factors<'_> {
        let columns = self.columns(years);
        let mut values = vec![0.0; self.factor_count(years)];
        let centre = draw.is_some().then_some(&self.stocks[..]);
        match draw {
            Some(Draw { key, initial }) => {
                let keys = &[key];
                let later = ProjectedEffects::new(
                    self.outlook,
                    &self.covariance,
                    keys,
                    columns - self.covariance.years,
                );
                self.covariance.draw(keys, initial, wanted, &mut values, |pair, drawn, part| {
                    self.draw_years(pair, drawn, &later, |side, year, factors| {
                        for (channel, factor) in factors.into_iter().enumerate() {
                            part[(side * CHANNELS + channel) * columns + year] = factor as f32;
                        }
                    });
                    self.multiply_by_mode(member, pair, part);
                });
            }
            None => {
                let parts = values.par_chunks_mut(2 * CHANNELS * columns).enumerate();
                parts.filter(|(pair, _)| wanted[*pair]).for_each(|(pair, part)| {
                    part.fill(1.0);
                    self.multiply_by_mode(member, pair, part);
                });
            }
        }
        Factors::new(&values, columns, self.covariance.years, centre)
    }

    /// Shows `take` each side and year of a pair, with its drawn factors.
    #[inline(always)]
    fn draw_years<N: Number>(
        &self,
        pair: usize,
        drawn: &[N],
        later: &ProjectedEffects<N>,
        mut take: impl FnMut(usize, usize, [N; CHANNELS]),
    ) {
        let (years, mut past) = (self.covariance.years, [[[N::default(); CHANNELS]; 2]; 2]);
        for (side, [last, usual]) in past.iter_mut().enumerate() {
            let held = self.covariance.conditioning[pair].years_held(side);
            for year in 0..years {
                *last = self.drawn_factors(pair, side, year, year < held, drawn);
                take(side, year, *last);
                if year + USUAL_YEARS >= years {
                    for (usual, &factor) in usual.iter_mut().zip(&*last) {
                        *usual += factor / USUAL_YEARS.min(years) as f64;
                    }
                }
            }
        }
        later.draw(
            pair,
            past,
            #[inline(always)]
            |side, ahead, factors| take(side, years + ahead, factors),
        );
    }

    /// By channel. Their mean over draws is one.
    #[inline(always)]
    fn drawn_factors<N: Number>(
        &self,
        pair: usize,
        side: usize,
        year: usize,
        is_held: bool,
        drawn: &[N],
    ) -> [N; CHANNELS] {
        let years = self.covariance.years;
        let shifts = &self.shifts[(2 * pair + side) * CHANNELS * years..];
        let mut factors = ParameterLayout { years }.factors(drawn, side, year);
        for (channel, factor) in factors.iter_mut().enumerate() {
            let shift = f32::from(shifts[channel * years + year]) / STEPS_PER_SHIFT;
            *factor = (*factor - f64::from(shift)).exp_within(MAX_DRAWN_LOG);
        }
        if is_held {
            self.covariance.conditioning[pair].balance(drawn, side, year, &mut factors);
        }
        factors
    }

    /// Of a pair's `[row, column]`. Later flows carry on from the reconciled ones, and so have no mode.
    fn multiply_by_mode(&self, member: usize, pair: usize, part: &mut [f32]) {
        let (years, first) = (self.covariance.years, 2 * CHANNELS * pair);
        let mut next_own = self.own_rows.partition_point(|&row| (row as usize) < first);
        for (row, factors) in (first..).zip(part.chunks_mut(part.len() / (2 * CHANNELS))) {
            let mut mode = &self.shared[row * years..][..years];
            if self.own_rows.get(next_own) == Some(&(row as u32)) {
                mode = &self.own[member][next_own * years..][..years];
                next_own += 1;
            }
            factors.iter_mut().zip(mode).for_each(|(factor, &steps)| *factor *= from_steps(steps));
        }
    }
}
