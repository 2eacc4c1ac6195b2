//! A run with its options checked, ready to make any one of its samples.

use std::fmt::Display;
use std::sync::Arc;

use rayon::prelude::*;

use super::warnings;
use crate::axes::Place;

use crate::model::binding::Binding;
use crate::model::fitted::Fitted;
use crate::model::initial_stocks::{self, StockErrors};
use crate::model::levers::Levers;
use crate::model::network_flows::Model;
use crate::model::stock_offset::StockOffset;
use crate::network::Network;
use crate::panel::Edges;
use crate::random::SampleKey;
use crate::run::cases::Bindings;
use crate::sample::regions::Regions;
use crate::{Edge, ElasticityEdges, Error, Result, Run, RunOptions, Sample, Sampling, Warning};

const MAX_DRAWS: usize = 1_000_000;
const MAX_RELATIVE_ERROR: f64 = 10.0;
/// About 20 bytes each are held in memory.
const MAX_EDGE_YEARS: usize = 2_000_000_000;

/// One member, ready to evaluate.
pub(crate) struct Networks {
    pub(crate) rollouts: Network,
    pub(crate) derivatives: Network,
}

impl Networks {
    pub(super) fn new(run: &Run, member: usize) -> Result<Self> {
        let RunOptions { backend, precision, .. } = run.options;
        Ok(Self {
            rollouts: Network::new(run.ensemble, member, backend, precision)?,
            derivatives: Network::differentiable(run.ensemble, member, backend)?,
        })
    }
}

pub(crate) struct Sampler<'a> {
    pub(crate) run: Run<'a>,
    /// Without shocks and errors, which differ from sample to sample.
    pub(crate) inputs: Bindings<'a>,
    pub(crate) networks: Vec<Networks>,
    pub(crate) births: Vec<Place>,
    pub(crate) regions: Regions,
    /// `None` when the stocks are unperturbed.
    errors: Option<StockErrors<'a>>,
    pub(crate) offset: Option<StockOffset<'a>>,
    /// For each place, the edges of that birth in the summary of elasticities.
    pub(crate) traced: Vec<Vec<Edge>>,
    /// `None` for bare networks.
    pub(crate) fitted: Option<Fitted<'a>>,
    /// The scenario's.
    pub(crate) levers: Levers,
    /// Of the run's births.
    pub(crate) edges: usize,
    pub(crate) warnings: Arc<[Warning]>,
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(run: &Run<'a>, elasticity_edges: ElasticityEdges) -> Result<Self> {
        let (panel, n) = (run.panel, run.panel.places.len());
        let inputs = Bindings::new(run)?;
        let (births, has_effects) = (births(run)?, run.ensemble.effects().is_some());
        let members = match &run.options.members {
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
        let mut sampler = Self {
            run: run.clone(),
            inputs,
            networks: members
                .into_iter()
                .map(|at| Networks::new(run, at))
                .collect::<Result<_>>()?,
            errors: stock_errors(run)?,
            regions: Regions::new(
                &panel.places,
                run.options.regions.as_ref().unwrap_or(&panel.regions),
            )?,
            // Effects have first stocks of their own.
            offset: (run.options.stock_offset && !has_effects).then(|| StockOffset::new(panel)),
            fitted: Fitted::of(panel, run.ensemble)?,
            traced: panel
                .all_places()
                .map(|birth| chosen.choose(panel, run.options.seed, birth))
                .collect(),
            levers: run
                .options
                .scenario
                .as_ref()
                .map_or(Ok(Levers::new(panel)), |own| own.levers(panel))?,
            births,
            edges,
            warnings: Arc::default(),
        };
        let (networks, sampling) =
            (sampler.networks.iter().map(|each| &each.rollouts), sampler.sampling());
        sampler.warnings =
            warnings::find(run, &sampler.inputs, &Vec::from_iter(networks), sampling)?.into();
        Ok(sampler)
    }

    /// The edges on which anyone can move.
    pub(crate) fn moving(&self) -> Edges<'a> {
        self.fitted.map_or(self.run.panel.indexed_edges(), |own| own.posterior.edges())
    }

    /// How many of those the run's births have.
    pub(crate) fn edges_moving(&self) -> usize {
        self.births.iter().map(|&birth| self.moving().of(birth).all.len()).sum()
    }

    pub(crate) fn samples(&self) -> usize {
        self.networks.len() * self.run.options.draws.max(1)
    }

    /// The run's births, with any others that share a cap.
    pub(crate) fn coupled_births(&self) -> Vec<Place> {
        let capped = self.levers.capped_births(self.run.panel);
        self.run
            .panel
            .all_places()
            .filter(|own| self.births.contains(own) || capped.contains(own))
            .collect()
    }

    /// Only bare networks with no lever, and with draws that change no covariate, in which edges have no slopes.
    pub(crate) fn can_adapt(&self) -> bool {
        self.fitted.is_none()
            && self.run.options.draws > 0
            && !self.run.has_errors()
            && self.levers.is_empty()
    }

    pub(crate) fn sampling(&self) -> Sampling {
        match self.run.options.sampling {
            _ if self.fitted.is_some() => Sampling::Posterior,
            Sampling::Adaptive if self.can_adapt() => Sampling::Adaptive,
            _ => Sampling::Exact,
        }
    }

    /// A scenario is rolled out beside its baseline.
    pub(crate) fn cases(&self) -> usize {
        1 + usize::from(self.run.options.scenario.is_some())
    }

    /// `position` is the member's among those of the run.
    pub(crate) fn key(&self, position: usize, draw: usize) -> SampleKey {
        SampleKey {
            seed: self.run.options.seed,
            member: self.networks[position].rollouts.member,
            draw,
        }
    }

    pub(crate) fn empty_sample(&self) -> Sample<'a> {
        Sample::new(&self.run, &self.births, &self.warnings)
    }

    /// Gives a sample whose rollouts are filled its stock offset and its sums over births.
    pub(super) fn complete(&self, sample: &mut Sample, position: usize, draw: usize) {
        if let Some(offset) = &self.offset {
            sample.rollouts_with_baselines().into_par_iter().for_each(|(rollout, baseline)| {
                // What was observed is the baseline. Fitting a scenario to it would undo the scenario.
                let stocks = baseline.as_deref().unwrap_or(rollout).stocks.view();
                let fitted = offset.fit(rollout.birth, stocks);
                for each in baseline.into_iter().chain([rollout]) {
                    offset.add(&fitted, each.stocks.flat_mut());
                }
            });
        }
        sample.finish(self.key(position, draw));
    }

    pub(crate) fn initial_stocks(&self, key: SampleKey, birth: Place) -> Vec<f64> {
        initial_stocks::draw(self.run.panel, self.errors, key, birth)
    }

    pub(crate) fn model<'m>(&'m self, binding: &'m Binding, network: &'m Network) -> Model<'m> {
        Model { binding, network, edges: self.moving(), cancelled: &*self.run.cancelled }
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

