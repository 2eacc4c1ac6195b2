//! A minibatch, assembled on the host and sent to the device once.
//!
//! Each unit has two sides. Side (a, b) owns the stock of a's natives in b, the edges on which they
//! go there and come back, and the flow from a to b. All first sides come before all second sides.
//! Rows are the edges that the network sees: every side's outward edge, every return edge, the
//! drawn transit edges, and last the probe's copies of outward edges.

use migflux_runtime::Edge;
use migflux_runtime::axes::EdgeIndex;
use rand::{Rng, RngExt};
use tch::Tensor;

use super::Pairs;
use super::sampling::Side;
use super::sums::BatchSums;
use super::transit::{Group, SUMS};
use crate::loss::target_array;
use crate::targets::Target;
use crate::transfer::{HostTensor, upload_all};

/// A side's outward flow and its returns, which come before its transit [`SUMS`].
const MAIN_EDGES: usize = 2;

/// A transit edge that stands for one sum of one side.
struct Drawn {
    side: usize,
    group: Group,
    edge: EdgeIndex,
}

/// The first axis is the step of the window wherever there is one.
pub struct Minibatch {
    /// `[table, row]`.
    pub lookup: Tensor,
    /// `[step, row]`.
    pub years: Tensor,
    /// `[side]`.
    pub initial: Tensor,
    /// `[step, stock]`: those that the batch does not roll out. They are each side's natives at
    /// home, and then two for each drawn edge.
    pub other_stocks: Tensor,
    /// `[row * 2]`: where its stocks are, among the sides' own followed by the others.
    pub stock_inputs: Tensor,
    /// `[step, side]`: survival abroad, and the weight.
    pub survival: Tensor,
    pub weights: Tensor,
    /// `[step, sum * side]`: the main edges' zeros, and the transit sums that no row stands for.
    pub transit_sums: Tensor,
    /// `[row]`: its position in `transit_sums`, and the inverse of its chance of being drawn.
    pub slots: Tensor,
    pub boosts: Tensor,
    /// `[step, row]`: what turns its flow into its sum.
    pub multipliers: Tensor,
    pub sums: BatchSums,
    /// `[difference, field]`, with the `[2 * difference]` positions of its ends in the stocks.
    pub differences: Tensor,
    pub difference_ends: Tensor,
    /// `[probed]`: the rows that the last rows copy, and `[step, probed, 1]`: how far each is raised.
    pub probed: Tensor,
    pub raised: Tensor,
}

/// An edge that the network sees.
#[derive(Clone, Copy)]
struct Row {
    edge: Edge,
    side: usize,
    stocks: [usize; 2],
    slot: usize,
    boost: f32,
}

