//! A run with its options checked: makes one sample after another, in parallel over births.

use std::cmp::Reverse;
use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::{Progress, Run};
use crate::binding::Binding;
use crate::draws::{self, StockErrors};
use crate::ensemble::trained_corridors;
use crate::moments::Moments;
use crate::network::Network;
use crate::regions::Regions;
use crate::rollout::Rollout;
use crate::stock_offset::StockOffset;
use crate::{Edge, Elasticity, ElasticityEdges, Error, Provenance, Result, Sample, elasticity};

const MAX_DRAWS: usize = 1_000_000;
const MAX_RELATIVE_ERROR: f64 = 10.0;
/// About 20 bytes each are held in memory.
const MAX_EDGE_YEARS: usize = 2_000_000_000;

pub(super) struct Sampler<'r, 'a> {
    run: &'r Run<'a>,
    binding: Binding<'a>,
    /// Each member for rollouts, and for derivatives.
    networks: Vec<[Network; 2]>,
    births: Vec<usize>,
    pub(super) regions: Regions,
    /// `None` when unperturbed.
    errors: Option<StockErrors<'a>>,
    offset: Option<StockOffset<'a>>,
    /// For each place, the edges of that birth in the summary of elasticities.
    traced: Vec<Vec<Edge>>,
    done: AtomicU64,
    total: u64,
}

