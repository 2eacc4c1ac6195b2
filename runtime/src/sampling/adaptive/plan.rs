//! What all the draws of a member start from: its unperturbed rollout, with slopes.

use rayon::prelude::*;

use super::choice::Sizes;
use crate::Result;
use crate::effects::Factors;
use crate::estimates::moments::Moments;
use crate::lanes::{LANES, Lanes, Narrow, no_gathers, vectorised, within};
use crate::model::binding::{Binding, End};
use crate::model::cases::Bindings;
use crate::model::elasticity;
use crate::model::onward::{Onward, apply_rates};
use crate::model::rollout::{Model, People, Year, settle};
use crate::sampling::draws;
use crate::sampling::sampler::Sampler;
use crate::storage::shelf::Shelf;

/// The rise in the log of a stock over which slopes are taken, without effects and with them. Draws
/// move stocks by about as much.
const STEPS: [f32; 2] = [0.1, 0.5];
const MAX_SLOPE: f32 = 10.0;

/// An edge's flow in one year before the stock rule, and the slopes of its log in the logs of the
/// stocks at its origin and destination. Those are for a rise in all years, latent state included.
/// A year that goes [onward](Onward) has only its rate.
pub(super) type Line = [f32; 3];

/// One birth country's unperturbed rollout.
pub(super) struct Centre {
    /// `[year, edge]`.
    pub(super) lines: Shelf<Line>,
    /// `[year, residence]`.
    stocks: Vec<f64>,
    /// From its [`Sizes`].
    pub(super) units: Vec<f32>,
    pub(super) large: Vec<u32>,
}

pub(super) struct BirthPlan {
    pub(super) birth: usize,
    /// For each of [`Bindings::cases`].
    pub(super) centres: Vec<Centre>,
    /// The years from this one on go [onward](Onward).
    pub(super) onward_from: usize,
    /// Where each origin's edges start, and where the last one's end.
    starts: Vec<u32>,
}

impl BirthPlan {
    /// The positions of the edges from a place.
    #[inline(always)]
    pub(super) fn leaving(&self, origin: usize) -> std::ops::Range<usize> {
        self.starts[origin] as usize..self.starts[origin + 1] as usize
    }
}

pub(crate) struct Plan<'a> {
    /// The member's, among those of the run.
    pub(crate) position: usize,
    pub(super) inputs: Bindings<'a>,
    pub(super) mode: Option<Factors<'a>>,
    pub(super) births: Vec<BirthPlan>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(sampler: &Sampler<'a>, position: usize) -> Result<Self> {
        let (panel, network) = (sampler.run.panel, &sampler.networks[position].rollouts);
        let (mode, inputs) =
            (sampler.mode(network.member), sampler.inputs.of_member(&sampler.run, network.member)?);
        let cases = inputs.cases();
        let cells = sampler.births.iter().map(|&at| panel.edges_of(at).len() * panel.years.len());
        let lengths = cells.flat_map(|cells| std::iter::repeat_n(cells, cases.len()));
        let mut shelves = Shelf::several(lengths, sampler.uses_files())?.into_iter();
        let tasks = (sampler.births.iter())
            .map(|&birth| (birth, Vec::from_iter(shelves.by_ref().take(cases.len()))));
        let plan = |(birth, shelves): (usize, Vec<Shelf<Line>>)| {
            let onward = sampler.onward(&inputs.baseline, network, mode.as_ref(), birth)?;
            let centre = |(binding, lines)| {
                Centre::new(
                    sampler.model(binding, network, mode.as_ref()),
                    birth,
                    lines,
                    onward.as_ref(),
                )
            };
            let centres = cases.iter().copied().zip(shelves).map(centre).collect::<Result<_>>()?;
            let start = |place| {
                panel.edges_of(birth).partition_point(|edge| usize::from(edge.origin) < place)
                    as u32
            };
            let starts = (0..=panel.places.len()).map(start).collect();
            Ok(BirthPlan {
                birth,
                centres,
                onward_from: onward.map_or(usize::MAX, |onward| onward.years),
                starts,
            })
        };
        let size = |task: &(usize, _)| panel.edges_of(task.0).len();
        let births = crate::sampling::produce::largest_first(tasks.collect(), size, plan)?;
        Ok(Self { position, inputs, mode, births })
    }

    /// As [`Sampler::summarise`] gives them.
    pub(crate) fn elasticities(&self, sampler: &Sampler) -> Result<Moments> {
        let network = &sampler.networks[self.position].derivatives;
        let model = sampler.model(&self.inputs.changed, network, None);
        let parts = self.births.par_iter().with_max_len(1).map(|plan| {
            let stocks = &plan.centres[plan.centres.len() - 1].stocks;
            elasticity::absolute(model, plan.birth, stocks, &sampler.traced[plan.birth])
        });
        let mut all = Moments::new(sampler.run.ensemble.inputs().len());
        for part in parts.collect::<Vec<_>>() {
            all.merge(&part?);
        }
        Ok(all)
    }
}

