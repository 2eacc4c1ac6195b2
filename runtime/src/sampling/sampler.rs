//! A run with its options checked, ready to make any one of its samples.

use std::fmt::Display;
use std::sync::Arc;

use super::draws::{self, StockErrors};
use super::regions::Regions;
use crate::effects::{Draw, Factors, pair_of};
use crate::model::binding::Binding;
use crate::model::cases::Bindings;
use crate::model::onward::Onward;
use crate::model::rollout::Model;
use crate::model::stock_offset::StockOffset;
use crate::network::Network;
use crate::{Edge, ElasticityEdges, Error, Panel, Result, Run, Sample, Sampling, Scenario};

const MAX_DRAWS: usize = 1_000_000;
const MAX_RELATIVE_ERROR: f64 = 10.0;
/// About 20 bytes each are held in memory.
const MAX_EDGE_YEARS: usize = 2_000_000_000;

/// One of a run's samples.
#[derive(Clone, Copy)]
pub(crate) struct SampleId {
    /// The member's position among those of the run.
    pub(crate) position: usize,
    pub(crate) draw: usize,
}

/// One member, ready to evaluate.
pub(crate) struct Networks {
    pub(crate) rollouts: Network,
    pub(crate) derivatives: Network,
}

pub(crate) struct Sampler<'a> {
    pub(crate) run: Run<'a>,
    /// Without shocks and errors, which differ from sample to sample.
    pub(crate) inputs: Bindings<'a>,
    pub(crate) networks: Vec<Networks>,
    pub(crate) births: Vec<usize>,
    pub(crate) regions: Regions,
    /// `None` when the stocks are unperturbed.
    errors: Option<StockErrors<'a>>,
    pub(crate) offset: Option<StockOffset<'a>>,
    /// For each place, the edges of that birth in the summary of elasticities.
    pub(crate) traced: Vec<Vec<Edge>>,
    /// With effects, whether the run's births have an edge that each pair's factors act on.
    pub(super) pairs: Vec<bool>,
    /// Of the run's births.
    pub(crate) edges: usize,
    pub(crate) warnings: Arc<[String]>,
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
        let sampler = Self {
            run: run.clone(),
            inputs,
            networks: members.into_iter().map(|at| run.networks(at)).collect::<Result<_>>()?,
            errors: stock_errors(run)?,
            regions: Regions::new(
                &panel.places,
                run.options.regions.as_ref().unwrap_or(&panel.regions),
            )?,
            // Effects match the stocks by flows, which leaves nothing for an offset to do.
            offset: (run.options.stock_offset && !has_effects).then(|| StockOffset::new(panel)),
            pairs: if has_effects { pairs_of(panel, &births) } else { Vec::new() },
            traced: (0..n).map(|birth| chosen.choose(panel, run.options.seed, birth)).collect(),
            births,
            edges,
            warnings: Arc::default(),
        };
        Ok(Self { warnings: sampler.find_warnings()?.into(), ..sampler })
    }

    pub(crate) fn samples(&self) -> usize {
        self.networks.len() * self.run.options.draws.max(1)
    }

    /// Not without draws, nor where they change covariates, in which edges have no slopes.
    pub(crate) fn can_adapt(&self) -> bool {
        let options = &self.run.options;
        options.draws > 0 && !options.scenario.as_ref().is_some_and(Scenario::has_errors)
    }

    pub(crate) fn sampling(&self) -> Sampling {
        if self.can_adapt() { self.run.options.sampling } else { Sampling::Exact }
    }

    pub(crate) fn empty_sample(&self) -> Sample<'a> {
        let empty = || Sample::new(self);
        let mut sample = empty();
        sample.baseline = self.run.options.scenario.as_ref().map(|_| Box::new(empty()));
        sample
    }

    /// The inputs of one sample.
    pub(crate) fn bindings(&self, member: usize, draw: usize) -> Result<Bindings<'a>> {
        self.inputs.of_sample(&self.run, member, draw)
    }

    pub(crate) fn initial_stocks(&self, member: usize, draw: usize, birth: usize) -> Vec<f64> {
        match self.errors {
            Some(errors) => {
                draws::draw(self.run.panel, errors, self.run.options.seed, [member, draw, birth])
            }
            None => draws::unperturbed(self.run.panel, birth),
        }
    }

    /// The factors of a member's draw. Without draws they are those of [`Self::mode`].
    pub(crate) fn factors(&self, member: usize, draw: usize) -> Option<Factors<'a>> {
        let (effects, seed) = (self.run.ensemble.effects()?, self.run.options.seed);
        if self.run.options.draws == 0 {
            return self.mode(member);
        }
        let initial = &draws::changes(self.run.panel, self.errors, seed, member, draw);
        let draw = Draw { key: [seed, member as u64, draw as u64], initial };
        Some(effects.factors(member, Some(draw), &self.pairs, self.run.panel.years.len()))
    }

    /// The factors of a member's unperturbed rollout.
    pub(crate) fn mode(&self, member: usize) -> Option<Factors<'a>> {
        Some(self.run.ensemble.effects()?.factors(
            member,
            None,
            &self.pairs,
            self.run.panel.years.len(),
        ))
    }

    /// That of [`Self::mode`], if the panel has years that go on from the reconciled ones.
    pub(crate) fn mode_for_onward(&self, member: usize) -> Option<Factors<'a>> {
        let panel = self.run.panel;
        self.run
            .ensemble
            .effects()?
            .onward(panel, panel.years.len())
            .and_then(|_| self.mode(member))
    }

    /// For the panel's years.
    pub(crate) fn onward(
        &self,
        baseline: &Binding<'a>,
        network: &Network,
        mode: Option<&Factors>,
        birth: usize,
    ) -> Result<Option<Onward<'a>>> {
        Onward::new(
            self.model(baseline, network, mode),
            baseline,
            birth,
            self.run.panel.years.len(),
        )
    }

    pub(crate) fn model<'m>(
        &'m self,
        binding: &'m Binding,
        network: &'m Network,
        factors: Option<&'m Factors<'m>>,
    ) -> Model<'m> {
        Model { binding, network, factors, cancelled: &*self.run.cancelled }
    }
}

