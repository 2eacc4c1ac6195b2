//! The paper's schedule: every edge in every year, with gradients on a random subset of edges.

use std::ops::Range;
use std::sync::Mutex;

use anyhow::Result;
use migflux_runtime::{Edge, Panel, Role};
use rand::Rng;
use tch::{Device, Kind, Tensor};

use crate::channel::Channel;
use crate::config::Config;
use crate::features::Features;
use crate::history::History;
use crate::loss::{error, stock_error, target_array};
use crate::model::{Forward, Model};
use crate::step::Balance;
use crate::targets::Targets;
use crate::transfer::{download, upload};

/// Edges without a gradient run this many at a time: what a CPU's cache holds, or what keeps a GPU busy.
const CPU_PART: i64 = 1 << 12;
const GPU_PART: i64 = 1 << 21;

/// The panel and the targets, on the device.
pub struct FullPass<'a> {
    panel: &'a Panel,
    config: &'a Config,
    features: &'a Features,
    targets: &'a Targets,
    /// How many edges without a gradient run at a time.
    pub part: i64,
    /// `[table, edge]`.
    lookup: Tensor,
    /// `[5, edge]`: its `[birth, origin]`, `[birth, destination]` and `[origin, destination]` cell, and
    /// its pair as an outward and as a return move. If it is not one, that pair is the first, which no sum has.
    cells: Tensor,
    initial: Tensor,
    /// `[year, place]`.
    survival: Tensor,
    births: Tensor,
    population: Tensor,

    /// For each window.
    sums: Vec<WindowSums>,
    stock_differences: Vec<Tensor>,
}

/// What one window of years adds to the observed sums.
struct WindowSums {
    /// `[entry]`: its position in `[year, channel, pair]`, that of its sum, and its weight.
    cells: Tensor,
    rows: Tensor,
    weights: Tensor,
    /// The sums that are whole once the window has ended, and their `[sum, field]` targets.
    ended: Tensor,
    targets: Tensor,
}

impl WindowSums {
    fn new(targets: &Targets, window: &Range<usize>, device: Device) -> Self {
        let (mut cells, mut rows, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        let mut last_years = vec![0; targets.sums.len()];
        for (pair, entries) in targets.entries.iter().enumerate() {
            for entry in entries {
                let (sum, year) = (entry.sum as usize, entry.year().0);
                last_years[sum] = year.max(last_years[sum]);
                if window.contains(&year) {
                    let table = (year - window.start) * Channel::COUNT + entry.channel as usize;
                    cells.push((table * targets.entries.len() + pair) as i64);
                    rows.push(sum as i64);
                    weights.push(entry.weight);
                }
            }
        }
        let ended =
            Vec::from_iter((0..last_years.len()).filter(|&sum| window.contains(&last_years[sum])));
        Self {
            cells: upload(&cells, &[cells.len()], device),
            rows: upload(&rows, &[rows.len()], device),
            weights: upload(&weights, &[weights.len()], device),
            ended: upload(
                &Vec::from_iter(ended.iter().map(|&sum| sum as i64)),
                &[ended.len()],
                device,
            ),
            targets: target_array(&Vec::from_iter(ended.iter().map(|&sum| targets.sums[sum])))
                .upload(device),
        }
    }
}

/// Some edges, with their latent state.
struct Part {
    lookup: Tensor,
    /// `[edge * 2]`: the cells of their two stocks.
    stocks: Tensor,
    latent: Tensor,
    has_gradient: bool,
}

/// A rollout under way.
struct PassState {
    parts: Vec<Part>,
    /// [`FullPass::cells`] in the order of the parts.
    cells: Vec<Tensor>,
    /// `[birth * residence]`.
    stocks: Tensor,
    /// The observed sums, over the windows so far.
    sums: Tensor,
}

/// What a year gives.
struct Moves {
    /// In the order of the parts.
    edge_flows: Tensor,
    /// Of `[birth * origin]`.
    balance: Balance,
}

impl<'a> FullPass<'a> {
    pub fn new(
        panel: &'a Panel,
        config: &'a Config,
        features: &'a Features,
        targets: &'a Targets,
    ) -> Self {
        let (years, n, device) = (panel.years.len(), panel.places.len(), features.device);
        let roles = [Role::BirthOrigin, Role::BirthDestination, Role::OriginDestination];
        let cells =
            roles.iter().flat_map(|role| panel.edges.iter().map(|&edge| role.cell(edge, n) as i64));
        let of_natives = |role: Role, is_one: fn(&Edge) -> bool| {
            panel
                .edges
                .iter()
                .map(move |edge| if is_one(edge) { role.cell(*edge, n) as i64 } else { 0 })
        };
        let cells = cells
            .chain(of_natives(Role::BirthDestination, |edge| edge.birth == edge.origin))
            .chain(of_natives(Role::BirthOrigin, |edge| edge.birth == edge.destination));
        let differences = targets.stock_differences.iter();
        Self {
            panel,
            config,
            features,
            targets,
            part: if device == Device::Cpu { CPU_PART } else { GPU_PART },
            lookup: features.lookup(&panel.edges).upload(device),
            cells: upload(&Vec::from_iter(cells), &[Channel::COUNT, panel.edges.len()], device),
            initial: upload(&panel.initial_stocks, &[n * n], device),
            survival: 1.0 - upload(&panel.death_rates, &[years, n], device),
            births: upload(&panel.births, &[years, n], device),
            population: upload(&panel.population[..years * n], &[years, n], device),
            sums: targets
                .windows
                .iter()
                .map(|window| WindowSums::new(targets, window, device))
                .collect(),
            stock_differences: differences
                .map(|(_, table)| target_array(table.view().flat()).upload(device))
                .collect(),
        }
    }

