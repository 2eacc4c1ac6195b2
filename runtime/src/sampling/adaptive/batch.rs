//! Up to a vector's width of one member's draws, taken through the years together.

use std::ops::Range;

use migflux_io::SpillArray;
use rayon::prelude::*;

use super::active_set::ActiveSet;

use super::flows::BatchFlows;
use super::plan::{BirthPlan, Plan};
use crate::axes::{Place, Year};

use crate::lanes::{F32x16, F64x16, LANES, vectorised};
use crate::model::step::{BirthState, Step};
use crate::sampling::engine::largest_first;
use crate::sampling::footprint::EDGES_PER_WAVE;
use crate::sampling::sampler::Sampler;
use crate::{Panel, Result};

const TASKS_PER_THREAD: usize = 6;

pub(crate) struct Batch<'b, 'a> {
    pub(crate) sampler: &'b Sampler<'a>,
    pub(crate) plan: &'b Plan<'a>,
    pub(crate) draws: &'b [usize],
}

/// One birth country in one year, in a scenario's baseline or in the run itself.
pub(super) struct YearOfCase<'o> {
    pub(super) flows: &'o [F32x16],
    /// The stocks at its start.
    pub(super) before: &'o [F64x16],
    pub(super) people: &'o BirthState<F64x16>,
}

/// What takes the numbers of one birth country.
pub(super) trait Sink: Send {
    fn take(&mut self, year: Year, cases: &[YearOfCase]) -> Result<()>;
}

/// One birth country in the batch.
struct BatchBirth<'d, T> {
    plan: &'d BirthPlan,
    cases: Vec<(BirthState<F64x16>, ActiveSet)>,
    sink: T,
}

impl<'b> Batch<'b, '_> {
    /// There is a sink for each birth country. After each year, `on_year` gets each case's flows
    /// as `[origin, destination]`, if they are `summed`. Gives the share of edges and draws on which
    /// the network ran.
    pub(super) fn roll_out<T: Sink>(
        &self,

        sinks: Vec<T>,
        summed: bool,
        mut on_year: impl FnMut(Year, &[Vec<F64x16>]) -> Result<()>,
    ) -> Result<f64> {
        let (panel, cases) = (self.sampler.run.panel, self.sampler.cases());
        let n = panel.places.len();
        let mut births = self.start(sinks)?;
        let waves = waves(panel, &self.sampler.births);
        let mut corridors = vec![vec![F64x16::default(); n * n]; if summed { cases } else { 0 }];
        let size = |born: &BatchBirth<T>| panel.edges_of(born.plan.birth).len();
        let widest = waves.iter().map(|wave| births[wave.clone()].iter().map(size).sum());
        let mut flows = vec![F32x16::default(); cases * widest.max().unwrap_or(0)];
        let network = &self.sampler.networks[self.plan.position].rollouts;
        let accounting = self.sampler.model(&self.plan.inputs.changed, network).accounting();
        accounting.roll_out(panel.years.len(), |step| {
            for (number, wave) in waves.iter().enumerate() {
                let mut rest = &mut flows[..];
                let tasks = births[wave.clone()].iter_mut().map(|born| {
                    (rest.split_off_mut(..cases * size(born)).unwrap_or_default(), born)
                });
                let done = largest_first(
                    tasks.collect(),
                    |task| task.0.len(),
                    |(flows, born)| {
                        self.advance(born, step, flows)?;
                        Ok((born.plan, &*flows))
                    },
                )?;
                for (case, corridors) in corridors.iter_mut().enumerate() {
                    add_up(panel, &done, case, number == 0, corridors);
                }
            }
            on_year(step.year, &corridors)
        })?;
        let all = births.iter().flat_map(|born| &born.cases);
        let slots: usize = all.map(|(_, active)| active.slots()).sum();
        Ok(slots as f64 / (cases * self.sampler.edges * self.draws.len()).max(1) as f64)
    }

    /// Draws the initial stocks.
    fn start<T: Send>(&self, sinks: Vec<T>) -> Result<Vec<BatchBirth<'b, T>>> {
        let Self { sampler, plan, draws } = *self;
        let (panel, network) = (sampler.run.panel, &sampler.networks[plan.position].rollouts);
        let (n, keys) = (
            panel.places.len(),
            Vec::from_iter(draws.iter().map(|&draw| sampler.key(plan.position, draw))),
        );
        let initial = |birth: Place| {
            let drawn = Vec::from_iter(keys.iter().map(|&key| sampler.initial_stocks(key, birth)));
            let lanes = |place: usize| {
                F64x16::of(&Vec::from_iter(drawn.iter().map(|stocks| stocks[place])))
            };
            Vec::from_iter((0..n).map(lanes))
        };
        let cases = sampler.cases();
        let lengths = sampler.births.iter().flat_map(|&birth| {
            let slots = (LANES * panel.edges_of(birth).len()).next_multiple_of(network.tile);
            std::iter::repeat_n(slots * network.latent, cases)
        });
        let mut spills = match sampler.spills_latent_states() {
            true => SpillArray::several(lengths, true)?.into_iter(),
            false => Vec::new().into_iter(),
        };
        let spills =
            Vec::from_iter(sinks.iter().map(|_| Vec::from_iter((0..cases).map(|_| spills.next()))));
        let born = |((plan, sink), spills): ((&'b BirthPlan, T), Vec<_>)| {
            // A scenario starts with its baseline's edges, to be alike where nothing has changed.
            let (stocks, edges, large) =
                (initial(plan.birth), panel.edges_of(plan.birth), &plan.paths[0].large);
            let case = |spill| {
                let active = ActiveSet::new(plan.birth, edges, large, draws.len(), spill);
                (BirthState::new(plan.birth, stocks.clone()), active)
            };
            BatchBirth { plan, cases: spills.into_iter().map(case).collect(), sink }
        };
        Ok(plan.births.par_iter().zip(sinks).zip(spills).map(born).collect())
    }

    /// `flows` has room for each case, one after another.
    fn advance<T: Sink>(
        &self,
        born: &mut BatchBirth<T>,
        step: &Step,

        flows: &mut [F32x16],
    ) -> Result<()> {
        let (sampler, year) = (self.sampler, step.year);
        let BatchBirth { plan, cases, sink } = born;
        let edges = flows.len() / cases.len();
        let before = Vec::from_iter(cases.iter().map(|(people, _)| people.stocks.clone()));
        let network = &sampler.networks[self.plan.position].rollouts;
        for (case, binding) in self.plan.inputs.cases().into_iter().enumerate() {
            let model = sampler.model(binding, network);
            let (path, draws) = (&plan.paths[case], self.draws.len());
            let source = BatchFlows { model, plan, path, year, draws };
            let ((people, active), flows) = (&mut cases[case], &mut flows[case * edges..][..edges]);
            model
                .accounting()
                .step(step, people, flows, |stocks, flows| source.fill(stocks, active, flows))?;
        }
        let of_case = |case: usize| YearOfCase {
            flows: &flows[case * edges..][..edges],
            before: &before[case],
            people: &cases[case].0,
        };
        sink.take(year, &Vec::from_iter((0..cases.len()).map(of_case)))
    }
}

