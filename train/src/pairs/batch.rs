//! A minibatch, assembled on the host and sent to the device once.
//!
//! Each unit has two sides. Side (a, b) owns the stock of a's natives in b, the edges on which they
//! go there and come back, and the flow from a to b. All first sides come before all second sides.
//! Rows are the edges that the network sees: every side's outward edge, every return edge, then
//! the drawn transit edges.

use migflux_runtime::{Edge, Role};
use rand::{Rng, RngExt};
use tch::Tensor;

use super::Pairs;
use super::sampling::Unit;
use super::transit::SUMS;
use crate::features::{Lookup, upload};
use crate::loss::{slope, upload_targets};
use crate::targets::Target;

pub struct Side<'a> {
    pub unit: &'a Unit,
    pub from: usize,
    pub to: usize,
}

impl Side<'_> {
    /// The year at this step of the window. Shorter windows repeat their last, to no effect.
    fn year(&self, step: usize) -> usize {
        (self.unit.years.start + step).min(self.unit.years.end - 1)
    }

    /// The inverse of its chance while inside its window, and zero after.
    fn weight(&self, step: usize) -> f32 {
        if step < self.unit.years.len() { 1.0 / self.unit.chance as f32 } else { 0.0 }
    }
}

/// A transit edge that stands for one sum of one side.
struct Drawn {
    sum: usize,
    side: usize,
    group: usize,
    edge: usize,
}

/// The first axis is the step of the window wherever there is one.
pub struct Batch {
    pub lookup: Lookup,
    /// `[step, row]`.
    pub years: Tensor,
    /// `[2 * side]`: one where the panel has the outward or return edge.
    pub exists: Tensor,
    /// `[side]`.
    pub initial: Tensor,
    /// `[step, side]`: natives at home, survival abroad, the weight, and the derivative of the
    /// loss on net migration by the side's flow.
    pub home: Tensor,
    pub survival: Tensor,
    pub weights: Tensor,
    pub net_slopes: Tensor,
    /// `[step, sum * side]`: the transit sums that no drawn edge stands for.
    pub transit: Tensor,
    /// `[drawn]`: the position in `transit`, and the inverse of the chance of being drawn.
    pub slots: Tensor,
    pub boosts: Tensor,
    /// `[step, drawn]` and `[step, drawn, 2]`.
    pub multipliers: Tensor,
    pub drawn_stocks: Tensor,
    /// `[step, side, channel]`.
    pub flows: Tensor,
    /// `[difference, channel]`, with the `[2, difference]` positions of its ends in the stocks.
    pub differences: Tensor,
    pub difference_ends: Tensor,
}

impl Batch {
    pub fn new(pairs: &Pairs, sides: &[Side], rng: &mut impl Rng) -> Self {
        let steps = sides.iter().map(|side| side.unit.years.len()).max().unwrap_or(0);
        let parts = Parts { pairs, sides, steps };
        let Pairs { panel, history, features, .. } = pairs;
        let (n, device) = (panel.places.len(), features.device);

        let drawn = parts.draw_transit(rng);
        let (edges, owners) = parts.rows(&drawn);
        let exists: Vec<f32> = edges[..2 * sides.len()]
            .iter()
            .map(|edge| panel.edges.binary_search(edge).is_ok().into())
            .collect();
        let years: Vec<_> = (0..steps)
            .flat_map(|step| owners.iter().map(move |side| side.year(step) as i64))
            .collect();
        let transit = parts.transit(&drawn);
        let slots: Vec<_> = drawn.iter().map(|drawn| parts.slot(drawn) as i64).collect();
        let boosts: Vec<_> = drawn.iter().map(|each| 1.0 / parts.chance(each.sum) as f32).collect();
        let (differences, ends) = parts.differences();
        Self {
            lookup: features.lookup(&edges),
            years: upload(&years, &[steps, edges.len()], device),
            exists: upload(&exists, &[exists.len()], device),
            initial: parts.by_side(|side, _| history.stock(parts.cell(side), side.year(0))).get(0),
            home: parts.by_side(|side, step| history.stock(side.from * (n + 1), side.year(step))),
            survival: parts
                .by_side(|side, step| 1.0 - panel.death_rates[side.year(step) * n + side.to]),
            weights: parts.by_side(|side, step| side.weight(step)),
            net_slopes: parts.by_side(|side, step| parts.net_slope(side, step)),
            transit: upload(&transit.sums, &[steps, SUMS.len() * sides.len()], device),
            slots: upload(&slots, &[drawn.len()], device),
            boosts: upload(&boosts, &[drawn.len()], device),
            multipliers: upload(&transit.multipliers, &[steps, drawn.len()], device),
            drawn_stocks: upload(&transit.stocks, &[steps, drawn.len(), 2], device),
            flows: upload_targets(&parts.flows(), &[steps, sides.len()], device),
            differences: upload_targets(&differences, &[differences.len()], device),
            difference_ends: upload(&ends.concat(), &[2, differences.len()], device),
        }
    }
}

/// Works out a batch's arrays on the host.
struct Parts<'a> {
    pairs: &'a Pairs<'a>,
    sides: &'a [Side<'a>],
    /// Of the longest window.
    steps: usize,
}

