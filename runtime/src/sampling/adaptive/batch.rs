//! Up to a vector's width of one member's draws, taken through the years together.

use std::ops::Range;

use rayon::prelude::*;

use super::cohort::{Cohort, Step};
use super::factors::{PlaceFactors, YearFactors};
use super::plan::{BirthPlan, Plan};
use super::watched::Watched;
use crate::effects::{DrawnFactors, Packed};
use crate::lanes::{LANES, Narrow, Wide, vectorised};
use crate::sampling::produce::largest_first;
use crate::sampling::sampler::Sampler;
use crate::storage::shelf::Shelf;
use crate::{Panel, Result};

/// Birth countries go through a year in waves of about this many edges, whose flows are held until
/// they are summed. Smaller ones leave threads waiting.
pub(crate) const EDGES_PER_WAVE: usize = 1 << 20;
const TASKS_PER_THREAD: usize = 6;

pub(crate) struct Batch<'b, 'a> {
    pub(crate) sampler: &'b Sampler<'a>,
    pub(crate) plan: &'b Plan<'a>,
    pub(crate) draws: &'b [usize],
}

/// One birth country in one year, in a scenario's baseline or in the run itself.
pub(super) struct Outcome<'o> {
    pub(super) flows: &'o [Narrow],
    pub(super) cohort: &'o Cohort,
}

/// What takes the numbers of one birth country.
pub(super) trait Taker: Send {
    fn take(&mut self, year: usize, cases: &[Outcome]) -> Result<()>;
}

/// One birth country in the batch.
struct Diaspora<'d, T> {
    plan: &'d BirthPlan,
    cohorts: Vec<Cohort>,
    /// The baseline's stocks that decide the brakes.
    braking: Vec<Wide>,
    taker: T,
}

