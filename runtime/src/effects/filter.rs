//! The Kalman filter of a pair, one reading at a time (Durbin & Koopman 2012, section 6.4).
//!
//! This is the part that does not depend on the readings' values.

use super::pair::part::{CARRIED, MISMATCH};
use super::pair::{PairModel, Reading, STATES, State};
use super::real::{Real, Row};
use super::sides::Measures;
use crate::lanes::vectorised;

/// A symmetric matrix over the states.
pub type Square = State<Row<STATES>>;

/// What the filter makes of one reading.
#[derive(Clone, Copy, Debug)]
pub struct Gain {
    /// The reading's slope in each state.
    pub loadings: State<f32>,
    /// How far each state moves for a surprise of one.
    pub gains: State<f32>,
    /// One over the variance of that surprise.
    pub precision: f32,
}

impl PairModel {
    /// `visit` is shown the covariance of each year's state, given the readings up to then.
    pub fn filter(&self, patterns: &[Measures<f32>], mut visit: impl FnMut(&Square)) -> Vec<Gain> {
        let (mut gains, identity) = (Vec::with_capacity(self.readings.len()), Row::identity());
        let mut covariance = [Row::default(); STATES];
        vectorised(
            #[inline(always)]
            || {
                for year in 0..self.slopes.len() {
                    self.add_covariance(year, &identity, &mut covariance);
                    while let Some(reading) =
                        self.readings.get(gains.len()).filter(|each| usize::from(each.year) == year)
                    {
                        gains.push(condition(&mut covariance, self.loadings(reading, patterns)));
                    }
                    visit(&covariance);
                    for _ in 0..2 {
                        let measures = self.measures(year, &covariance);
                        self.advance(year, &mut covariance, &measures);
                        covariance = Row::transposed(&covariance);
                    }
                }
            },
        );
        gains
    }

    /// As [`Self::filter`], which a pair without readings is spared.
    pub fn gains(&self, patterns: &[Measures<f32>]) -> Vec<Gain> {
        if self.readings.is_empty() { Vec::new() } else { self.filter(patterns, |_| {}) }
    }

    #[inline(always)]
    fn loadings(&self, reading: &Reading, patterns: &[Measures<f32>]) -> State<f32> {
        let weights = patterns[reading.pattern as usize];
        let mut loadings = [0.0; STATES];
        self.retreat(reading.year.into(), &mut loadings, weights);
        if let Some(side) = reading.carried {
            loadings[CARRIED + usize::from(side)] = 1.0;
        }
        loadings = loadings.map(|loading| loading.by(reading.slope));
        loadings[MISMATCH..][..2].copy_from_slice(&reading.mismatch);
        loadings
    }
}

#[inline(always)]
fn condition(covariance: &mut Square, loadings: State<f32>) -> Gain {
    let weights = Row(loadings.map(f64::from));
    let shared = Row::combined(covariance, weights);
    let precision = 1.0 / (1.0 + shared.dot(&weights).max(0.0));
    for (row, own) in covariance.iter_mut().zip(shared.0) {
        *row += shared.times(-own * precision);
    }
    let gains = shared.times(precision).0.map(|gain| gain as f32);
    Gain { loadings, gains, precision: precision as f32 }
}
