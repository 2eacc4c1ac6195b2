//! Transit edges, on which people are foreign at both ends.
//!
//! They are most of the edges, and on the world little of the flow. A pair's targets depend on six sums of them.
//! Each sum is taken from the last rollout, and scaled by how far one of its edges, drawn in
//! proportion to its flow, has moved since. That is exact just after a rollout, and lets the
//! gradient reach transit edges. Later the draw has a variance, which the loss punishes as if it were an error, and so
//! the network unlearns what tells the edges of one sum apart. The more they carry, the sooner a rollout is due.

use std::ops::Range;

use migflux_runtime::axes::{Array, Axis, EdgeIndex, Pair, Year};
use migflux_runtime::{Edge, Panel, StockRule};
use rand::{Rng, RngExt};

use crate::channel::Channel;
use crate::history::{History, PairYears};

/// How many cells a transit edge adds to.
pub const SUMS: usize = 3;

/// If every move is an onward one, a rollout is due once a pair has been drawn for this many edges.
const EDGES_PER_PAIR: f64 = 40.0;

/// Those cells: a corridor's flow, and a stock's arrivals and departures.
fn cells(edge: Edge) -> [Pair; SUMS] {
    let [birth, origin, destination] = edge.places();
    [(origin, destination), (birth, destination), (birth, origin)]
}

/// The transit edges that add to one cell of one of the sums.
#[derive(Clone, Copy)]
pub struct Group {
    pub sum: usize,
    pub cell: Pair,
}

pub struct Transit {
    members: [Array<Vec<EdgeIndex>, Pair>; SUMS],
    totals: [PairYears<f32>; SUMS],
    /// By birth and origin: everyone left, so asking for more would change nothing.
    exhausted: PairYears<bool>,
}

impl Transit {
    pub fn new(panel: &Panel, history: &History, rule: StockRule) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let mut members = [(); SUMS].map(|_| Array::filled([n, n], Vec::new()));
        let mut totals = [(); SUMS].map(|_| PairYears::filled([n, n, years], 0.0));
        let mut departures = PairYears::filled([n, n, years], 0.0);
        for (at, &edge) in EdgeIndex::all(panel.edges.len()).zip(&panel.edges) {
            let add = |totals: &mut PairYears<f32>, cell: Pair| {
                for (year, flow) in Year::all(years).zip(history.edge_flows.view().row(at)) {
                    totals[(cell.0, cell.1, year)] += flow;
                }
            };
            let [birth, origin, destination] = edge.places();
            add(&mut departures, (birth, origin));
            if birth != origin && birth != destination {
                for (sum, cell) in cells(edge).into_iter().enumerate() {
                    members[sum][cell].push(at);
                    add(&mut totals[sum], cell);
                }
            }
        }
        let exhausted = PairYears::from_fn([n, n, years], |at @ (_, origin, year)| {
            let survival = 1.0 - panel.death_rates()[(year, origin)];
            rule == StockRule::Conserve && departures[at] >= 0.999 * history.stocks[at] * survival
        });
        Self { members, totals, exhausted }
    }

    /// How many pairs can be drawn before these sums are too stale.
    pub fn pairs_served(&self, history: &History) -> f64 {
        let total = |flows: &PairYears<f32>| -> f64 {
            flows.view().flat().iter().copied().map(f64::from).sum()
        };
        let onward = total(&self.totals[0]) / total(&history.channels[Channel::Flow as usize]);
        history.edge_flows.shape()[0] as f64 / EDGES_PER_PAIR / onward
    }

    /// By year.
    pub fn totals(&self, group: Group) -> &[f32] {
        self.totals[group.sum].along(group.cell)
    }

    /// One edge of a group, in proportion to its flow in these years.
    pub fn draw(
        &self,
        history: &History,
        group: Group,
        years: &Range<usize>,
        rng: &mut impl Rng,
    ) -> Option<EdgeIndex> {
        let total: f32 = self.totals(group)[years.clone()].iter().sum();
        let mut left = total * rng.random::<f32>();
        let mut edges = self.members[group.sum][group.cell].iter().copied().filter(|_| total > 0.0);
        edges.find(|&edge| {
            left -= history.edge_flows.view().row(edge)[years.clone()].iter().sum::<f32>();
            left < 0.0
        })
    }

    /// What turns the edge's flow into its group's, unless the edge says nothing about it.
    pub fn multiplier(
        &self,
        history: &History,
        group: Group,
        (at, edge): (EdgeIndex, Edge),
        year: Year,
    ) -> Option<f32> {
        let [birth, origin, _] = edge.places();
        let multiplier = self.totals(group)[year] / history.edge_flows[(at, year)];
        (multiplier < 1e6 && !self.exhausted[(birth, origin, year)]).then_some(multiplier)
    }
}