impl<'b> Batch<'b, '_> {
    /// There is a taker for each birth country. After each year, `on_year` gets each case's flows
    /// as `[origin, destination]`, if they are `summed`. Gives the share of edges and draws on which
    /// the network ran.
    pub(super) fn roll_out<T: Taker>(
        &self,
        room: &mut DrawnFactors,
        takers: Vec<T>,
        summed: bool,
        mut on_year: impl FnMut(usize, &[Vec<Wide>]) -> Result<()>,
    ) -> Result<f64> {
        let (panel, cases) = (self.sampler.run.panel, self.sampler.rollouts_per_sample());
        let (n, effects) = (panel.places.len(), self.sampler.run.ensemble.effects());
        let mut diasporas = self.start(room, takers)?;
        let (waves, mut through) = (waves(panel, &self.sampler.births), Vec::new());
        let mut corridors = vec![vec![Wide::default(); n * n]; if summed { cases } else { 0 }];
        let size = |diaspora: &Diaspora<T>| panel.edges_of(diaspora.plan.birth).len();
        let widest = waves.iter().map(|wave| diasporas[wave.clone()].iter().map(size).sum());
        let mut flows = vec![Narrow::default(); cases * widest.max().unwrap_or(0)];
        for year in 0..panel.years.len() {
            if effects.is_some() {
                room.through(year, n, &mut through);
            }
            for (number, wave) in waves.iter().enumerate() {
                let mut rest = &mut flows[..];
                let tasks = diasporas[wave.clone()].iter_mut().map(|diaspora| {
                    (rest.split_off_mut(..cases * size(diaspora)).unwrap_or_default(), diaspora)
                });
                let done = largest_first(
                    tasks.collect(),
                    |task| task.0.len(),
                    |(flows, diaspora)| {
                        self.advance(diaspora, year, (room, &through), flows)?;
                        Ok((diaspora.plan, &*flows))
                    },
                )?;
                for (case, corridors) in corridors.iter_mut().enumerate() {
                    add_up(panel, &done, case, number == 0, corridors);
                }
            }
            on_year(year, &corridors)?;
        }
        let cohorts = diasporas.iter().flat_map(|diaspora| &diaspora.cohorts);
        let slots: usize = cohorts.map(|cohort| cohort.watched.slots()).sum();
        Ok(slots as f64 / (cases * self.sampler.edges * self.draws.len()).max(1) as f64)
    }

    /// Draws the initial stocks, and any effects into `room`.
    fn start<T: Send>(
        &self,
        room: &mut DrawnFactors,
        takers: Vec<T>,
    ) -> Result<Vec<Diaspora<'b, T>>> {
        let Self { sampler, plan, draws } = *self;
        let (panel, network) = (sampler.run.panel, &sampler.networks[plan.position].rollouts);
        let (n, member) = (panel.places.len(), network.member);
        let initial = |birth: usize| {
            let drawn =
                Vec::from_iter(draws.iter().map(|&at| sampler.initial_stocks(member, at, birth)));
            let lanes =
                |place: usize| Wide::of(&Vec::from_iter(drawn.iter().map(|stocks| stocks[place])));
            Vec::from_iter((0..n).map(lanes))
        };
        if let Some(effects) = sampler.run.ensemble.effects() {
            let stocks: Vec<_> = (0..n).into_par_iter().flat_map_iter(initial).collect();
            let changes = stocks.into_iter().zip(&panel.initial_stocks);
            let changes = Vec::from_iter(changes.map(|(drawn, &given)| drawn - f64::from(given)));
            let key = |&draw: &usize| [sampler.run.options.seed, member as u64, draw as u64];
            effects.draw_batch(
                &Vec::from_iter(draws.iter().map(key)),
                &changes,
                &sampler.pairs,
                panel.years.len(),
                room,
            );
        }
        let cases = sampler.rollouts_per_sample();
        let lengths = sampler.births.iter().flat_map(|&birth| {
            let slots = (LANES * panel.edges_of(birth).len()).next_multiple_of(network.tile);
            std::iter::repeat_n(slots * network.latent, cases)
        });
        let mut shelves = match sampler.shelves_latent_states() {
            true => Shelf::several(lengths, true)?.into_iter(),
            false => Vec::new().into_iter(),
        };
        let shelves = Vec::from_iter(
            takers.iter().map(|_| Vec::from_iter((0..cases).map(|_| shelves.next()))),
        );
        let diaspora = |((plan, taker), shelves): ((&'b BirthPlan, T), Vec<_>)| {
            // A scenario starts with its baseline's edges, to be alike where nothing has changed.
            let (stocks, edges, large) =
                (initial(plan.birth), panel.edges_of(plan.birth), &plan.centres[0].large);
            let cohort = |shelf| {
                let watched = Watched::new(plan.birth, edges, large, draws.len(), shelf);
                Cohort::new(stocks.clone(), watched)
            };
            Diaspora {
                plan,
                cohorts: shelves.into_iter().map(cohort).collect(),
                braking: Vec::new(),
                taker,
            }
        };
        Ok(plan.births.par_iter().zip(takers).zip(shelves).map(diaspora).collect())
    }

    /// `flows` has room for each case, one after another.
    fn advance<T: Taker>(
        &self,
        diaspora: &mut Diaspora<T>,
        year: usize,
        (drawn, through): (&DrawnFactors, &[Packed]),
        flows: &mut [Narrow],
    ) -> Result<()> {
        let (Self { sampler, draws, .. }, Diaspora { plan, cohorts, braking, taker }) =
            (self, diaspora);
        let (n, edges) = (sampler.run.panel.places.len(), flows.len() / cohorts.len());
        let places = sampler.run.ensemble.effects().map(|effects| {
            let last = year.min(effects.spread.years);
            if year >= plan.onward_from {
                // Nothing feeds back any more, and nobody there is no reason to brake.
                braking.fill(Wide::default());
            } else if year == last {
                braking.clone_from(&cohorts[0].stocks);
            }
            let centre = &effects.stocks[(last * n + plan.birth) * n..];
            PlaceFactors::of(drawn, plan.birth, year, braking, centre)
        });
        let network = &sampler.networks[self.plan.position].rollouts;
        for (case, binding) in self.plan.inputs.cases().into_iter().enumerate() {
            let step = Step {
                model: sampler.model(binding, network, self.plan.mode.as_ref()),
                plan,
                centre: &plan.centres[case],
                year,
                draws: draws.len(),
                factors: places.as_deref().map(|places| YearFactors { places, through }),
            };
            cohorts[case].advance(step, &mut flows[case * edges..][..edges])?;
        }
        let outcome = |(case, cohort)| Outcome { flows: &flows[case * edges..][..edges], cohort };
        taker.take(year, &Vec::from_iter(cohorts.iter().enumerate().map(outcome)))
    }
}

/// Runs of positions among the births. They change no number.
fn waves(panel: &Panel, births: &[usize]) -> Vec<Range<usize>> {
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
    wave: &[(&BirthPlan, &[Narrow])],
    case: usize,
    is_first: bool,
    sums: &mut [Wide],
) {
    let n = panel.places.len();
    let origins = n.div_ceil(TASKS_PER_THREAD * rayon::current_num_threads());
    sums.par_chunks_mut(origins * n).with_max_len(1).enumerate().for_each(|(task, rows)| {
        let (first, last) = (task * origins, task * origins + rows.len() / n - 1);
        if is_first {
            rows.fill(Wide::default());
        }
        vectorised(
            #[inline(always)]
            || {
                for &(plan, flows) in wave {
                    let edges = panel.edges_of(plan.birth);
                    let own = plan.leaving(first).start..plan.leaving(last).end;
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
