//! The central flows, and the log-normal factors by which a sample departs from them.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::draws::{Draws, LOGS, STEPS_PER_LOG};
use super::factors::Factors;
use super::filter::Gain;
use super::packed::{pack, unpack};
use super::projection::ProjectionRates;
use super::real::Wide;
use super::sides::side_of;
use super::system::System;
use crate::Result;
use crate::axes::{Place, Year};
use crate::lanes::{F32x16, LANES, vectorised};
use crate::random::SampleKey;

/// The batches of draws from which the variances are taken. The mean of a flow that is known within a
/// factor of two then has an error of under 1%.
const BATCHES: usize = 12;
/// No member has this number, so those draws are no run's.
const MEMBER: usize = usize::MAX;
/// So few draws are quicker one at a time.
const FEW_DRAWS: usize = 2;

/// What a fit leaves for runs.
#[derive(Debug)]
pub struct Posterior {
    /// The central stocks of the first year, as `[birth, residence]`.
    pub(crate) initial: Vec<f32>,
    /// For each birth, the central rate of each `[year, edge]`.
    pub(super) rates: Vec<Vec<u16>>,
    pub(super) system: System,
    /// Of the logs, as `[pair, side, year, log]`.
    pub(super) variances: Vec<u16>,
    pub(super) gains: OnceLock<Vec<Vec<Gain>>>,
}

impl Posterior {
    /// From the central first stocks, each birth's [packed](pack) rates, and the model around them.
    /// `stage` is told the steps that are done and their total, and may stop the work.
    ///
    /// # Errors
    /// Those of `stage`.
    pub fn new(
        initial: Vec<f32>,
        rates: Vec<Vec<u16>>,
        system: System,
        stage: &dyn Fn(usize, usize) -> Result<()>,
    ) -> Result<Self> {
        let (length, count) = (LOGS * system.pairs[0].slopes.len(), system.pairs.len());
        let mut posterior =
            Self { initial, rates, system, variances: Vec::new(), gains: OnceLock::new() };
        let (mut squares, mut draws) = (vec![0.0_f32; 2 * count * length], Draws::default());
        for batch in 0..BATCHES {
            stage(batch, BATCHES)?;
            let key = |lane| SampleKey { seed: 0, member: MEMBER, draw: batch * LANES + lane };
            posterior.draw(&Vec::from_iter((0..LANES).map(key)), &mut draws);
            squares.par_chunks_mut(length).enumerate().for_each(|(side, squares)| {
                for steps in (0..LANES).map(|lane| draws.of(lane, (side / 2, side % 2))) {
                    let both = squares.iter_mut().zip(steps);
                    both.for_each(|(sum, &steps)| {
                        *sum += (f32::from(steps) / STEPS_PER_LOG).powi(2)
                    });
                }
            });
        }
        posterior.variances =
            squares.iter().map(|sum| pack(sum / (BATCHES * LANES) as f32)).collect();
        Ok(posterior)
    }

    /// The number of fitted years.
    pub(crate) fn years(&self) -> usize {
        self.system.pairs[0].slopes.len() - 1
    }

    /// Fills in the central rate of each of a birth's edges in a fitted year.
    pub(crate) fn rates(&self, birth: Place, year: Year, rates: &mut [f32]) {
        let packed = &self.rates[birth][year.0 * rates.len()..];
        rates.iter_mut().zip(packed).for_each(|(rate, &packed)| *rate = unpack(packed));
    }

    /// Overwrites `draws` with one for each of up to [`LANES`] keys.
    pub(crate) fn draw(&self, keys: &[SampleKey], draws: &mut Draws) {
        // Not inside `get_or_init`, where a thread that waits for others could come to wait for itself.
        if self.gains.get().is_none() {
            let System { pairs, patterns, .. } = &self.system;
            let gains = pairs.par_iter().map(|pair| pair.gains(patterns)).collect();
            self.gains.get_or_init(|| gains);
        }
        let gains = self.gains.get_or_init(Vec::new);
        match keys.len() {
            1 => draws.draw::<f32>(&self.system, gains, keys),
            _ => draws.draw::<Wide>(&self.system, gains, keys),
        }
    }

    /// How many of these draws to make at once.
    pub(crate) fn batch_width(draws: usize) -> usize {
        if draws <= FEW_DRAWS { 1 } else { LANES }
    }

    /// Of the filter's gains, a batch of these draws, and the factors of one.
    pub(crate) fn bytes_of_draws(&self, draws: usize) -> usize {
        let readings: usize = self.system.pairs.iter().map(|pair| pair.readings.len()).sum();
        let logs = Self::batch_width(draws) * size_of::<i16>() + 2 * size_of::<f32>();
        readings * size_of::<Gain>() + self.variances.len() * logs
    }

    /// The factors of the draw with this key, which is in this lane, for at least this many `years`.
    /// Each has a mean of one.
    pub(crate) fn factors(
        &self,
        (draws, lane): (&Draws, usize),
        key: SampleKey,
        outlook: ProjectionRates,
        years: usize,
    ) -> Factors {
        let (places, fitted) = (self.rates.len(), self.years());
        let mut factors =
            Factors::from_sides(places, years.max(fitted + 1), |first, second, own| {
                let (pair, side) = side_of(first, second);
                let steps = draws.of(lane, (pair, side));
                let variances = &self.variances[(2 * pair + side) * steps.len()..];
                let [whole, roots] = [1.0, 0.5].map(|power| exponentials(steps, variances, power));
                for (year, own) in own.iter_mut().enumerate() {
                    let at = LOGS * year.min(fitted - 1);
                    *own = [whole[at], whole[at + 1], roots[at], roots[at + 1], whole[at + 2]];
                }
                whole[LOGS * fitted]
            });
        outlook.shock(key, Year(fitted), &mut factors);
        factors
    }
}

/// Of a power of normal numbers with these variances, over their means.
fn exponentials(steps: &[i16], variances: &[u16], power: f32) -> Vec<f32> {
    let mut factors = Vec::with_capacity(steps.len() + LANES);
    vectorised(
        #[inline(always)]
        || {
            for (steps, variances) in steps.chunks(LANES).zip(variances.chunks(LANES)) {
                let mut logs = F32x16::default();
                for (log, (&steps, &variance)) in logs.0.iter_mut().zip(steps.iter().zip(variances))
                {
                    *log =
                        power * (f32::from(steps) / STEPS_PER_LOG - 0.5 * power * unpack(variance));
                }
                factors.extend_from_slice(&logs.exp(f32::from(i16::MAX) / STEPS_PER_LOG).0);
            }
        },
    );
    factors
}