pub(crate) fn births(run: &Run) -> Result<Vec<Place>> {
    let Some(labels) = &run.options.births else {
        return Ok(run.panel.all_places().collect());
    };
    let labels = distinct("birth country", labels.clone())?;
    let mut births: Vec<_> =
        labels.iter().map(|label| run.panel.require_place(label)).collect::<Result<_>>()?;
    births.sort_unstable();
    Ok(births)
}

fn stock_errors<'a>(run: &Run<'a>) -> Result<Option<StockErrors<'a>>> {
    let refuse = |cause: String| Err(Error::Mismatch(cause));
    let has_other_errors = run.has_errors();
    match (run.options.draws, run.options.stock_error, &run.panel.initial_stock_errors) {
        (draws, ..) if draws > MAX_DRAWS => {
            refuse(format!("{draws} draws; the limit is {MAX_DRAWS}"))
        }
        (_, Some(share), _) if !(0.0..=MAX_RELATIVE_ERROR).contains(&share) => refuse(format!(
            "the stock error is {share}, but must be from 0 to {MAX_RELATIVE_ERROR}, as in 0.1 for 10%"
        )),
        (0, ..) if has_other_errors => refuse("the scenario's relative errors need draws".into()),
        (0, ..) => Ok(None),
        _ if run.ensemble.effects().is_some() => Ok(None),
        (_, Some(share), _) => Ok(Some(StockErrors::Relative(share))),
        (_, None, Some(errors)) => Ok(Some(StockErrors::Absolute(errors))),
        (_, None, None) if has_other_errors => Ok(None),
        (_, None, None) => refuse(
            "the panel has no errors for its initial stocks, so every draw would be the same; \
             give a relative error (`stock_error` 0.1) or run unperturbed (`draws` 0)"
                .into(),
        ),
    }
}