impl Centre {
    /// How far the logs of one more than a year's stocks are from its own.
    #[inline(always)]
    pub(super) fn shifts(&self, year: usize, logs: &[Narrow]) -> Vec<Narrow> {
        let mut shifts = Vec::with_capacity(logs.len());
        for (&log, &own) in logs.iter().zip(&self.stocks[year * logs.len()..]) {
            no_gathers();
            shifts.push(log - Narrow::splat((own + 1.0) as f32).ln());
        }
        shifts
    }

    fn new(
        model: Model,
        birth: usize,
        mut lines: Shelf<Line>,
        onward: Option<&Onward>,
    ) -> Result<Self> {
        let (Binding { panel, ensemble, .. }, network) = (model.binding, model.network);
        let (edges, mut stocks) = (panel.edges_of(birth), draws::unperturbed(panel, birth));
        let [mut latent, mut raised_latents @ ..] =
            [(); 3].map(|()| network.zero_latent(edges.len()));
        let [mut flows, mut slopes @ ..] = [(); 3].map(|()| vec![0.0; edges.len()]);
        let (mut history, mut arrivals) = (Vec::new(), stocks.clone());
        let step = STEPS[usize::from(model.factors.is_some())];
        let mut sizes = Sizes::new(edges.len());
        for year in 0..panel.years.len() {
            model.require_wanted()?;
            history.extend(&stocks);
            let (rule, when) = (ensemble.stock_rule(), Year::of_panel(panel, year));
            let onward = onward.filter(|onward| year >= onward.years);
            if let Some(onward) = onward {
                onward.rates(model, &when, &mut flows)?;
            } else {
                let inputs = model.binding.year(birth, year, &stocks);
                model.predict(&inputs.columns(), edges, &mut latent, &mut flows)?;
                let ends = [End::Origin, End::Destination];
                for ((end, latent), slopes) in
                    ends.into_iter().zip(&mut raised_latents).zip(&mut slopes)
                {
                    let mut raised = inputs.clone();
                    for (place, stock) in stocks.iter().enumerate() {
                        raised.set_stock(end, place, (stock + 1.0) * f64::from(step).exp() - 1.0);
                    }
                    model.predict(&raised.columns(), edges, latent, slopes)?;
                    into_slopes(slopes, &flows, step);
                }
                model.factors.iter().for_each(|mode| mode.apply(year, &[], edges, &mut flows));
            }
            let line = |at: usize| [flows[at], slopes[0][at], slopes[1][at]];
            lines.write(year * edges.len(), &Vec::from_iter((0..edges.len()).map(line)))?;
            if onward.is_some() {
                apply_rates(edges, &stocks, &mut flows);
            }
            let (stocks, arrivals) = (&mut stocks, &mut arrivals);
            let people =
                People { birth, stocks, latent: &mut [], flows: &mut flows, arrivals, brakes: &[] };
            settle(panel, rule, network.member, &when, people)?;
            let is_projected = panel.projected_from.is_some_and(|first| first <= when.calendar);
            sizes.add(&flows, arrivals.iter().sum(), is_projected);
        }
        Ok(Self {
            lines,
            stocks: history,
            large: sizes.large(model.factors.is_some()),
            units: sizes.units,
        })
    }
}

/// Takes the flows with a raised stock.
fn into_slopes(raised: &mut [f32], flows: &[f32], step: f32) {
    vectorised(
        #[inline(always)]
        || {
            for (raised, flows) in raised.chunks_mut(LANES).zip(flows.chunks(LANES)) {
                let mut ratios = Narrow::splat(1.0);
                for (ratio, (raised, flow)) in ratios.0.iter_mut().zip(raised.iter().zip(flows)) {
                    *ratio = (raised + f32::MIN_POSITIVE) / (flow + f32::MIN_POSITIVE);
                }
                let Lanes(slopes) = (ratios.ln() / step).map(|x| within(x, -MAX_SLOPE, MAX_SLOPE));
                raised.copy_from_slice(&slopes[..flows.len()]);
            }
        },
    );
}
