//! The posterior mean of a pair's states, by the disturbance smoother (Koopman 1993).
//!
//! The fit and the draws both come from here. A draw differs only in its random inputs and targets
//! (Durbin & Koopman 2002).

use super::filter::Gain;
use super::pair::part::YEARLY;
use super::pair::{PairModel, STATES, State};
use super::real::Real;
use super::sides::Measures;
use crate::lanes::{no_gathers, vectorised};

/// The room for one pair at a time. All but the residuals have a value for each year.
#[derive(Default)]
pub struct Smoother<T> {
    /// The sum of the shared effects on each channel.
    pub effects: Vec<[T; 4]>,
    /// What is added to the state as the year begins, beside its shocks.
    pub inputs: Vec<State<T>>,
    /// The slopes in the measures of any other terms of the log posterior, or none at all.
    pub tilts: Vec<Measures<T>>,
    /// Each reading's target, which [`Self::condition`] turns into its residual.
    pub residuals: Vec<T>,
    /// From [`Self::condition`], the slopes of the log posterior in the inputs.
    pub adjoints: Vec<State<T>>,
    /// From [`Self::smooth`].
    pub states: Vec<State<T>>,
    /// Those of the states.
    pub measures: Vec<Measures<T>>,
    /// Whether all adjoints are zero.
    is_free: bool,
}

impl<T: Real> Smoother<T> {
    /// Begins with a pair, given the shared `effects`, whose periods have this many `years`.
    pub fn start(&mut self, pair: &PairModel, effects: &[T], years: usize) {
        let length = pair.slopes.len();
        self.effects.resize(length, Default::default());
        self.inputs.resize(length, State::default());
        self.tilts.clear();
        self.residuals.clear();
        vectorised(
            #[inline(always)]
            || {
                self.effects.fill(Default::default());
                self.inputs.as_flattened_mut().fill(T::default());
                let mut constant = [T::default(); 4];
                for link in &pair.effects {
                    let (own, channel) = (&effects[link.at as usize..], usize::from(link.channel));
                    if !link.varies {
                        constant[channel] += own[0];
                        continue;
                    }
                    for (period, &value) in self.effects[..length - 1].chunks_mut(years).zip(own) {
                        for sums in period {
                            sums[channel] += value;
                            no_gathers();
                        }
                    }
                }
                let all = self.effects.iter_mut().zip(&mut self.inputs).zip(&pair.slopes);
                for ((sums, inputs), slopes) in all {
                    for channel in 0..4 {
                        sums[channel] += constant[channel];
                        let routine = slopes[channel / 2].routine[channel % 2];
                        inputs[YEARLY + channel] = sums[channel].by(routine);
                    }
                    no_gathers();
                }
                for reading in &pair.readings {
                    let [first, second] = reading.biases;
                    let bias = effects[first as usize] + effects[second as usize];
                    self.residuals.push(bias.by(-reading.bias_slope));
                }
            },
        );
    }

    /// Adds the slopes of the log posterior in the series that the pair is a part of.
    pub fn tilt(&mut self, pair: &PairModel, slopes: &[T]) {
        self.tilts.resize(pair.slopes.len(), Measures::default());
        vectorised(
            #[inline(always)]
            || {
                for link in &pair.sums {
                    let (side, measure) = (usize::from(link.side), usize::from(link.measure));
                    for (tilts, slope) in self.tilts.iter_mut().zip(&slopes[link.at as usize..]) {
                        tilts[side][measure] += slope.by(link.weight);
                        no_gathers();
                    }
                }
            },
        );
    }

    /// Finds the residuals and the adjoints.
    pub fn condition(&mut self, pair: &PairModel, gains: &[Gain]) {
        // The last pair may have left them all zero.
        if self.tilts.is_empty() && !self.is_free {
            self.adjoints.clear();
        }
        self.adjoints.resize(pair.slopes.len(), State::default());
        self.is_free = self.tilts.is_empty() && gains.is_empty();
        vectorised(
            #[inline(always)]
            || {
                let mut slopes = [T::default(); STATES];
                for (year, tilts) in self.tilts.iter().enumerate().rev() {
                    pair.retreat(year, &mut slopes, *tilts);
                    self.adjoints[year] = slopes;
                }
                self.filter_forward(pair, gains);
                self.filter_backward(pair, gains);
            },
        );
    }

