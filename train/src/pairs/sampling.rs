//! Which pairs of places, in which years, make a minibatch.

use std::ops::Range;

use migflux_runtime::axes::{Axis, Pair, Place, Year};
use migflux_runtime::yeo_johnson;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

use crate::channel::Channel;
use crate::config::Config;
use crate::history::History;
use crate::targets::{Entry, Target, Targets};

/// Chances follow the expected size of the gradient to this power, so that small pairs are seen.
const TEMPER: f64 = 0.8;

/// Two places in one window of years.
#[derive(Clone)]
pub struct Unit {
    pub places: [Place; 2],
    pub years: Range<usize>,
    /// Of being in a minibatch; its terms are divided by this.
    pub chance: f64,
}

/// One of the two orders of a unit's places.
pub struct Side<'a> {
    pub unit: &'a Unit,
    pub from: Place,
    pub to: Place,
}

impl Side<'_> {
    pub fn cell(&self) -> Pair {
        (self.from, self.to)
    }

    /// The year at this step of the window. Shorter windows repeat their last, to no effect.
    pub fn year(&self, step: usize) -> Year {
        Year((self.unit.years.start + step).min(self.unit.years.end - 1))
    }

    /// The inverse of its chance while inside its window, and zero after.
    pub fn weight(&self, step: usize) -> f32 {
        if step < self.unit.years.len() { 1.0 / self.unit.chance as f32 } else { 0.0 }
    }
}

pub struct PairSampler {
    units: Vec<Unit>,
    /// Running sums of the chances.
    reach: Vec<f64>,
}

impl PairSampler {
    pub fn new(
        config: &Config,
        targets: &Targets,
        history: &History,
        n: usize,
        rng: &mut impl Rng,
    ) -> Self {
        let mut units = Vec::new();
        for (a, b) in Place::all(n).flat_map(|a| Place::all(a.0).map(move |b| (a, b))) {
            for years in &targets.windows {
                let size: f64 = [[a, b], [b, a]]
                    .map(|side| gradient_size(config, targets, history, side, years))
                    .iter()
                    .sum();
                units.extend((size > 0.0).then(|| Unit {
                    places: [a, b],
                    years: years.clone(),
                    chance: size.powf(TEMPER),
                }));
            }
        }
        // Scale the chances to the size of a minibatch, with none above one.
        units.sort_by(|a, b| b.chance.total_cmp(&a.chance));
        let (mut room, mut rest) =
            (config.schedule.pairs as f64, units.iter().map(|unit| unit.chance).sum::<f64>());
        for unit in &mut units {
            let size = unit.chance;
            unit.chance = (room * size / rest.max(size)).clamp(f64::MIN_POSITIVE, 1.0);
            (room, rest) = (room - unit.chance, rest - size);
        }
        units.shuffle(rng);
        let reach = units.iter().scan(0.0, |sum, unit| {
            *sum += unit.chance;
            Some(*sum)
        });
        Self { reach: reach.collect(), units }
    }

    /// Systematic sampling, so that no unit comes twice.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<Unit> {
        let start: f64 = rng.random();
        (0..)
            .map_while(|step| {
                self.units
                    .get(self.reach.partition_point(|&reach| reach <= start + f64::from(step)))
            })
            .cloned()
            .collect()
    }
}

/// Roughly how much the loss changes with the log of the flows from `from` to `to`.
fn gradient_size(
    config: &Config,
    targets: &Targets,
    history: &History,
    [from, to]: [Place; 2],
    years: &Range<usize>,
) -> f64 {
    let (loss, cell) = (&config.loss, (from, to));
    // An error is taken to be a third of the larger of the target and the estimate.
    let power = |target: &Target, estimate: f32| match (target.weight, f64::from(target.lambda)) {
        (0.0, _) => 0.0,
        (weight, lambda) => {
            f64::from(weight)
                * yeo_johnson(f64::from(estimate.max(target.value.abs())) + 1.0, lambda).powi(2)
                * lambda.max(0.2)
                / 3.0
        }
    };
    let of_entry = |entry: Entry| {
        let (target, flow) =
            (&targets.sums[entry.sum as usize], history.of(entry.channel, cell)[entry.year()]);
        if entry.is_shared {
            let share = entry.weight.abs() * (flow + 1.0) / (target.value.abs() + flow + 1.0);
            return (power(target, 0.0) + f64::from(target.log_weight)) * f64::from(share);
        }
        let met = target.bound > 0.0 && 3.0 * flow < target.value
            || target.bound < 0.0 && flow > 3.0 * target.value;
        (power(target, flow) + f64::from(target.log_weight)) * if met { 0.2 } else { 1.0 }
    };
    let size: f64 = targets.entries_in(cell, years).map(of_entry).sum();
    let moved: f32 = history.of(Channel::Flow, cell)[years.clone()].iter().sum();
    let per_head = |target: &Target| {
        loss.stocks_per_head.map_or(0.0, |term| {
            let miss = f64::from((moved.max(target.value.abs()) + 1.0) * target.per_head) / 3.0;
            f64::from(target.head_weight) * miss * (miss + 1.0).powf(term.lambda - 1.0)
        })
    };
    size + targets
        .differences_in(years)
        .map(|(_, table)| power(&table[cell], moved) + per_head(&table[cell]))
        .sum::<f64>()
}
