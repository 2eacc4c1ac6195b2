//! A run with its options checked: makes any one sample, in parallel over births.

use std::cmp::Reverse;
use std::fmt::Display;

use rayon::prelude::*;

use super::Run;
use crate::binding::Binding;
use crate::draws::{self, StockErrors};
use crate::moments::Moments;
use crate::network::Network;
use crate::regions::Regions;
use crate::rollout::{Model, Rollout};
use crate::stock_offset::StockOffset;
use crate::{Edge, ElasticityEdges, Error, Result, Sample, elasticity};

const MAX_DRAWS: usize = 1_000_000;
const MAX_RELATIVE_ERROR: f64 = 10.0;
/// About 20 bytes each are held in memory.
const MAX_EDGE_YEARS: usize = 2_000_000_000;

pub(super) struct Sampler<'a> {
    pub(super) run: Run<'a>,
    pub(super) baseline: Binding<'a>,
    /// With the scenario's changes, but not its errors.
    pub(super) binding: Binding<'a>,
    /// Each member for rollouts, and for derivatives.
    pub(super) networks: Vec<[Network; 2]>,
    pub(super) births: Vec<usize>,
    pub(super) regions: Regions,
    /// `None` when the stocks are unperturbed.
    errors: Option<StockErrors<'a>>,
    offset: Option<StockOffset<'a>>,
    /// For each place, the edges of that birth in the summary of elasticities.
    pub(super) traced: Vec<Vec<Edge>>,
    /// Of the run's births.
    pub(super) edges: usize,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(run: &Run<'a>, elasticity_edges: ElasticityEdges) -> Result<Self> {
        let (panel, n) = (run.panel, run.panel.places.len());
        let [baseline, binding] = run.bindings()?;
        let births = births(run)?;
        let members = match &run.members {
            Some(members) => distinct("member", members.clone())?,
            None => (0..run.ensemble.members().len()).collect(),
        };
        let edges: usize = births.iter().map(|&birth| panel.edges_of(birth).len()).sum();
        if edges * panel.years.len() > MAX_EDGE_YEARS {
            return Err(Error::Mismatch(format!(
                "{edges} edges over {} years is past the limit of {MAX_EDGE_YEARS} edge-years; run fewer births at a time",
                panel.years.len()
            )));
        }
        // A summary over some births would not be the panel's.
        let chosen = if births.len() == n { elasticity_edges } else { ElasticityEdges::Sample(0) };
        Ok(Self {
            run: run.clone(),
            baseline,
            binding,
            networks: members.into_iter().map(|at| run.networks(at)).collect::<Result<_>>()?,
            errors: stock_errors(run)?,
            regions: Regions::new(&panel.places, run.regions.as_ref().unwrap_or(&panel.regions))?,
            offset: run.stock_offset.then(|| StockOffset::new(panel)),
            traced: (0..n).map(|birth| chosen.choose(panel, run.seed, birth)).collect(),
            births,
            edges,
        })
    }

    pub(super) fn samples(&self) -> usize {
        self.networks.len() * self.run.draws.max(1)
    }

    pub(super) fn empty_sample(&self) -> Sample<'a> {
        let empty = || Sample::new(self.run.panel, &self.births, &self.regions);
        let mut sample = empty();
        sample.baseline = self.run.scenario.as_ref().map(|_| Box::new(empty()));
        sample
    }

    /// The inputs of one sample: those of the baseline, and those of the scenario.
    pub(super) fn bindings(&self, member: usize, draw: usize) -> Result<[Binding<'a>; 2]> {
        let Some(scenario) = self.run.scenario.as_ref().filter(|scenario| scenario.has_errors())
        else {
            return Ok([self.baseline.clone(), self.binding.clone()]);
        };
        let baseline =
            scenario.perturbed(&self.baseline, [self.run.seed, member as u64, draw as u64])?;
        let changed = scenario.changed(&baseline)?;
        Ok([baseline, changed])
    }

    pub(super) fn initial_stocks(&self, member: usize, draw: usize, birth: usize) -> Vec<f64> {
        match self.errors {
            Some(errors) => {
                draws::draw(self.run.panel, errors, self.run.seed, [member, draw, birth])
            }
            None => draws::unperturbed(self.run.panel, birth),
        }
    }

    /// Overwrites `sample` with a draw of the member at this position in the run, and calls
    /// `on_birth` with the number of edges as each birth country is done. Gives the absolute
    /// elasticities that come with a member's first draw.
    pub(super) fn fill(
        &self,
        sample: &mut Sample,
        [position, draw]: [usize; 2],
        on_birth: &(dyn Fn(usize) + Sync),
    ) -> Result<Moments> {
        let networks = &self.networks[position];
        let bindings = self.bindings(networks[0].member, draw)?;
        let mut baselines = sample.baseline.iter_mut().flat_map(|baseline| &mut baseline.rollouts);
        let mut tasks: Vec<_> =
            sample.rollouts.iter_mut().map(|rollout| (rollout, baselines.next())).collect();
        // Largest first, so that the threads finish together.
        tasks.sort_by_key(|task| Reverse(task.0.flows.len()));
        let mut results: Vec<_> = (tasks.into_iter().par_bridge())
            .map(|(rollout, baseline)| {
                let result = self.roll_out(&bindings, networks, draw, rollout, baseline);
                if result.is_ok() {
                    on_birth(self.run.panel.edges_of(rollout.birth).len());
                }
                (rollout.birth, result)
            })
            .collect();
        results.sort_by_key(|result| result.0);
        let mut elasticities = Moments::new(self.run.ensemble.inputs().len());
        for (_, result) in results {
            result?.iter().for_each(|part| elasticities.merge(part));
        }
        sample.complete([networks[0].member, draw], &self.regions);
        Ok(elasticities)
    }

    fn roll_out(
        &self,
        [unchanged, changed]: &[Binding; 2],
        [network, differentiable]: &[Network; 2],
        draw: usize,
        rollout: &mut Rollout,
        mut baseline: Option<&mut Rollout>,
    ) -> Result<Option<Moments>> {
        let (panel, birth) = (self.run.panel, rollout.birth);
        let model = |binding| Model { binding, network, cancelled: &*self.run.cancelled };
        let mut elasticities = None;
        if draw == 0 && !self.traced[birth].is_empty() {
            rollout.run(model(&self.binding), &draws::unperturbed(panel, birth))?;
            let model = Model { network: differentiable, ..model(&self.binding) };
            elasticities = Some(elasticity::absolute(model, rollout, &self.traced[birth])?);
        }
        let initial = self.initial_stocks(network.member, draw, birth);
        if self.run.draws > 0 || elasticities.is_none() {
            rollout.run(model(changed), &initial)?;
        }
        if let Some(baseline) = &mut baseline {
            baseline.run(model(unchanged), &initial)?;
        }
        if let Some(offset) = &self.offset {
            // What was observed is the baseline. Fitting a scenario to it would undo the scenario.
            let fitted = offset.fit(birth, &baseline.as_deref().unwrap_or(rollout).stocks);
            baseline
                .into_iter()
                .chain([rollout])
                .for_each(|each| offset.add(&fitted, &mut each.stocks));
        }
        Ok(elasticities)
    }
}

