//! The stock-flow model for one birth country, whose stocks depend on no other's.

use rayon::prelude::*;

use crate::binding::{Binding, gather};
use crate::kernel::Aligned;
use crate::network::Network;
use crate::{Edge, Error, Panel, Result, StockRule};

/// Edges of one birth country and year that one thread takes; a multiple of every tile.
const EDGES_PER_TASK: usize = 4096;
/// Beyond this, float64 no longer counts single people.
const MAX_STOCK: f64 = 1e15;
/// Rounding the scaled flows to float32 must not send away more people than are present.
const JUST_UNDER_ONE: f64 = 1.0 - 2.0 * f32::EPSILON as f64;

/// The history of the people born in one place.
pub(crate) struct Rollout {
    pub(crate) birth: usize,
    /// `[year, edge]`.
    pub(crate) flows: Vec<f32>,
    /// `[year, destination]`.
    pub(crate) arrivals: Vec<f64>,
    /// `[year, residence]`, with one more year than the flows.
    pub(crate) stocks: Vec<f64>,
}

impl Rollout {
    pub(crate) fn new(panel: &Panel, birth: usize) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        Self {
            birth,
            flows: vec![0.0; years * panel.edges_of(birth).len()],
            arrivals: vec![0.0; years * n],
            stocks: vec![0.0; (years + 1) * n],
        }
    }

    /// Overwrites the history with the one that starts from `initial` stocks.
    pub(crate) fn run(
        &mut self,
        binding: &Binding,
        network: &Network,
        initial: &[f64],
    ) -> Result<()> {
        let (panel, birth, n) = (binding.panel, self.birth, initial.len());
        let edges = panel.edges_of(birth);
        let mut latent =
            Aligned::zeros(edges.len().next_multiple_of(network.tile) * network.latent);
        self.stocks[..n].copy_from_slice(initial);
        for year in 0..panel.years.len() {
            let (stocks, next) = self.stocks[year * n..][..2 * n].split_at_mut(n);
            let flows = &mut self.flows[year * edges.len()..][..edges.len()];
            predict(binding, network, [birth, year], stocks, &mut latent, flows)?;
            let finite = flows.iter().fold(true, |all, flow| all & flow.is_finite());

            for (place, (next, stock)) in next.iter_mut().zip(&*stocks).enumerate() {
                *next = (1.0 - f64::from(panel.death_rates[year * n + place])) * stock;
            }
            next[birth] += f64::from(panel.births[year * n + birth]);
            let arrivals = &mut self.arrivals[year * n..][..n];
            migrate(binding.ensemble.stock_rule(), edges, flows, next, arrivals);

            if !finite || next.iter().any(|&stock| stock > MAX_STOCK) {
                return Err(Error::Overflow {
                    member: network.member,
                    birth: panel.places[birth].clone(),
                    year: panel.years.start + year as i32,
                });
            }
        }
        Ok(())
    }
}

/// Fills `flows` with what the network asks for, and advances the latent state.
fn predict(
    binding: &Binding,
    network: &Network,
    [birth, year]: [usize; 2],
    stocks: &[f64],
    latent: &mut [f32],
    flows: &mut [f32],
) -> Result<()> {
    let inputs = binding.year(birth, year, stocks);
    let columns = inputs.columns();
    let (tile, scale) = (network.tile, binding.ensemble.output_scale() as f32);
    // Without a latent state there are no chunks of it, and each task gets an empty slice.
    let mut states = latent.chunks_mut(EDGES_PER_TASK * network.latent.max(1));
    let tasks: Vec<_> = (binding.panel.edges_of(birth).chunks(EDGES_PER_TASK))
        .zip(flows.chunks_mut(EDGES_PER_TASK))
        .map(|(edges, flows)| (edges, flows, states.next().unwrap_or_default()))
        .collect();
    tasks.into_par_iter().try_for_each(|(edges, flows, latent)| {
        let mut scratch = network.scratch(false);
        let state = tile * network.latent;
        for (at, (edges, flows)) in edges.chunks(tile).zip(flows.chunks_mut(tile)).enumerate() {
            gather(&columns, edges, tile, &mut scratch.inputs);
            network.step(&mut scratch, &mut latent[at * state..][..state])?;
            for (flow, log_flow) in flows.iter_mut().zip(&*scratch.log_flows) {
                *flow = scale * log_flow.exp();
            }
        }
        Ok(())
    })
}

/// Moves people. `stocks` come in as the survivors and newborns, and leave as next year's.
fn migrate(
    rule: StockRule,
    edges: &[Edge],
    mut flows: &mut [f32],
    stocks: &mut [f64],
    arrivals: &mut [f64],
) {
    let total = |flows: &[f32]| flows.iter().map(|&flow| f64::from(flow)).sum::<f64>();
    arrivals.fill(0.0);
    for edges in edges.chunk_by(|a, b| a.origin == b.origin) {
        let leaving;
        (leaving, flows) = flows.split_at_mut(edges.len());
        let present = &mut stocks[usize::from(edges[0].origin)];
        let mut departures = total(leaving);
        if rule == StockRule::Conserve && departures > *present {
            let share = *present / departures * JUST_UNDER_ONE;
            leaving.iter_mut().for_each(|flow| *flow = (f64::from(*flow) * share) as f32);
            departures = total(leaving);
        }
        *present -= departures;
        for (edge, &flow) in edges.iter().zip(&*leaving) {
            arrivals[usize::from(edge.destination)] += f64::from(flow);
        }
    }
    for (stock, arrived) in stocks.iter_mut().zip(&*arrivals) {
        *stock = (*stock + arrived).max(0.0);
    }
}
