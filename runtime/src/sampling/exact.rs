//! Exact sampling: the network runs on every edge in every year, one sample at a time.

use rayon::prelude::*;

use super::engine::{Block, Engine, largest_first};
use super::sampler::Sampler;

use crate::model::rollout::Rollout;
use crate::moments::Moments;
use crate::{Result, Sample};

/// Keeps the room of one sample.
#[derive(Default)]
pub(super) struct Exact<'a>(Option<Sample<'a>>);

impl<'a> Engine<'a> for Exact<'a> {
    fn width(&self) -> usize {
        1
    }

    fn rank(&self, position: usize, draw: usize) -> [usize; 2] {
        [draw, position]
    }

    fn make(&mut self, sampler: &Sampler<'a>, block: Block<'_, 'a>) -> Result<()> {
        let (position, draw) = (block.position, block.draws[0]);
        let sample = self.0.get_or_insert_with(|| sampler.empty_sample());
        roll_out(sampler, sample, position, draw, block.report)?;
        // Before the offset, because the network saw the stocks without it.
        let is_traced = draw == 0 && block.moments.is_some() && sampler.has_elasticities();
        let found = is_traced.then(|| elasticities(sampler, sample, position)).transpose()?;
        sampler.complete(sample, position, draw);
        if let Some(moments) = block.moments {
            found.iter().for_each(|found| moments.elasticities.merge(found));
            moments.push(position, sample)?;
        }
        if block.shown > 0 { (block.visit)(sample) } else { Ok(()) }
    }

    fn bytes(&self, sampler: &Sampler) -> usize {
        sampler.bytes_of_sample()
    }

    fn workload(&self, sampler: &Sampler, samples: usize, _: usize, firsts: usize) -> f64 {
        // With draws, the elasticities need one more rollout of each member, an unperturbed one.
        let traced = usize::from(sampler.run.options.draws > 0 && sampler.has_elasticities());
        (samples * sampler.cases() + traced * firsts) as f64
    }
}

/// Overwrites the sample's rollouts.
pub(super) fn roll_out(
    sampler: &Sampler,
    sample: &mut Sample,
    position: usize,
    draw: usize,
    report: &(dyn Fn(usize) + Sync),
) -> Result<()> {
    let (network, key) = (&sampler.networks[position].rollouts, sampler.key(position, draw));
    let inputs = sampler.inputs.of_sample(&sampler.run, key)?;
    let run = |(rollout, baseline): (&mut Rollout, Option<&mut Rollout>)| {
        let initial = sampler.initial_stocks(key, rollout.birth);
        if let Some(baseline) = baseline {
            baseline.run(sampler.model(&inputs.baseline, network), &initial)?;
        }
        if sampler.levers.is_empty() {
            rollout.run(sampler.model(&inputs.changed, network), &initial)?;
        }
        report(rollout.flows.ncols());
        Ok(())
    };
    largest_first(sample.rollouts_with_baselines(), |task| task.0.flows.len(), run)?;
    if !sampler.levers.is_empty() {
        sampler.roll_out_together(sample, (position, draw), &inputs, None)?;
    }
    Ok(())
}

/// Of the unperturbed rollouts, which are the sample's own only in a run without draws.
fn elasticities(sampler: &Sampler, sample: &Sample, position: usize) -> Result<Moments> {
    if sampler.run.options.draws > 0 || !sampler.levers.is_empty() {
        return sampler.central_elasticities(position);
    }
    let of_birth = |own: &Rollout| {
        sampler.elasticities(position, &sampler.inputs.changed, own.birth, own.stocks.view())
    };
    let traced = sample.rollouts.par_iter().with_max_len(1);
    sampler
        .merged(traced.filter(|own| !sampler.traced[own.birth].is_empty()).map(of_birth).collect())
}