/// Runs of positions among the births. They change no number.
fn waves(panel: &Panel, births: &[Place]) -> Vec<Range<usize>> {
    let (mut waves, mut start, mut edges) = (Vec::new(), 0, 0);
    for (at, &birth) in births.iter().enumerate() {
        edges += panel.edges_of(birth).len();
        if edges >= EDGES_PER_WAVE || at + 1 == births.len() {
            waves.push(start..at + 1);
            (start, edges) = (at + 1, 0);
        }
    }
    waves
}

/// Adds one case of a wave's flows to their corridors, in the order of births.
fn add_up(
    panel: &Panel,
    wave: &[(&BirthPlan, &[F32x16])],
    case: usize,
    is_first: bool,
    sums: &mut [F64x16],
) {
    let n = panel.places.len();
    let origins = n.div_ceil(TASKS_PER_THREAD * rayon::current_num_threads());
    sums.par_chunks_mut(origins * n).with_max_len(1).enumerate().for_each(|(task, rows)| {
        let (first, last) = (task * origins, task * origins + rows.len() / n - 1);
        if is_first {
            rows.fill(F64x16::default());
        }
        vectorised(
            #[inline(always)]
            || {
                for &(plan, flows) in wave {
                    let by_origin = panel.edges_by_origin(plan.birth);
                    let own =
                        by_origin.leaving(Place(first)).start..by_origin.leaving(Place(last)).end;
                    let edges = by_origin.all;
                    for (edge, flow) in
                        edges[own.clone()].iter().zip(&flows[case * edges.len() + own.start..])
                    {
                        let [from, to] = [edge.origin.into(), usize::from(edge.destination)];
                        rows[(from - first) * n + to] += flow.wide();
                    }
                }
            },
        );
    });
}