    /// Leaves each reading's surprise over its variance.
    #[inline(always)]
    fn filter_forward(&mut self, pair: &PairModel, gains: &[Gain]) {
        let (mut state, mut at) = ([T::default(); STATES], 0);
        for year in 0..pair.readings.last().map_or(0, |last| usize::from(last.year) + 1) {
            add(&mut state, &self.inputs[year]);
            if !self.tilts.is_empty() {
                pair.add_covariance(year, &self.adjoints[year], &mut state);
            }
            while pair.readings.get(at).is_some_and(|each| usize::from(each.year) == year) {
                let surprise = self.residuals[at] - dot(&state, &gains[at].loadings);
                add_scaled(&mut state, surprise, &gains[at].gains);
                self.residuals[at] = surprise.by(gains[at].precision);
                at += 1;
            }
            let measures = pair.measures(year, &state);
            pair.advance(year, &mut state, &measures);
        }
    }

    #[inline(always)]
    fn filter_backward(&mut self, pair: &PairModel, gains: &[Gain]) {
        let (mut slopes, mut left) = ([T::default(); STATES], gains.len());
        for year in (0..pair.readings.last().map_or(0, |last| usize::from(last.year) + 1)).rev() {
            pair.retreat(year, &mut slopes, Measures::default());
            while left > 0 && usize::from(pair.readings[left - 1].year) == year {
                left -= 1;
                self.residuals[left] = self.residuals[left] - dot(&slopes, &gains[left].gains);
                add_scaled(&mut slopes, self.residuals[left], &gains[left].loadings);
            }
            add(&mut self.adjoints[year], &slopes);
        }
    }

    /// Finds the states and the measures, after [`Self::condition`].
    pub fn smooth(&mut self, pair: &PairModel) {
        self.states.resize(pair.slopes.len(), State::default());
        self.measures.resize(pair.slopes.len(), Measures::default());
        vectorised(
            #[inline(always)]
            || {
                let mut state = [T::default(); STATES];
                for year in 0..pair.slopes.len() {
                    add(&mut state, &self.inputs[year]);
                    if !self.is_free {
                        pair.add_covariance(year, &self.adjoints[year], &mut state);
                    }
                    self.measures[year] = pair.measures(year, &state);
                    self.states[year] = state;
                    pair.advance(year, &mut state, &self.measures[year]);
                }
            },
        );
    }

    /// Adds the slopes of the log posterior in the shared effects: the transpose of [`Self::start`].
    pub fn add_gradient(&self, pair: &PairModel, gradient: &mut [T], years: usize) {
        vectorised(
            #[inline(always)]
            || {
                let of = |year: usize, channel: usize| {
                    let routine = pair.slopes[year][channel / 2].routine[channel % 2];
                    (&self.adjoints[year][YEARLY + channel], routine)
                };
                let (mut totals, length) = ([T::default(); 4], pair.slopes.len() - 1);
                for year in 0..length {
                    for (channel, total) in totals.iter_mut().enumerate() {
                        let (slope, routine) = of(year, channel);
                        *total += slope.by(routine);
                    }
                    no_gathers();
                }
                for link in &pair.effects {
                    let own = &mut gradient[link.at as usize..];
                    if !link.varies {
                        own[0] += totals[usize::from(link.channel)];
                        continue;
                    }
                    for year in 0..length {
                        let (slope, routine) = of(year, link.channel.into());
                        own[if years == 1 { year } else { year / years }] += slope.by(routine);
                        no_gathers();
                    }
                }
                for (reading, residual) in pair.readings.iter().zip(&self.residuals) {
                    for at in reading.biases {
                        gradient[at as usize] += residual.by(reading.bias_slope);
                    }
                }
            },
        );
    }

    /// Adds the pair's part to the series: the transpose of [`Self::tilt`].
    pub fn add_to_sums(&self, pair: &PairModel, series: &mut [T]) {
        vectorised(
            #[inline(always)]
            || {
                for link in &pair.sums {
                    let (side, measure) = (usize::from(link.side), usize::from(link.measure));
                    for (sum, own) in series[link.at as usize..].iter_mut().zip(&self.measures) {
                        *sum += own[side][measure].by(link.weight);
                        no_gathers();
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn add<T: Real>(state: &mut State<T>, other: &State<T>) {
    for at in 0..STATES {
        state[at] += other[at];
        T::no_gathers();
    }
}

#[inline(always)]
fn add_scaled<T: Real>(state: &mut State<T>, value: T, weights: &State<f32>) {
    for at in 0..STATES {
        state[at] += value.by(weights[at]);
        T::no_gathers();
    }
}

/// In four running sums, which do not wait for each other.
#[inline(always)]
fn dot<T: Real>(state: &State<T>, weights: &State<f32>) -> T {
    let mut sums = [T::default(); 4];
    for at in 0..STATES {
        sums[at % 4] += state[at].by(weights[at]);
        T::no_gathers();
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}