/// Marks the pairs of places that these births' edges involve.
pub(crate) fn pairs_of(panel: &Panel, births: &[usize]) -> Vec<bool> {
    let mut marks = vec![false; panel.places.len() * (panel.places.len() - 1) / 2];
    for edge in births.iter().flat_map(|&birth| panel.edges_of(birth)) {
        let [birth, from, to] = [edge.birth, edge.origin, edge.destination].map(usize::from);
        for (first, second) in [(birth, from), (birth, to), (from, to)] {
            if first != second {
                marks[pair_of(first, second)] = true;
            }
        }
    }
    marks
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
    let Some(labels) = &run.options.births else {
        return Ok((0..run.panel.places.len()).collect());
    };
    let labels = distinct("birth country", labels.clone())?;
    let mut births: Vec<_> =
        labels.iter().map(|label| run.panel.require_place(label)).collect::<Result<_>>()?;
    births.sort_unstable();
    Ok(births)
}

fn stock_errors<'a>(run: &Run<'a>) -> Result<Option<StockErrors<'a>>> {
    let refuse = |cause: String| Err(Error::Mismatch(cause));
    let has_other_errors =
        run.options.scenario.as_ref().is_some_and(|scenario| scenario.has_errors());
    match (run.options.draws, run.options.stock_error, &run.panel.initial_stock_errors) {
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
        (_, None, None) if has_other_errors || run.ensemble.effects().is_some() => Ok(None),
        (_, None, None) => refuse(
            "the panel has no errors for its initial stocks, so every draw would be the same; \
             give a relative error (`stock_error` 0.1) or run unperturbed (`draws` 0)"
                .into(),
        ),
    }
}