    /// The `traced` edges carry gradients and come first. Both kinds keep the panel's order.
    fn start(&self, model: &Model, traced: &[i64]) -> PassState {
        let (device, edges) = (self.features.device, self.panel.edges.len() as i64);
        let order = Tensor::ones([edges], (Kind::Int, device))
            .index_fill(0, &upload(traced, &[traced.len()], device), 0)
            .argsort_stable(true, 0, false);
        let (lookup, cells) =
            (self.lookup.index_select(1, &order), self.cells.index_select(1, &order));
        let traced = traced.len() as i64;
        let rest = (traced..edges)
            .step_by(self.part as usize)
            .map(|from| from..edges.min(from + self.part));
        let part = |edges: Range<i64>| Part {
            lookup: lookup.slice(1, edges.start, edges.end, 1),
            stocks: cells.slice(1, edges.start, edges.end, 1).narrow(0, 0, 2).tr().flatten(0, 1),
            latent: model.zero_latent((edges.end - edges.start) as usize),
            has_gradient: edges.start < traced,
        };
        PassState {
            parts: (traced > 0).then_some(0..traced).into_iter().chain(rest).map(part).collect(),
            cells: cells.unbind(0),
            stocks: self.initial.shallow_clone(),
            sums: Tensor::zeros([self.targets.sums.len() as i64], (Kind::Float, device)),
        }
    }

    /// The `[birth * residence]` sums of flows by these cells.
    fn total(&self, cells: &Tensor, flows: &Tensor) -> Tensor {
        self.initial.zeros_like().index_add(0, cells, flows)
    }

    /// The stocks, with each place's natives as its population less the foreign-born.
    fn with_reset_natives(&self, stocks: &Tensor, year: i64) -> Tensor {
        let n = self.panel.places.len() as i64;
        let table = stocks.detach().view([n, n]);
        let foreign = &table - table.diag(0).diag(0);
        let natives = (self.population.get(year) - foreign.sum_dim_intlist(0, false, None)).relu();
        (foreign + natives.diag(0)).flatten(0, 1)
    }

    /// The network sees the stocks as `seen`.
    fn advance(&self, forward: &Forward, state: &mut PassState, seen: &Tensor, year: i64) -> Moves {
        let (n, rule) = (self.panel.places.len() as i64, self.config.network.stock_rule);
        let predict = |part: &mut Part| {
            let _guard = (!part.has_gradient).then(tch::no_grad_guard);
            let prepared = forward.prepare(&self.features.gather(&(&part.lookup + year)));
            let stocks = self.features.of_stocks(seen, &part.stocks);
            forward.flows(&forward.step(&prepared, &stocks, &mut part.latent))
        };
        let asked = Tensor::cat(&Vec::from_iter(state.parts.iter_mut().map(predict)), 0);
        let (leaving, arriving) = (&state.cells[0], &state.cells[1]);
        let (survival, births) = (self.survival.get(year), self.births.get(year).diag(0));
        let balance = Balance::new(
            rule,
            &state.stocks.view([n, n]),
            &survival,
            Some(&births),
            self.total(leaving, &asked),
        );
        let edge_flows = asked * balance.granted().index_select(0, leaving);
        state.stocks = balance.next_stocks(&self.total(arriving, &edge_flows));
        Moves { edge_flows, balance }
    }