fn distinct<T: Ord + Display>(what: &str, mut items: Vec<T>) -> Result<Vec<T>> {
    items.sort();
    match items.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(Error::Mismatch(format!("{what} {} is given twice", pair[0]))),
        None if items.is_empty() => Err(Error::Mismatch(format!("no {what} is given"))),
        None => Ok(items),
    }
}

fn births(run: &Run) -> Result<Vec<usize>> {
    let Some(labels) = &run.births else { return Ok((0..run.panel.places.len()).collect()) };
    let labels = distinct("birth country", labels.clone())?;
    let mut births: Vec<_> =
        labels.iter().map(|label| run.panel.require_place(label)).collect::<Result<_>>()?;
    births.sort_unstable();
    Ok(births)
}

fn stock_errors<'a>(run: &Run<'a>) -> Result<Option<StockErrors<'a>>> {
    let refuse = |cause: String| Err(Error::Mismatch(cause));
    let has_other_errors = run.scenario.as_ref().is_some_and(|scenario| scenario.has_errors());
    match (run.draws, run.stock_error, &run.panel.initial_stock_errors) {
        (draws, ..) if draws > MAX_DRAWS => {
            refuse(format!("{draws} draws; the limit is {MAX_DRAWS}"))
        }
        (_, Some(share), _) if !(0.0..=MAX_RELATIVE_ERROR).contains(&share) => refuse(format!(
            "the stock error is {share}, but must be from 0 to {MAX_RELATIVE_ERROR}, as in 0.1 for 10%"
        )),
        (0, ..) if has_other_errors => refuse("the scenario's relative errors need draws".into()),
        (0, ..) => Ok(None),
        (_, Some(share), _) => Ok(Some(StockErrors::Relative(share))),
        (_, None, Some(errors)) => Ok(Some(StockErrors::Absolute(errors))),
        (_, None, None) if has_other_errors => Ok(None),
        (_, None, None) => refuse(
            "the panel has no errors for its initial stocks, so every draw would be the same; \
             give a relative error (--stock-error 0.1) or run unperturbed (--draws 0)"
                .into(),
        ),
    }
}
