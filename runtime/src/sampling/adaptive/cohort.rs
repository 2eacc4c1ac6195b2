//! One birth country's people in every draw of a batch, a year at a time.
//!
//! This is the stock-flow model of `model/rollout.rs`, with draws in the vector lanes.

use pulp::{Simd, WithSimd};

use super::choice::{RISKY, risk};
use super::factors::YearFactors;
use super::plan::{BirthPlan, Centre, Line};
use super::watched::{Logs, Watched};
use crate::lanes::{LANES, Narrow, Wide, no_gathers, vectorised};
use crate::model::onward::at_risk;
use crate::model::rollout::{JUST_UNDER_ONE, MAX_STOCK, Model, Year};
use crate::{Error, Result, StockRule};

/// A line is trusted up to this change in the log flow.
const MAX_MOVE: f32 = 3.0;

pub(super) struct Cohort {
    /// By residence, at the start of the last year that was rolled out, and at its end.
    pub(super) before: Vec<Wide>,
    pub(super) stocks: Vec<Wide>,
    /// By destination, in that year.
    pub(super) arrivals: Vec<Wide>,
    pub(super) watched: Watched,
}

/// What a year's step reads.
#[derive(Clone, Copy)]
pub(super) struct Step<'s> {
    pub(super) model: Model<'s>,
    pub(super) plan: &'s BirthPlan,
    pub(super) centre: &'s Centre,
    pub(super) year: usize,
    pub(super) draws: usize,
    pub(super) factors: Option<YearFactors<'s>>,
}

impl Step<'_> {
    fn conserves(self) -> bool {
        self.model.binding.ensemble.stock_rule() == StockRule::Conserve
    }
}

impl Cohort {
    pub(super) fn new(stocks: Vec<Wide>, watched: Watched) -> Self {
        Self { before: stocks.clone(), arrivals: stocks.clone(), stocks, watched }
    }

    /// Overwrites the `flows` of every edge with the year's.
    pub(super) fn advance(&mut self, step: Step, flows: &mut [Narrow]) -> Result<()> {
        let Step { model, plan, centre, year, .. } = step;
        let (panel, edges) = (model.binding.panel, model.binding.panel.edges_of(plan.birth));
        model.require_wanted()?;
        self.before.copy_from_slice(&self.stocks);
        let lines = &centre.lines.read(year * edges.len()..(year + 1) * edges.len())?;
        if year < plan.onward_from {
            self.ask(step, lines, flows)?;
        } else {
            vectorised(
                #[inline(always)]
                || self.apply_rates(step, lines, flows),
            );
        }
        let is_sane = vectorised(
            #[inline(always)]
            || self.settle(step, flows),
        );
        if !is_sane {
            let (member, birth) = (model.network.member, panel.places[plan.birth].clone());
            return Err(Error::Overflow { member, birth, year: panel.years.start + year as i32 });
        }
        Ok(())
    }

    /// Along the lines, and from the network where that matters.
    fn ask(&mut self, step: Step, lines: &[Line], flows: &mut [Narrow]) -> Result<()> {
        let Step { model, plan, year, draws, factors, .. } = step;
        let edges = model.binding.panel.edges_of(plan.birth);
        let logs = vectorised(
            #[inline(always)]
            || self.logs(factors),
        );
        pulp::Arch::new().dispatch(AlongLines { cohort: self, step, lines, logs: &logs, flows });
        self.watched.ask(model, year, &logs, |at, lane, asked| {
            flows[at].0[lane] =
                asked * factors.map_or(1.0, |factors| factors.in_lane(edges[at], lane));
            if lane == 0 && draws < LANES {
                flows[at].pad(draws);
            }
        })
    }

    #[inline(always)]
    fn apply_rates(&self, step: Step, lines: &[Line], flows: &mut [Narrow]) {
        let edges = step.model.binding.panel.edges_of(step.plan.birth);
        for (origin, stock) in self.stocks.iter().enumerate() {
            let people = stock.map(at_risk).narrow();
            for at in step.plan.leaving(origin) {
                flows[at] = people * lines[at][0];
                if let Some(factors) = step.factors {
                    flows[at] = flows[at] * factors.of(edges[at]);
                }
                no_gathers();
            }
        }
    }