/// As the fields of [`Batch`] about transit edges.
#[derive(Default)]
struct TransitArrays {
    sums: Vec<f32>,
    multipliers: Vec<f32>,
    stocks: Vec<f32>,
}

impl Parts<'_> {
    fn cell(&self, side: &Side) -> usize {
        side.from * self.pairs.panel.places.len() + side.to
    }

    /// That an edge is drawn for this sum.
    fn chance(&self, sum: usize) -> f64 {
        if sum == 0 { 1.0 } else { self.pairs.config.schedule.transit_share }
    }

    /// Each sum, side and group of transit edges, in the order of [`Batch::transit`].
    fn slots(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let cells = self.pairs.panel.places.len().pow(2);
        (0..SUMS.len()).flat_map(move |sum| {
            let sides = self.sides.iter().enumerate();
            sides.map(move |(at, side)| (sum, at, sum * cells + self.cell(side)))
        })
    }

    fn slot(&self, drawn: &Drawn) -> usize {
        drawn.sum * self.sides.len() + drawn.side
    }

    fn draw_transit(&self, rng: &mut impl Rng) -> Vec<Drawn> {
        let Pairs { history, transit, .. } = self.pairs;
        let mut drawn = Vec::new();
        for (sum, side, group) in self.slots() {
            if rng.random_bool(self.chance(sum))
                && let Some(edge) = transit.draw(history, group, &self.sides[side].unit.years, rng)
            {
                drawn.push(Drawn { sum, side, group, edge });
            }
        }
        drawn
    }

    /// The edges that the network sees, and the side that owns each.
    fn rows(&self, drawn: &[Drawn]) -> (Vec<Edge>, Vec<&Side<'_>>) {
        let edge = |birth: usize, origin: usize, destination: usize| Edge {
            birth: birth as u16,
            origin: origin as u16,
            destination: destination as u16,
        };
        let outward = self.sides.iter().map(|side| (edge(side.from, side.from, side.to), side));
        let back = self.sides.iter().map(|side| (edge(side.from, side.to, side.from), side));
        let transit = drawn.iter().map(|d| (self.pairs.panel.edges[d.edge], &self.sides[d.side]));
        outward.chain(back).chain(transit).unzip()
    }

    fn transit(&self, drawn: &[Drawn]) -> TransitArrays {
        let Pairs { panel, history, transit, .. } = self.pairs;
        let mut arrays = TransitArrays::default();
        for step in 0..self.steps {
            let start = arrays.sums.len();
            for (_, side, group) in self.slots() {
                arrays.sums.push(transit.total(history, group, self.sides[side].year(step)));
            }
            for drawn in drawn {
                let (edge, year) = (panel.edges[drawn.edge], self.sides[drawn.side].year(step));
                let multiplier = transit.multiplier(history, drawn.group, (drawn.edge, edge), year);
                if multiplier.is_some() {
                    arrays.sums[start + self.slot(drawn)] = 0.0;
                }
                arrays.multipliers.push(multiplier.unwrap_or(0.0));
                for role in [Role::BirthOrigin, Role::BirthDestination] {
                    arrays.stocks.push(history.stock(role.cell(edge, panel.places.len()), year));
                }
            }
        }
        arrays
    }

    fn flows(&self) -> Vec<Target> {
        let Pairs { targets, history, .. } = self.pairs;
        self.each(|side, step| {
            targets.flows[self.cell(side) * history.years + side.year(step)]
                .scaled(side.weight(step))
        })
    }

    /// The observed changes of stocks, and the positions of their first and last stocks.
    fn differences(&self) -> (Vec<Target>, [Vec<i64>; 2]) {
        let (mut differences, mut ends): (Vec<Target>, [Vec<i64>; 2]) = Default::default();
        for (at, side) in self.sides.iter().enumerate() {
            for (span, table) in self.pairs.targets.differences_in(&side.unit.years) {
                differences.push(table[self.cell(side)].scaled(side.weight(0)));
                for (ends, year) in ends.iter_mut().zip([span.start, span.end]) {
                    ends.push(((year - side.unit.years.start) * self.sides.len() + at) as i64);
                }
            }
        }
        (differences, ends)
    }

    fn net_slope(&self, side: &Side, step: usize) -> f32 {
        let Pairs { config, targets, history, .. } = self.pairs;
        let of_place = |place: usize| {
            let at = place * history.years + side.year(step);
            let lambda = config.loss.net_migration.lambda;
            slope(history.net_migration[at], &targets.net_migration[at], lambda) as f32
        };
        side.weight(step) * (of_place(side.to) - of_place(side.from))
    }

    /// As `[step, side]`.
    fn each<T>(&self, value: impl Fn(&Side, usize) -> T) -> Vec<T> {
        let cells =
            (0..self.steps).flat_map(|step| self.sides.iter().map(move |side| (side, step)));
        cells.map(|(side, step)| value(side, step)).collect()
    }

    fn by_side(&self, value: impl Fn(&Side, usize) -> f32) -> Tensor {
        upload(&self.each(value), &[self.steps, self.sides.len()], self.pairs.features.device)
    }
}
