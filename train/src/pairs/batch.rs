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
        let Pairs { panel, config, targets, history, transit, features, .. } = pairs;
        let (n, device) = (panel.places.len(), features.device);
        let steps = sides.iter().map(|side| side.unit.years.len()).max().unwrap_or(0);
        let cell = |side: &Side| side.from * n + side.to;
        let chance = |sum: usize| if sum == 0 { 1.0 } else { config.schedule.transit_share };
        let slots = || {
            (0..SUMS.len()).flat_map(|sum| {
                sides.iter().enumerate().map(move |(at, side)| (sum, at, sum * n * n + cell(side)))
            })
        };
        let mut drawn = Vec::new();
        for (sum, side, group) in slots() {
            if rng.random_bool(chance(sum)) {
                drawn.extend(
                    transit.draw(history, group, &sides[side].unit.years, rng).map(|edge| Drawn {
                        sum,
                        side,
                        group,
                        edge,
                    }),
                );
            }
        }
        let slot = |drawn: &Drawn| drawn.sum * sides.len() + drawn.side;

        let edge = |birth: usize, origin: usize, destination: usize| Edge {
            birth: birth as u16,
            origin: origin as u16,
            destination: destination as u16,
        };
        let outward = sides.iter().map(|side| (edge(side.from, side.from, side.to), side));
        let back = sides.iter().map(|side| (edge(side.from, side.to, side.from), side));
        let (edges, owners): (Vec<Edge>, Vec<&Side>) = outward
            .chain(back)
            .chain(drawn.iter().map(|d| (panel.edges[d.edge], &sides[d.side])))
            .unzip();
        let exists: Vec<f32> = edges[..2 * sides.len()]
            .iter()
            .map(|edge| panel.edges.binary_search(edge).is_ok().into())
            .collect();

        let (mut years, mut sums, mut multipliers, mut drawn_stocks, mut flows) =
            (vec![], vec![], vec![], vec![], vec![]);
        for step in 0..steps {
            years.extend(owners.iter().map(|side| side.year(step) as i64));
            let start = sums.len();
            sums.extend(
                slots()
                    .map(|(_, side, group)| transit.total(history, group, sides[side].year(step))),
            );
            for drawn in &drawn {
                let (edge, year) = (panel.edges[drawn.edge], sides[drawn.side].year(step));
                let multiplier = transit.multiplier(history, drawn.group, (drawn.edge, edge), year);
                if multiplier.is_some() {
                    sums[start + slot(drawn)] = 0.0;
                }
                multipliers.push(multiplier.unwrap_or(0.0));
                drawn_stocks.extend(
                    [Role::BirthOrigin, Role::BirthDestination]
                        .map(|role| history.stock(role.cell(edge, n), year)),
                );
            }
            flows.extend(sides.iter().map(|side| {
                targets.flows[cell(side) * history.years + side.year(step)]
                    .scaled(side.weight(step))
            }));
        }
        let (mut differences, mut ends): (Vec<Target>, [Vec<i64>; 2]) = Default::default();
        for (at, side) in sides.iter().enumerate() {
            for (span, table) in targets.differences_in(&side.unit.years) {
                differences.push(table[cell(side)].scaled(side.weight(0)));
                for (ends, year) in ends.iter_mut().zip([span.start, span.end]) {
                    ends.push(((year - side.unit.years.start) * sides.len() + at) as i64);
                }
            }
        }

        let by_side = |value: &dyn Fn(&Side, usize) -> f32| {
            let values: Vec<f32> = (0..steps)
                .flat_map(|step| sides.iter().map(move |side| value(side, step)))
                .collect();
            upload(&values, &[steps, sides.len()], device)
        };
        let net_slope = |place: usize, year: usize| {
            let at = place * history.years + year;
            slope(
                history.net_migration[at],
                &targets.net_migration[at],
                config.loss.net_migration.lambda,
            ) as f32
        };
        Self {
            lookup: features.lookup(&edges),
            years: upload(&years, &[steps, edges.len()], device),
            exists: upload(&exists, &[exists.len()], device),
            initial: by_side(&|side, _| history.stock(cell(side), side.year(0))).get(0),
            home: by_side(&|side, step| history.stock(side.from * (n + 1), side.year(step))),
            survival: by_side(&|side, step| 1.0 - panel.death_rates[side.year(step) * n + side.to]),
            weights: by_side(&|side, step| side.weight(step)),
            net_slopes: by_side(&|side, step| {
                side.weight(step)
                    * (net_slope(side.to, side.year(step)) - net_slope(side.from, side.year(step)))
            }),
            transit: upload(&sums, &[steps, SUMS.len() * sides.len()], device),
            slots: upload(
                &drawn.iter().map(|drawn| slot(drawn) as i64).collect::<Vec<_>>(),
                &[drawn.len()],
                device,
            ),
            boosts: upload(
                &drawn.iter().map(|drawn| 1.0 / chance(drawn.sum) as f32).collect::<Vec<_>>(),
                &[drawn.len()],
                device,
            ),
            multipliers: upload(&multipliers, &[steps, drawn.len()], device),
            drawn_stocks: upload(&drawn_stocks, &[steps, drawn.len(), 2], device),
            flows: upload_targets(&flows, &[steps, sides.len()], device),
            differences: upload_targets(&differences, &[differences.len()], device),
            difference_ends: upload(&ends.concat(), &[2, differences.len()], device),
        }
    }
}
