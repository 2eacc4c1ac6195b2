//! One member with one draw.

use std::sync::Arc;

use rayon::prelude::*;

use crate::lanes::Number;
use crate::model::rollout::Rollout;
use crate::sampling::regions::Regions;
use crate::sampling::sampler::Sampler;
use crate::{Panel, Status};

/// The joint outcome of one member with one draw. Places are positions in the panel.
///
/// Each method gives `None` for a year or birth country outside the run. Those that sum over
/// births also give `None` when the run has only some of them.
pub struct Sample<'a> {
    panel: &'a Panel,
    pub(crate) member: usize,
    pub(crate) draw: usize,
    /// By increasing birth.
    pub(crate) rollouts: Vec<Rollout>,
    /// One for each year, or none for a subset of births.
    pub(crate) totals: Vec<YearTotals>,
    pub(crate) regions: Regions,
    pub(crate) baseline: Option<Box<Self>>,
    statuses: Vec<Status>,
    warnings: Arc<[String]>,
}

/// One year's sums over births.
#[derive(Clone)]
pub(crate) struct YearTotals {
    /// `[origin, destination]`.
    pub(crate) flows: Vec<f64>,
    /// `[net migration | immigration | emigration, place]`.
    pub(crate) balance: Vec<f64>,
}

impl<'a> Sample<'a> {
    pub(crate) fn new(sampler: &Sampler<'a>) -> Self {
        let (Sampler { run, births, regions, .. }, panel) = (sampler, sampler.run.panel);
        let n = panel.places.len();
        let years = if births.len() == n { panel.years.len() } else { 0 };
        Self {
            panel,
            member: 0,
            draw: 0,
            baseline: None,
            statuses: panel.years.clone().map(|year| run.status(year)).collect(),
            warnings: sampler.warnings.clone(),
            rollouts: births.iter().map(|&birth| Rollout::new(panel, birth)).collect(),
            regions: regions.clone(),
            totals: vec![YearTotals { flows: vec![0.0; n * n], balance: vec![0.0; 3 * n] }; years],
        }
    }

    pub(crate) fn name(&mut self, member: usize, draw: usize) {
        (self.member, self.draw) = (member, draw);
        if let Some(baseline) = &mut self.baseline {
            baseline.name(member, draw);
        }
    }

    pub(crate) fn rollouts_with_baselines(&mut self) -> Vec<(&mut Rollout, Option<&mut Rollout>)> {
        let mut baselines = self.baseline.iter_mut().flat_map(|baseline| &mut baseline.rollouts);
        self.rollouts.iter_mut().map(|rollout| (rollout, baselines.next())).collect()
    }

    /// In the order of births, whatever the number of threads.
    pub(crate) fn sum_over_births(&mut self) {
        let (panel, rollouts, n) = (self.panel, &self.rollouts, self.panel.places.len());
        self.totals.par_iter_mut().enumerate().for_each(|(year, totals)| {
            totals.flows.fill(0.0);
            for Rollout { birth, flows, .. } in rollouts {
                add_flows(
                    panel,
                    *birth,
                    &flows[year * (flows.len() / panel.years.len())..],
                    &mut totals.flows,
                );
            }
            for place in 0..n {
                let parts = totals.balance[place..].iter_mut().step_by(n);
                parts.zip(balance(&totals.flows, n, place)).for_each(|(slot, part)| *slot = part);
            }
        });
        if let Some(baseline) = &mut self.baseline {
            baseline.sum_over_births();
        }
    }

    /// The panel whose places and years it has.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// In a run with a scenario, the same member and draw without the scenario's changes.
    pub fn baseline(&self) -> Option<&Self> {
        self.baseline.as_deref()
    }

    /// The member's position in the ensemble.
    pub fn member(&self) -> usize {
        self.member
    }

    /// The draw, from 0. An unperturbed run has only draw 0.
    pub fn draw(&self) -> usize {
        self.draw
    }

    /// For each of the panel's years, whether its moves are estimated or forecast.
    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// Those of [`Run::warnings`](crate::Run::warnings).
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Flows as `[origin, destination]`.
    pub fn flows(&self, year: i32) -> Option<&[f64]> {
        Some(&self.totals.get(year_offset(self.panel, year)?)?.flows)
    }

    /// Net migration by place.
    pub fn net_migration(&self, year: i32) -> Option<&[f64]> {
        Some(&self.totals.get(year_offset(self.panel, year)?)?.balance[..self.panel.places.len()])
    }

    /// The flow on each of [`Panel::edges_of`] this birth country.
    pub fn flows_by_birth(&self, year: i32, birth: usize) -> Option<&[f32]> {
        let (at, edges) = (year_offset(self.panel, year)?, self.panel.edges_of(birth).len());
        self.rollout(birth)?.flows.get(at * edges..(at + 1) * edges)
    }

    /// People of this birth who arrived during the year, by destination.
    pub fn arrivals(&self, year: i32, birth: usize) -> Option<&[f64]> {
        self.rollout(birth)?
            .arrivals
            .chunks(self.panel.places.len())
            .nth(year_offset(self.panel, year)?)
    }

    /// People of this birth on 1 January, by residence.
    pub fn stocks(&self, year: i32, birth: usize) -> Option<&[f64]> {
        self.rollout(birth)?
            .stocks
            .chunks(self.panel.places.len())
            .nth(year_offset(self.panel, year)?)
    }

    fn rollout(&self, birth: usize) -> Option<&Rollout> {
        let at = self.rollouts.binary_search_by_key(&birth, |rollout| rollout.birth).ok()?;
        Some(&self.rollouts[at])
    }
}

/// Adds the flows on one birth country's edges to `[origin, destination]` totals.
pub(crate) fn add_flows(panel: &Panel, birth: usize, flows: &[f32], totals: &mut [f64]) {
    let n = panel.places.len();
    for (edge, &flow) in panel.edges_of(birth).iter().zip(flows) {
        totals[usize::from(edge.origin) * n + usize::from(edge.destination)] += f64::from(flow);
    }
}

/// A place's net migration, immigration and emigration, from `[origin, destination]` flows.
pub(crate) fn balance<N: Number>(flows: &[N], places: usize, place: usize) -> [N; 3] {
    let add = |sum: N, &flow: &N| sum + flow;
    let immigration = flows[place..].iter().step_by(places).fold(N::default(), add);
    let emigration = flows[place * places..][..places].iter().fold(N::default(), add);
    [immigration - emigration, immigration, emigration]
}

/// Years since the panel's first, up to the year of its last stocks.
pub(crate) fn year_offset(panel: &Panel, year: i32) -> Option<usize> {
    (panel.years.start..=panel.years.end)
        .contains(&year)
        .then(|| (year - panel.years.start) as usize)
}
