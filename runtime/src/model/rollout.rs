//! The stock-flow model for one birth country, whose stocks depend on no other's.

use rayon::prelude::*;

use crate::effects::Factors;
use crate::kernel::Task;
use crate::kernel::column::Column;
use crate::model::binding::{Binding, End};
use crate::model::onward::{Onward, apply_rates};
use crate::network::Network;
use crate::{Edge, Error, Panel, Result, StockRule};

/// Edges of one birth country and year that one thread takes; a multiple of every tile.
const EDGES_PER_TASK: usize = 4096;
/// Beyond this, float64 no longer counts single people.
pub(crate) const MAX_STOCK: f64 = 1e15;
/// Rounding the scaled flows to float32 must not send away more people than are present.
pub(crate) const JUST_UNDER_ONE: f64 = 1.0 - 2.0 * f32::EPSILON as f64;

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

    /// Overwrites the history with the one that starts from `initial` stocks. A scenario's is
    /// given that of its `baseline`.
    pub(crate) fn run(
        &mut self,
        model: Model,
        initial: &[f64],
        baseline: Option<&Self>,
        onward: Option<&Onward>,
    ) -> Result<()> {
        let (panel, n) = (model.binding.panel, initial.len());
        let edges = panel.edges_of(self.birth).len();
        let mut latent = model.network.zero_latent(edges);
        self.stocks[..n].copy_from_slice(initial);
        (0..panel.years.len()).try_for_each(|at| {
            let brakes = &model.brakes(self.birth, at, &baseline.unwrap_or(self).stocks);
            self.stocks.copy_within(at * n..(at + 1) * n, (at + 1) * n);
            let (stocks, flows) =
                (&mut self.stocks[(at + 1) * n..][..n], &mut self.flows[at * edges..][..edges]);
            let arrivals = &mut self.arrivals[at * n..][..n];
            let people =
                People { birth: self.birth, stocks, latent: &mut latent, flows, arrivals, brakes };
            model.advance(&Year::of_panel(panel, at), people, onward)
        })
    }
}

/// One member with its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Model<'m> {
    pub(crate) binding: &'m Binding<'m>,
    pub(crate) network: &'m Network,
    /// Of the ensemble's effects, if it has any.
    pub(crate) factors: Option<&'m Factors<'m>>,
    pub(crate) cancelled: &'m (dyn Fn() -> bool + Sync),
}

/// When a step is, and its demography by place.
pub(crate) struct Year<'y> {
    /// Of the covariates, from the panel's first year.
    pub(crate) offset: usize,
    pub(crate) calendar: i32,
    pub(crate) births: &'y [f32],
    pub(crate) death_rates: &'y [f32],
}

/// One birth country's people in one step.
pub(crate) struct People<'p> {
    pub(crate) birth: usize,
    /// By residence. These and the latent state are taken a year on.
    pub(crate) stocks: &'p mut [f64],
    pub(crate) latent: &'p mut [f32],
    /// By edge. These and the arrivals are overwritten with the year's.
    pub(crate) flows: &'p mut [f32],
    pub(crate) arrivals: &'p mut [f64],
    /// From [`Model::brakes`].
    pub(crate) brakes: &'p [f32],
}

impl<'y> Year<'y> {
    pub(crate) fn of_panel(panel: &'y Panel, offset: usize) -> Self {
        let n = panel.places.len();
        let [births, death_rates] =
            [&panel.births, &panel.death_rates].map(|all| &all[offset * n..][..n]);
        Self { offset, calendar: panel.years.start + offset as i32, births, death_rates }
    }
}

impl Model<'_> {
    pub(crate) fn require_wanted(self) -> Result<()> {
        if (self.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// As [`Factors::brakes`].
    pub(crate) fn brakes(self, birth: usize, year: usize, stocks: &[f64]) -> Vec<f32> {
        let n = self.binding.panel.places.len();
        self.factors.map(|factors| factors.brakes(birth, year, stocks, n)).unwrap_or_default()
    }

    /// One year: the network asks for flows, and then people die, are born and move.
    pub(crate) fn advance(
        self,
        year: &Year,
        mut people: People,
        onward: Option<&Onward>,
    ) -> Result<()> {
        self.require_wanted()?;
        let Binding { panel, ensemble, .. } = self.binding;
        let (elapsed, edges) =
            ((year.calendar - panel.years.start) as usize, panel.edges_of(people.birth));
        match onward.filter(|onward| elapsed >= onward.years) {
            Some(onward) => {
                onward.rates(self, year, people.flows)?;
                apply_rates(edges, people.stocks, people.flows);
                self.factors
                    .iter()
                    .for_each(|factors| factors.apply(elapsed, &[], edges, people.flows));
            }
            None => self.ask_for_flows(year, &mut people)?,
        }
        settle(panel, ensemble.stock_rule(), self.network.member, year, people)
    }

    /// Fills in the flows before the stock rule has seen them, and advances the latent state.
    pub(crate) fn ask_for_flows(self, year: &Year, people: &mut People) -> Result<()> {
        let (panel, edges) = (self.binding.panel, self.binding.panel.edges_of(people.birth));
        let mut inputs = self.binding.year(people.birth, year.offset, people.stocks);
        for (place, &brake) in people.brakes.iter().enumerate().filter(|(_, brake)| **brake < 1.0) {
            inputs.set_stock(End::Destination, place, people.stocks[place] * f64::from(brake));
        }
        self.predict(&inputs.columns(), edges, people.latent, people.flows)?;
        if let Some(factors) = self.factors {
            let elapsed = (year.calendar - panel.years.start) as usize;
            factors.apply(elapsed, people.brakes, edges, people.flows);
        }
        Ok(())
    }

    /// The network's own flows, on one birth country's edges.
    pub(crate) fn predict(
        self,
        columns: &[Column],
        edges: &[Edge],
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        let scale = self.binding.ensemble.output_scale() as f32;
        // Without a latent state there are no chunks of it, and each task gets an empty slice.
        let mut states = latent.chunks_mut(EDGES_PER_TASK * self.network.latent.max(1));
        let tasks: Vec<_> = (edges.chunks(EDGES_PER_TASK).zip(flows.chunks_mut(EDGES_PER_TASK)))
            .map(|(edges, flows)| {
                let latent = states.next().unwrap_or_default();
                Task { columns, edges, latent, scale, flows }
            })
            .collect();
        tasks.into_par_iter().try_for_each(|task| self.network.predict(task))
    }
}

/// The stock equation, for flows from any source.
pub(crate) fn settle(
    panel: &Panel,
    rule: StockRule,
    member: usize,
    year: &Year,
    people: People,
) -> Result<()> {
    let People { birth, stocks, flows, arrivals, .. } = people;
    let finite = flows.iter().fold(true, |all, flow| all & flow.is_finite());

    for (stock, &rate) in stocks.iter_mut().zip(year.death_rates) {
        *stock *= 1.0 - f64::from(rate);
    }
    stocks[birth] += f64::from(year.births[birth]);
    migrate(rule, panel.edges_of(birth), flows, stocks, arrivals);

    if !finite || stocks.iter().any(|&stock| stock > MAX_STOCK) {
        let birth = panel.places[birth].clone();
        return Err(Error::Overflow { member, birth, year: year.calendar });
    }
    Ok(())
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