    #[inline(always)]
    fn logs(&self, factors: Option<YearFactors>) -> Logs {
        let mut logs = [(); 2].map(|()| Vec::with_capacity(self.stocks.len()));
        for (place, stock) in self.stocks.iter().enumerate() {
            let brake = factors.map_or(Narrow::splat(1.0), |factors| factors.places[place].brake);
            no_gathers();
            logs[0].push((stock.narrow() + 1.0).ln());
            logs[1].push((stock.narrow() * brake + 1.0).ln());
        }
        logs
    }

    /// The stock equation. False if a draw overflows.
    #[inline(always)]
    fn settle(&mut self, step: Step, flows: &mut [Narrow]) -> bool {
        let (panel, birth) = (step.model.binding.panel, step.plan.birth);
        let (year, edges) = (Year::of_panel(panel, step.year), panel.edges_of(birth));
        for (stock, &rate) in self.stocks.iter_mut().zip(year.death_rates) {
            no_gathers();
            *stock = *stock * (1.0 - f64::from(rate));
        }
        self.stocks[birth] += Wide::splat(year.births[birth].into());
        self.arrivals.fill(Wide::default());

        let (conserves, mut checks) = (step.conserves(), Wide::default());
        for (origin, present) in self.stocks.iter_mut().enumerate() {
            let own = step.plan.leaving(origin);
            let (edges, leaving) = (&edges[own.clone()], &mut flows[own]);
            let mut departures = Wide::default();
            for flow in &*leaving {
                no_gathers();
                departures += flow.wide();
            }
            // Only a number that is not finite leaves anything.
            checks += departures * 0.0;
            let shares = present.zip(departures, |present, departures| {
                if conserves && departures > present {
                    present / departures * JUST_UNDER_ONE
                } else {
                    1.0
                }
            });
            let (shares, mut departures) = (shares.narrow(), Wide::default());
            for (edge, flow) in edges.iter().zip(leaving) {
                *flow = *flow * shares;
                departures += flow.wide();
                self.arrivals[usize::from(edge.destination)] += flow.wide();
            }
            *present -= departures;
        }
        for (stock, &arrived) in self.stocks.iter_mut().zip(&self.arrivals) {
            no_gathers();
            *stock = (*stock + arrived).map(|stock| if stock > 0.0 { stock } else { 0.0 });
            checks += stock.map(|stock| if stock > MAX_STOCK { 1.0 } else { 0.0 });
        }
        checks.0 == [0.0; LANES]
    }
}

/// Moves every edge along its line, and hands those that matter to the network.
struct AlongLines<'l> {
    cohort: &'l mut Cohort,
    step: Step<'l>,
    lines: &'l [Line],
    logs: &'l Logs,
    flows: &'l mut [Narrow],
}

impl WithSimd for AlongLines<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { cohort: Cohort { stocks, watched, .. }, step, lines, logs, flows } = self;
        let edges = step.model.binding.panel.edges_of(step.plan.birth);
        let origins = step.centre.shifts(step.year, &logs[0]);
        let destinations = step.centre.shifts(step.year, &logs[1]);
        let limit = RISKY * step.centre.units[step.year];
        let mut per_person = Vec::with_capacity(stocks.len());
        for stock in &*stocks {
            no_gathers();
            per_person.push((stock.narrow() + 1.0).map(f32::recip));
        }
        for (origin, stock) in stocks.iter().enumerate() {
            let present = if step.conserves() { stock.narrow() } else { Narrow::splat(f32::MAX) };
            let (from, own) = (origins[origin], step.plan.leaving(origin));
            for at in own {
                let (edge, [centre, by_origin, by_destination]) = (edges[at], lines[at]);
                let to = destinations[usize::from(edge.destination)];
                let mut flow = (from * by_origin + to * by_destination).exp(MAX_MOVE) * centre;
                if let Some(factors) = step.factors {
                    flow = flow * factors.of(edge);
                }
                flows[at] = flow;
                let moving =
                    flow.zip(present, |flow, present| if flow < present { flow } else { present });
                let (shifted, per_person) = (
                    from.map(f32::abs) + to.map(f32::abs),
                    per_person[usize::from(edge.destination)],
                );
                // Unless it is stored, the compiler splits the vectors for the rare use of single lanes.
                let risk = std::hint::black_box(risk(moving, shifted, by_destination, per_person));
                if risk.range(simd)[1] > limit && !watched.has_all(at) {
                    let lanes = (0..LANES).map(|lane| u16::from(risk.0[lane] > limit) << lane);
                    watched.add(at, edge, lanes.sum());
                }
            }
        }
    }
}
