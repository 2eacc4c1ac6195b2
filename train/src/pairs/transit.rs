//! Transit edges, on which people are foreign at both ends.
//!
//! They are most of the edges and little of the flow. A pair's targets depend on six sums of them.
//! Each sum is taken from the last rollout, and scaled by how far one of its edges, drawn in
//! proportion to its flow, has moved since. That is exact just after a rollout, and lets the
//! gradient reach transit edges.

use std::ops::Range;

use migflux_runtime::{Edge, Panel, Role, StockRule};
use rand::{Rng, RngExt};

use crate::history::History;

/// The cells that a transit edge adds to: a corridor's flow, and a stock's arrivals and departures.
pub const SUMS: [Role; 3] = [Role::OriginDestination, Role::BirthDestination, Role::BirthOrigin];

pub struct Transit {
    /// The edges of each `[sum, cell]`.
    members: Vec<Vec<u32>>,
    /// `[sum, cell, year]`.
    totals: Vec<f32>,
    /// `[birth, origin, year]`: everyone left, so asking for more would change nothing.
    exhausted: Vec<bool>,
}

impl Transit {
    pub fn new(panel: &Panel, history: &History, rule: StockRule) -> Self {
        let (years, n) = (history.years, panel.places.len());
        let (mut members, mut totals) = (vec![Vec::new(); 3 * n * n], vec![0.0; 3 * n * n * years]);
        let mut departures = vec![0.0; n * n * years];
        let add = |totals: &mut [f32], series: &[f32]| {
            totals.iter_mut().zip(series).for_each(|(total, flow)| *total += flow)
        };
        for ((at, &edge), series) in (0..).zip(&panel.edges).zip(history.edge_flows.chunks(years)) {
            add(&mut departures[Role::BirthOrigin.cell(edge, n) * years..], series);
            for (sum, role) in SUMS
                .iter()
                .enumerate()
                .filter(|_| edge.birth != edge.origin && edge.birth != edge.destination)
            {
                let group = sum * n * n + role.cell(edge, n);
                members[group].push(at);
                add(&mut totals[group * years..], series);
            }
        }
        let is_exhausted = |(at, &leaving): (usize, &f32)| {
            let (cell, year) = (at / years, at % years);
            rule == StockRule::Conserve
                && leaving
                    >= 0.999
                        * history.stock(cell, year)
                        * (1.0 - panel.death_rates[year * n + cell % n])
        };
        Self {
            members,
            totals,
            exhausted: departures.iter().enumerate().map(is_exhausted).collect(),
        }
    }

    pub fn total(&self, history: &History, group: usize, year: usize) -> f32 {
        self.totals[group * history.years + year]
    }

    /// One edge of a group, in proportion to its flow in these years.
    pub fn draw(
        &self,
        history: &History,
        group: usize,
        years: &Range<usize>,
        rng: &mut impl Rng,
    ) -> Option<usize> {
        let total: f32 = self.totals[group * history.years..][years.clone()].iter().sum();
        let mut left = total * rng.random::<f32>();
        let mut edges =
            self.members[group].iter().map(|&edge| edge as usize).filter(|_| total > 0.0);
        edges.find(|&edge| {
            left -= history.edge_flows[edge * history.years..][years.clone()].iter().sum::<f32>();
            left < 0.0
        })
    }

    /// What turns the edge's flow into its group's, unless the edge says nothing about it.
    pub fn multiplier(
        &self,
        history: &History,
        group: usize,
        (at, edge): (usize, Edge),
        year: usize,
    ) -> Option<f32> {
        let origin = Role::BirthOrigin.cell(edge, (self.members.len() / SUMS.len()).isqrt());
        let multiplier =
            self.total(history, group, year) / history.edge_flows[at * history.years + year];
        (multiplier < 1e6 && !self.exhausted[origin * history.years + year]).then_some(multiplier)
    }
}
