//! What all the draws of a member start from: its unperturbed rollout, with slopes.

use migflux_io::SpillArray;
use rayon::prelude::*;

use super::choice::Sizes;
use crate::Result;
use crate::axes::{Array, Place, Year};

use crate::lanes::{F32x16, LANES, Lanes, no_gathers, vectorised, within};
use crate::model::binding::End;
use crate::model::initial_stocks::unperturbed;
use crate::model::network_flows::Model;

use crate::model::step::BirthState;
use crate::moments::Moments;
use crate::run::cases::Bindings;
use crate::sampling::engine::largest_first;
use crate::sampling::sampler::Sampler;

/// The rise in the log of a stock over which slopes are taken. Draws move stocks by about as much.
const RISE: f32 = 0.1;
const MAX_SLOPE: f32 = 10.0;

/// An edge's flow in one year before the stock rule, and the slopes of its log in the logs of the
/// stocks at its origin and destination. Those are for a rise in all years, latent state included.
pub(super) type Linearisation = [f32; 3];

/// One birth country's unperturbed rollout.
pub(super) struct ReferencePath {
    /// `[year, edge]`.
    pub(super) lines: SpillArray<Linearisation>,
    stocks: Array<f64, (Year, Place)>,
    /// From its [`Sizes`].
    pub(super) units: Vec<f32>,
    pub(super) large: Vec<u32>,
}

pub(super) struct BirthPlan {
    pub(super) birth: Place,
    /// For each of [`Bindings::cases`].
    pub(super) paths: Vec<ReferencePath>,
}

pub(crate) struct Plan<'a> {
    /// The member's, among those of the run.
    pub(crate) position: usize,
    pub(super) inputs: Bindings<'a>,

    pub(super) births: Vec<BirthPlan>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(sampler: &Sampler<'a>, position: usize) -> Result<Self> {
        let (panel, network) = (sampler.run.panel, &sampler.networks[position].rollouts);
        let inputs = sampler.inputs.of_member(&sampler.run, network.member)?;
        let cases = inputs.cases();
        let cells = sampler.births.iter().map(|&at| panel.edges_of(at).len() * panel.years.len());
        let lengths = cells.flat_map(|cells| std::iter::repeat_n(cells, cases.len()));
        let mut spills = SpillArray::several(lengths, sampler.uses_files())?.into_iter();
        let tasks = (sampler.births.iter())
            .map(|&birth| (birth, Vec::from_iter(spills.by_ref().take(cases.len()))));
        let plan = |(birth, spills): (Place, Vec<SpillArray<Linearisation>>)| {
            let path = |(binding, lines)| {
                ReferencePath::new(sampler.model(binding, network), birth, lines)
            };
            let paths = cases.iter().copied().zip(spills).map(path).collect::<Result<_>>()?;
            Ok(BirthPlan { birth, paths })
        };
        let size = |task: &(Place, _)| panel.edges_of(task.0).len();
        let births = largest_first(tasks.collect(), size, plan)?;
        Ok(Self { position, inputs, births })
    }

    pub(super) fn elasticities(&self, sampler: &Sampler) -> Result<Moments> {
        let parts = self.births.par_iter().with_max_len(1).map(|plan| {
            let stocks = plan.paths[plan.paths.len() - 1].stocks.view();
            sampler.elasticities(self.position, &self.inputs.changed, plan.birth, stocks)
        });
        sampler.merged(parts.collect())
    }
}

impl ReferencePath {
    /// How far the logs of one more than a year's stocks are from its own.
    #[inline(always)]
    pub(super) fn shifts(&self, year: Year, logs: &[F32x16]) -> Vec<F32x16> {
        let mut shifts = Vec::with_capacity(logs.len());
        for (&log, &own) in logs.iter().zip(self.stocks.view().row(year)) {
            no_gathers();
            shifts.push(log - F32x16::splat((own + 1.0) as f32).ln());
        }
        shifts
    }

    fn new(model: Model, birth: Place, mut lines: SpillArray<Linearisation>) -> Result<Self> {
        let (panel, accounting) = (model.panel(), model.accounting());
        let mut state = BirthState::new(birth, unperturbed(panel, birth));
        let (mut latent, mut flows) = model.start(birth);
        let mut history = Array::filled([panel.years.len(), panel.places.len()], 0.0);

        let (mut sizes, mut asked) = (Sizes::new(flows.len()), flows.clone());
        accounting.roll_out(panel.years.len(), |step| {
            history.row_mut(step.year).copy_from_slice(&state.stocks);
            accounting.step(step, &mut state, &mut flows, |stocks, flows| {
                model.ask(step, (birth, stocks), &mut latent, flows)?;
                asked.copy_from_slice(flows);
                lines.write(
                    step.year.0 * flows.len(),
                    &Vec::from_iter(flows.iter().map(|&flow| [flow, 1.0, 0.0])),
                )
            })?;
            let is_projected = !panel.observed_years().contains(&panel.calendar(step.year));
            sizes.add([&flows, &asked], state.arrivals.iter().sum(), is_projected);
            Ok(())
        })?;
        let (sloped, large) = (sizes.sloped(), sizes.large());
        let mut path = Self { lines, stocks: history, large, units: sizes.units };
        path.add_slopes(model, birth, &sloped).map(|()| path)
    }

    /// To the edges at these positions. The others follow the stock at their origin in proportion.
    fn add_slopes(&mut self, model: Model, birth: Place, positions: &[u32]) -> Result<()> {
        let (panel, all) = (model.panel(), model.panel().edges_of(birth));
        let edges = Vec::from_iter(positions.iter().map(|&at| all[at as usize]));
        let mut raised = [End::Origin, End::Destination]
            .map(|end| (end, model.network.zero_latent(edges.len()), vec![0.0; edges.len()]));
        model.accounting().roll_out(panel.years.len(), |step| {
            let stocks = self.stocks.view().row(step.year);
            let inputs = model.binding.year(birth, step.year, stocks);
            for (end, latent, flows) in &mut raised {
                let mut inputs = inputs.clone();
                for (place, stock) in panel.all_places().zip(stocks) {
                    inputs.set_stock(*end, place, (stock + 1.0) * f64::from(RISE).exp() - 1.0);
                }
                model.predict((&inputs, &edges), latent, flows)?;
            }
            self.lines.update(step.year.0 * all.len()..(step.year.0 + 1) * all.len(), |lines| {
                let flows = Vec::from_iter(positions.iter().map(|&at| lines[at as usize][0]));
                for (end, _, slopes) in &mut raised {
                    into_slopes(slopes, &flows);
                    positions
                        .iter()
                        .zip(slopes)
                        .for_each(|(&at, slope)| lines[at as usize][1 + *end as usize] = *slope);
                }
            })
        })
    }
}

/// Takes the flows with a raised stock.
fn into_slopes(raised: &mut [f32], flows: &[f32]) {
    vectorised(
        #[inline(always)]
        || {
            for (raised, flows) in raised.chunks_mut(LANES).zip(flows.chunks(LANES)) {
                let mut ratios = F32x16::splat(1.0);
                for (ratio, (raised, flow)) in ratios.0.iter_mut().zip(raised.iter().zip(flows)) {
                    *ratio = (raised + f32::MIN_POSITIVE) / (flow + f32::MIN_POSITIVE);
                }
                let Lanes(slopes) = (ratios.ln() / RISE).map(|x| within(x, -MAX_SLOPE, MAX_SLOPE));
                raised.copy_from_slice(&slopes[..flows.len()]);
            }
        },
    );
}