impl<'r, 'a> Sampler<'r, 'a> {
    pub(super) fn new(run: &'r Run<'a>, elasticity_edges: ElasticityEdges) -> Result<Self> {
        let (panel, n) = (run.panel, run.panel.places.len());
        let binding = Binding::new(panel, run.ensemble)?;
        let births = births(run)?;
        let members = match &run.members {
            Some(members) => distinct("member", members.clone())?,
            None => (0..run.ensemble.members().len()).collect(),
        };
        let networks: Vec<_> =
            members.into_iter().map(|at| run.networks(at)).collect::<Result<_>>()?;
        let errors = stock_errors(run)?;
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
            run,
            binding,
            regions: Regions::new(&panel.places, run.regions.as_ref().unwrap_or(&panel.regions))?,
            errors,
            offset: run.stock_offset.then(|| StockOffset::new(panel)),
            traced: (0..n).map(|birth| chosen.choose(panel, run.seed, birth)).collect(),
            done: AtomicU64::new(0),
            total: (edges * networks.len() * run.draws.max(1)) as u64,
            networks,
            births,
        })
    }

    pub(super) fn empty_sample(&self) -> Sample<'a> {
        Sample::new(self.run.panel, &self.births, &self.regions)
    }

    pub(super) fn provenance(&self) -> Result<Provenance> {
        let (run, places) = (self.run, &self.run.panel.places);
        let labels = || self.births.iter().map(|&birth| places[birth].clone()).collect();
        let members: Vec<_> = self.networks.iter().map(|[network, _]| network.member).collect();
        Ok(Provenance {
            seed: run.seed,
            samples: self.networks.len() * run.draws.max(1),
            draws: run.draws,
            trained_corridors: trained_corridors(run.ensemble, places, &members),
            calibration: run.ensemble.calibration().cloned(),
            regions: self
                .regions
                .of_place
                .iter()
                .map(|&region| self.regions.labels[region].clone())
                .collect(),
            members,
            births: (self.births.len() < places.len()).then(labels),
            stock_error: run.stock_error.filter(|_| run.draws > 0),
            stock_offset: run.stock_offset,
            stock_rule: run.ensemble.stock_rule(),
            backends: self
                .networks
                .iter()
                .map(|[network, _]| network.backend.to_string())
                .collect(),
            elasticity_edges: self.traced.iter().map(Vec::len).sum(),
            elasticity_choice: Some(run.elasticity_edges),
            panel_sha256: run.panel.sha256()?,
            ensemble_sha256: run.ensemble.sha256(),
            warnings: run.warnings()?,
        })
    }

    /// Overwrites `sample` with each sample in turn, member by member.
    pub(super) fn run(
        &self,
        sample: &mut Sample,
        mut visit: impl FnMut(&Sample),
    ) -> Result<Vec<Elasticity>> {
        let mut elasticities = Moments::new(self.run.ensemble.inputs().len());
        for networks in &self.networks {
            for draw in 0..self.run.draws.max(1) {
                (sample.member, sample.draw) = (networks[0].member, draw);
                // Largest first, so that the threads finish together.
                let mut tasks: Vec<_> = sample.rollouts.iter_mut().collect();
                tasks.sort_by_key(|rollout| Reverse(rollout.flows.len()));
                let mut results: Vec<_> = (tasks.into_iter().par_bridge())
                    .map(|rollout| (rollout.birth, self.roll_out(networks, draw, rollout)))
                    .collect();
                results.sort_by_key(|result| result.0);
                for (_, result) in results {
                    result?.iter().for_each(|part| elasticities.merge(part));
                }
                sample.sum_over_births(&self.regions);
                visit(sample);
            }
        }
        let traced = self.traced.iter().any(|edges| !edges.is_empty());
        Ok(if traced {
            elasticity::summarise(self.run.ensemble, &elasticities)
        } else {
            Vec::new()
        })
    }

    /// With the first draw, also gives the member's absolute elasticities for this birth.
    fn roll_out(
        &self,
        [network, differentiable]: &[Network; 2],
        draw: usize,
        rollout: &mut Rollout,
    ) -> Result<Option<Moments>> {
        let (panel, binding, birth) = (self.run.panel, &self.binding, rollout.birth);
        let traced = Some(&self.traced[birth]).filter(|edges| draw == 0 && !edges.is_empty());
        if traced.is_some() || self.errors.is_none() {
            rollout.run(binding, network, &draws::unperturbed(panel, birth))?;
        }
        let elasticities = traced
            .map(|edges| elasticity::absolute(binding, differentiable, rollout, edges))
            .transpose()?;
        if let Some(errors) = self.errors {
            let initial = draws::draw(panel, errors, self.run.seed, [network.member, draw, birth]);
            rollout.run(binding, network, &initial)?;
        }
        if let Some(offset) = &self.offset {
            offset.apply(birth, &mut rollout.stocks);
        }
        let edges = panel.edges_of(birth).len() as u64;
        let done = self.done.fetch_add(edges, Ordering::Relaxed) + edges;
        (self.run.progress)(Progress { done, total: self.total });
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
    let find = |label: &String| {
        run.panel.place(label).ok_or_else(|| {
            let example = &run.panel.places[0];
            Error::Mismatch(format!(
                "the panel has no place '{label}'; its labels look like '{example}'"
            ))
        })
    };
    let mut births =
        distinct("birth country", labels.clone())?.iter().map(find).collect::<Result<Vec<_>>>()?;
    births.sort_unstable();
    Ok(births)
}

fn stock_errors<'a>(run: &Run<'a>) -> Result<Option<StockErrors<'a>>> {
    let refuse = |cause: String| Err(Error::Mismatch(cause));
    match (run.draws, run.stock_error, &run.panel.initial_stock_errors) {
        (draws, ..) if draws > MAX_DRAWS => {
            refuse(format!("{draws} draws; the limit is {MAX_DRAWS}"))
        }
        (_, Some(share), _) if !(0.0..=MAX_RELATIVE_ERROR).contains(&share) => refuse(format!(
            "the stock error is {share}, but must be from 0 to {MAX_RELATIVE_ERROR}, as in 0.1 for 10%"
        )),
        (0, ..) => Ok(None),
        (_, Some(share), _) => Ok(Some(StockErrors::Relative(share))),
        (_, None, Some(errors)) => Ok(Some(StockErrors::Absolute(errors))),
        (_, None, None) => refuse(
            "the panel has no errors for its initial stocks, so every draw would be the same; \
             give a relative error (--stock-error 0.1) or run unperturbed (--draws 0)"
                .into(),
        ),
    }
}