impl Minibatch {
    pub fn new(pairs: &Pairs, sides: &[Side], rng: &mut impl Rng) -> Self {
        let steps = sides.iter().map(|side| side.unit.years.len()).max().unwrap_or(0);
        let parts = Parts { pairs, sides, steps };
        let Pairs { panel, history, features, probe, .. } = pairs;

        let drawn = parts.draw_transit(rng);
        let (probed, raised) =
            probe.map(|probe| probe.draw(sides.len(), steps, rng)).unwrap_or_default();
        let mut rows = parts.rows(&drawn);
        let by_step = parts.by_step(&rows, &drawn, probed.len());
        rows.extend(Vec::from_iter(probed.iter().map(|&row| rows[row as usize])));
        let of_rows =
            |value: fn(&Row) -> usize| Vec::from_iter(rows.iter().map(|row| value(row) as i64));
        let years = (0..steps)
            .flat_map(|step| rows.iter().map(move |row| sides[row.side].year(step).0 as i64));
        let stock_inputs = rows.iter().flat_map(|row| row.stocks.map(|at| at as i64));
        let initial = sides.iter().map(|side| history.stocks[(side.from, side.to, side.year(0))]);
        let (differences, ends) = parts.differences();
        let [cells, sum_rows, sum_weights, sum_boosts, rest, targets] =
            BatchSums::arrays(pairs, sides, steps);
        let [
            lookup,
            years,
            initial,
            other_stocks,
            stock_inputs,
            survival,
            weights,
            transit_sums,
            slots,
            boosts,
            multipliers,
            differences,
            difference_ends,
            probed,
            raised,
            sums @ ..,
        ] = upload_all(
            [
                features.lookup(&Vec::from_iter(rows.iter().map(|row| row.edge))),
                HostTensor::new(&Vec::from_iter(years), &[steps, rows.len()]),
                HostTensor::new(&Vec::from_iter(initial), &[sides.len()]),
                HostTensor::new(&by_step.stocks, &[steps, sides.len() + 2 * drawn.len()]),
                HostTensor::new(&Vec::from_iter(stock_inputs), &[2 * rows.len()]),
                parts.by_side(|side, step| 1.0 - panel.death_rates()[(side.year(step), side.to)]),
                parts.by_side(|side, step| side.weight(step)),
                HostTensor::new(&by_step.sums, &[steps, (MAIN_EDGES + SUMS) * sides.len()]),
                HostTensor::new(&of_rows(|row| row.slot), &[rows.len()]),
                HostTensor::new(&Vec::from_iter(rows.iter().map(|row| row.boost)), &[rows.len()]),
                HostTensor::new(&by_step.multipliers, &[steps, rows.len()]),
                target_array(&differences),
                HostTensor::new(&ends.concat(), &[2 * differences.len()]),
                HostTensor::new(&probed, &[probed.len()]),
                HostTensor::new(&raised, &[steps, probed.len(), 1]),
                cells,
                sum_rows,
                sum_weights,
                sum_boosts,
                rest,
                targets,
            ],
            features.device,
        );
        Self {
            lookup,
            years,
            initial,
            other_stocks,
            stock_inputs,
            survival,
            weights,
            transit_sums,
            slots,
            boosts,
            multipliers,
            differences,
            difference_ends,
            probed,
            raised,
            sums: BatchSums::new(sums),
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

/// As [`Minibatch::transit_sums`], [`Minibatch::multipliers`] and [`Minibatch::other_stocks`].
#[derive(Default)]
struct ByStep {
    sums: Vec<f32>,
    multipliers: Vec<f32>,
    stocks: Vec<f32>,
}

impl Parts<'_> {
    /// That an edge is drawn for this sum.
    fn chance(&self, sum: usize) -> f64 {
        if sum == 0 { 1.0 } else { self.pairs.config.schedule.transit_share }
    }

    /// Each side and group of transit edges, in the order of [`Minibatch::transit_sums`].
    fn slots(&self) -> impl Iterator<Item = (usize, Group)> {
        (0..SUMS).flat_map(move |sum| {
            let sides = self.sides.iter().enumerate();
            sides.map(move |(at, side)| (at, Group { sum, cell: side.cell() }))
        })
    }

    fn slot(&self, drawn: &Drawn) -> usize {
        (MAIN_EDGES + drawn.group.sum) * self.sides.len() + drawn.side
    }

    fn draw_transit(&self, rng: &mut impl Rng) -> Vec<Drawn> {
        let Pairs { history, transit, .. } = self.pairs;
        let mut drawn = Vec::new();
        for (side, group) in self.slots() {
            if rng.random_bool(self.chance(group.sum))
                && let Some(edge) = transit.draw(history, group, &self.sides[side].unit.years, rng)
            {
                drawn.push(Drawn { side, group, edge });
            }
        }
        drawn
    }

    /// All but the probe's.
    fn rows(&self, drawn: &[Drawn]) -> Vec<Row> {
        let (sides, mut rows) = (self.sides.len(), Vec::new());
        for returns in [false, true] {
            for (at, side) in self.sides.iter().enumerate() {
                let (home, abroad) = ((side.from.0 as u16, sides + at), (side.to.0 as u16, at));
                let (from, to) = if returns { (abroad, home) } else { (home, abroad) };
                let edge = Edge { birth: home.0, origin: from.0, destination: to.0 };
                rows.push(Row {
                    edge,
                    side: at,
                    stocks: [from.1, to.1],
                    slot: rows.len(),
                    boost: 1.0,
                });
            }
        }
        rows.extend(drawn.iter().enumerate().map(|(at, drawn)| Row {
            edge: self.pairs.panel.edges[drawn.edge],
            side: drawn.side,
            stocks: [0, 1].map(|end| 2 * sides + 2 * at + end),
            slot: self.slot(drawn),
            boost: 1.0 / self.chance(drawn.group.sum) as f32,
        }));
        rows
    }

    fn by_step(&self, rows: &[Row], drawn: &[Drawn], probed: usize) -> ByStep {
        let Pairs { panel, history, transit, .. } = self.pairs;
        let main = MAIN_EDGES * self.sides.len();
        let exists = |row: &Row| f32::from(panel.edges.binary_search(&row.edge).is_ok());
        let exists = Vec::from_iter(rows[..main].iter().map(exists));
        let mut arrays = ByStep::default();
        for step in 0..self.steps {
            let start = arrays.sums.len();
            arrays.sums.resize(start + main, 0.0);
            for (side, group) in self.slots() {
                arrays.sums.push(transit.totals(group)[self.sides[side].year(step)]);
            }
            arrays.multipliers.extend(&exists);
            for side in self.sides {
                arrays.stocks.push(history.stocks[(side.from, side.from, side.year(step))]);
            }
            for drawn in drawn {
                let (edge, year) = (panel.edges[drawn.edge], self.sides[drawn.side].year(step));
                let multiplier = transit.multiplier(history, drawn.group, (drawn.edge, edge), year);
                if multiplier.is_some() {
                    arrays.sums[start + self.slot(drawn)] = 0.0;
                }
                arrays.multipliers.push(multiplier.unwrap_or(0.0));
                let [birth, ends @ ..] = edge.places();
                arrays.stocks.extend(ends.map(|place| history.stocks[(birth, place, year)]));
            }
            arrays.multipliers.extend(std::iter::repeat_n(0.0, probed));
        }
        arrays
    }

    /// The observed changes of stocks, and the positions of their first and last stocks.
    fn differences(&self) -> (Vec<Target>, [Vec<i64>; 2]) {
        let (mut differences, mut ends): (Vec<Target>, [Vec<i64>; 2]) = Default::default();
        for (at, side) in self.sides.iter().enumerate() {
            for (span, table) in self.pairs.targets.differences_in(&side.unit.years) {
                differences.push(table[side.cell()].scaled(side.weight(0)));
                for (ends, year) in ends.iter_mut().zip([span.start, span.end]) {
                    ends.push(((year - side.unit.years.start) * self.sides.len() + at) as i64);
                }
            }
        }
        (differences, ends)
    }

    /// As `[step, side]`.
    fn by_side(&self, value: impl Fn(&Side, usize) -> f32) -> HostTensor {
        let cells =
            (0..self.steps).flat_map(|step| self.sides.iter().map(move |side| (side, step)));
        let values = Vec::from_iter(cells.map(|(side, step)| value(side, step)));
        HostTensor::new(&values, &[self.steps, self.sides.len()])
    }
}