    /// The rollout that the runtime would give.
    pub fn history(&self, model: &Model) -> Result<History> {
        // Members that share a GPU end their rounds together, and each of these takes gigabytes.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock();
        let _guard = tch::no_grad_guard();
        let (forward, mut state) = (model.forward(), self.start(model, &[]));
        let (mut flows, mut stocks) = (Vec::new(), vec![state.stocks.shallow_clone()]);
        for year in 0..self.panel.years.len() {
            flows.push(self.advance(&forward, &mut state, &stocks[year], year as i64).edge_flows);
            stocks.push(state.stocks.shallow_clone());
        }
        let [flows, stocks] = [flows, stocks].map(|years| download(&Tensor::stack(&years, 1)));
        Ok(History::new(self.panel, flows?, stocks?))
    }

    /// Adds the gradient of one pass to the parameters, and gives its loss.
    pub fn backward(&self, model: &Model, rng: &mut impl Rng) -> Result<f64> {
        let (schedule, edges) = (&self.config.schedule, self.panel.edges.len());
        let traced = rand::seq::index::sample(rng, edges, schedule.gradient_edges.min(edges));
        let traced = Vec::from_iter(traced.iter().map(|edge| edge as i64));
        let (mut state, mut losses) = (self.start(model, &traced), Vec::new());
        for (window, sums) in self.targets.windows.iter().zip(&self.sums) {
            let forward = model.forward();
            let (mut years, mut stocks) = (Vec::new(), vec![state.stocks.shallow_clone()]);
            for year in window.start as i64..window.end as i64 {
                let seen = match schedule.reset_natives {
                    true => self.with_reset_natives(&state.stocks, year),
                    false => state.stocks.shallow_clone(),
                };
                years.push(self.advance(&forward, &mut state, &seen, year));
                stocks.push(state.stocks.shallow_clone());
            }
            let channels = self.channels(&years, &state.cells);
            let own = channels.flatten(0, -1).index_select(0, &sums.cells) * &sums.weights;
            let so_far = state.sums.index_add(0, &sums.rows, &own);
            let loss = error(&so_far.index_select(0, &sums.ended), &sums.targets)
                + self.other_terms(window, &years, &stocks, &channels);
            (&loss * (edges as f64 / traced.len() as f64)).backward();
            losses.push(loss.detach());
            (state.stocks, state.sums) = (state.stocks.detach(), so_far.detach());
            state.parts[0].latent = state.parts[0].latent.detach();
        }
        Ok(download(&Tensor::stack(&losses, 0))?.into_iter().map(f64::from).sum())
    }

    /// As `[year, channel, pair]`.
    fn channels(&self, years: &[Moves], cells: &[Tensor]) -> Tensor {
        // In the order of the channels.
        let cells = [2, 1, 0, 3, 4].map(|row| &cells[row]);
        let of_year = |year: &Moves| {
            Tensor::stack(&cells.map(|cells| self.total(cells, &year.edge_flows)), 0)
        };
        Tensor::stack(&Vec::from_iter(years.iter().map(of_year)), 0)
    }

    /// The loss of one window on stocks, and its penalties. It has one more of the `stocks` than of the `years`.
    fn other_terms(
        &self,
        window: &Range<usize>,
        years: &[Moves],
        stocks: &[Tensor],
        channels: &Tensor,
    ) -> Tensor {
        let (weights, n) = (&self.config.loss, self.panel.places.len() as i64);
        let mut loss = Tensor::zeros([], (Kind::Float, self.features.device));
        for ((span, _), targets) in
            self.targets.stock_differences.iter().zip(&self.stock_differences)
        {
            if window.contains(&span.start) {
                let change = &stocks[span.end - window.start] - &stocks[span.start - window.start];
                loss += stock_error(&change, targets, weights);
            }
        }
        if weights.departures > 0.0 {
            let excess =
                Tensor::stack(&Vec::from_iter(years.iter().map(|year| year.balance.excess())), 0);
            let cells = n * n * self.panel.years.len() as i64;
            loss += excess.sum(Kind::Float) * (weights.departures / cells as f64);
        }
        if weights.over_population > 0.0 {
            let departures = channels
                .select(1, Channel::Flow as i64)
                .view([-1, n, n])
                .sum_dim_intlist(2, false, None);
            let population = self.population.slice(0, window.start as i64, window.end as i64, 1);
            let over = (departures - population).relu() / self.config.network.output_scale;
            loss +=
                over.sum(Kind::Float) * (weights.over_population / self.population.numel() as f64);
        }
        loss
    }
}
