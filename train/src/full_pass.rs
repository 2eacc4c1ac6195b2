//! The paper's schedule: every edge in every year, with gradients on a random subset of edges.

use migflux_runtime::{Panel, Role};
use rand::Rng;
use rand::seq::SliceRandom;
use tch::{Kind, Tensor};

use crate::config::Config;
use crate::features::{Features, Lookup, upload};
use crate::loss::{error, excess, granted, stock_error, upload_targets};
use crate::model::{Forward, Model};
use crate::targets::Targets;

/// Bounds the memory of the edges that carry no gradient.
const EDGES_PER_PART: usize = 1 << 15;

/// The panel and the targets, on the device.
pub struct FullPass<'a> {
    panel: &'a Panel,
    config: &'a Config,
    features: &'a Features,
    targets: &'a Targets,
    lookup: Lookup,
    /// Each edge's `[birth, origin]`, `[birth, destination]` and `[origin, destination]` cell.
    cells: [Tensor; 3],
    initial: Tensor,
    /// `[year, place]`.
    survival: Tensor,
    births: Tensor,
    flows: Tensor,
    net_migration: Tensor,
    stock_differences: Vec<Tensor>,
}

/// Some edges, with their latent state.
struct Part {
    lookup: Lookup,
    /// `[edge, 2]`: the cells of their two stocks.
    stocks: Tensor,
    latent: Tensor,
}

/// A rollout under way.
pub struct State {
    /// Only the first carries gradients.
    parts: Vec<Part>,
    /// [`FullPass::cells`] in the order of the parts.
    cells: [Tensor; 3],
    /// `[birth * residence]`.
    pub stocks: Tensor,
}

impl<'a> FullPass<'a> {
    pub fn new(
        panel: &'a Panel,
        config: &'a Config,
        features: &'a Features,
        targets: &'a Targets,
    ) -> Self {
        let (years, n, device) = (panel.years.len(), panel.places.len(), features.device);
        let cells = |role: Role| {
            upload(
                &panel.edges.iter().map(|&edge| role.cell(edge, n) as i64).collect::<Vec<_>>(),
                &[panel.edges.len()],
                device,
            )
        };
        Self {
            panel,
            config,
            features,
            targets,
            lookup: features.lookup(&panel.edges),
            cells: [Role::BirthOrigin, Role::BirthDestination, Role::OriginDestination].map(cells),
            initial: upload(&panel.initial_stocks, &[n * n], device),
            survival: 1.0 - upload(&panel.death_rates, &[years, n], device),
            births: upload(&panel.births, &[years, n], device),
            flows: upload_targets(&targets.flows, &[n, n, years], device),
            net_migration: upload_targets(&targets.net_migration, &[n, years], device),
            stock_differences: targets
                .stock_differences
                .iter()
                .map(|(_, table)| upload_targets(table, &[n * n], device))
                .collect(),
        }
    }

    pub fn start(&self, model: &Model, rng: &mut impl Rng) -> State {
        let mut order: Vec<i64> = (0..self.panel.edges.len() as i64).collect();
        order.shuffle(rng);
        let (traced, rest) =
            order.split_at_mut(self.config.schedule.gradient_edges.min(self.panel.edges.len()));
        traced.sort_unstable();
        rest.sort_unstable();
        let part = |edges: &[i64]| {
            let chosen = upload(edges, &[edges.len()], self.features.device);
            let stocks =
                Tensor::stack(&[0, 1].map(|end| self.cells[end].index_select(0, &chosen)), 1);
            Part {
                lookup: self.lookup.select(&chosen),
                stocks,
                latent: model.zero_latent(edges.len()),
            }
        };
        let parts = [&*traced].into_iter().chain(rest.chunks(EDGES_PER_PART)).map(part).collect();
        let order = upload(&order, &[order.len()], self.features.device);
        State {
            parts,
            cells: self.cells.each_ref().map(|cells| cells.index_select(0, &order)),
            stocks: self.initial.shallow_clone(),
        }
    }

    /// Advances a year. Gives its `[origin, destination]` flows and the excess of departures.
    pub fn advance(&self, forward: &Forward, state: &mut State, year: usize) -> (Tensor, Tensor) {
        let n = self.panel.places.len() as i64;
        let years = Tensor::full([1], year as i64, (Kind::Int64, self.features.device));
        let predict = |(at, part): (usize, &mut Part)| {
            let _guard = (at > 0).then(tch::no_grad_guard);
            forward.step(
                self.features.gather(
                    &part.lookup,
                    &years,
                    &state.stocks.detach().take(&part.stocks),
                ),
                &mut part.latent,
            )
        };
        let asked =
            Tensor::cat(&state.parts.iter_mut().enumerate().map(predict).collect::<Vec<_>>(), 0);
        let [leaving, arriving, corridor] = &state.cells;
        let total =
            |cells: &Tensor, flows: &Tensor| self.initial.zeros_like().index_add(0, cells, flows);
        let present = (state.stocks.view([n, n]) * self.survival.get(year as i64)
            + self.births.get(year as i64).diag(0))
        .flatten(0, 1);
        let departures = total(leaving, &asked);
        let share = granted(self.config.network.stock_rule, &present, &departures);
        let flows = asked * share.index_select(0, leaving);
        state.stocks = (&present - &departures * share + total(arriving, &flows)).relu();
        (total(corridor, &flows).view([n, n]), excess(&present, &departures).sum(Kind::Float))
    }

    /// Adds the gradient of one pass to the parameters, and gives its loss.
    pub fn backward(&self, model: &Model, rng: &mut impl Rng) -> Tensor {
        let (weights, mut state) = (&self.config.loss, self.start(model, rng));
        let edges = self.panel.edges.len() as f64;
        let mut losses = Vec::new();
        for window in &self.targets.windows {
            let forward = model.forward();
            let (mut stocks, mut terms) = (vec![state.stocks.shallow_clone()], Vec::new());
            for year in window.clone() {
                let (flows, excess) = self.advance(&forward, &mut state, year);
                let net =
                    flows.sum_dim_intlist(0, false, None) - flows.sum_dim_intlist(1, false, None);
                terms.push(error(&flows, &self.flows.select(2, year as i64), weights.flows.lambda));
                terms.push(error(
                    &net,
                    &self.net_migration.select(1, year as i64),
                    weights.net_migration.lambda,
                ));
                terms.push(excess * weights.departures / self.targets.flows.len() as f64);
                stocks.push(state.stocks.shallow_clone());
            }
            for ((span, _), targets) in
                self.targets.stock_differences.iter().zip(&self.stock_differences)
            {
                if window.contains(&span.start) {
                    let change =
                        &stocks[span.end - window.start] - &stocks[span.start - window.start];
                    terms.push(stock_error(&change, targets, weights));
                }
            }
            let loss = Tensor::stack(&terms, 0).sum(Kind::Float);
            (&loss * (edges / self.config.schedule.gradient_edges as f64).max(1.0)).backward();
            losses.push(loss.detach());
            state.stocks = state.stocks.detach();
            state.parts[0].latent = state.parts[0].latent.detach();
        }
        Tensor::stack(&losses, 0).sum(Kind::Float)
    }
}
