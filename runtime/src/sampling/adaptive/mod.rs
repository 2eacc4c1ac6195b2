//! Adaptive sampling: a draw runs the network on the edges that matter, and moves the others along
//! their slopes in the stocks.
//!
//! A member first gets a [`Plan`], from its unperturbed rollout. Its draws then go through the years
//! in batches, one in each vector lane, and their numbers go into the moments and into samples. What
//! a draw gives does not depend on the others in its batch.
//!
//! The slopes come from two more rollouts, with the stock at every edge's origin and then at its destination raised in
//! all years. Each says how the log flow changes with the log of one more than that stock.

mod active_set;
mod audit;
mod batch;
mod capture;
mod choice;

mod flows;
mod plan;
mod sink;
mod tally;

use batch::Batch;
use plan::Plan;

use super::engine::{Block, Engine};
use super::sampler::Sampler;

use crate::estimates::accumulator::Accumulator;
use crate::lanes::LANES;
use crate::{Audit, Result};

/// Past this many bytes, the samples that a batch of a job will show wait in a file.
const BYTES_SHOWN_IN_MEMORY: usize = 200_000_000;
/// A draw's work on an edge without the network, beside an exact one's.
const ALONG_SLOPES: f64 = 0.04;

/// The rollouts in a member's plan.
const PLAN: f64 = 1.7;

/// Keeps one member's plan.
#[derive(Default)]
pub(super) struct Adaptive<'a> {
    plan: Option<Plan<'a>>,
}

impl<'a> Engine<'a> for Adaptive<'a> {
    fn width(&self) -> usize {
        LANES
    }

    fn rank(&self, position: usize, draw: usize) -> [usize; 2] {
        [position, draw]
    }

    fn make(&mut self, sampler: &Sampler<'a>, block: Block<'_, 'a>) -> Result<()> {
        let Block { position, draws, mut moments, shown, visit, report } = block;
        // Another member's goes first, since two at once would take twice the room.
        let plan = match self.plan.take().filter(|plan| plan.position == position) {
            Some(plan) => self.plan.insert(plan),
            None => self.plan.insert(Plan::new(sampler, position)?),
        };
        let is_large = shown > sampler.samples_within(BYTES_SHOWN_IN_MEMORY);
        let spills = is_large && moments.is_some() && sampler.uses_files();
        sampler.require_memory(if spills { 1 } else { shown } * sampler.bytes_of_sample())?;
        let mut captured = capture::room(sampler, shown, spills)?;
        if let (Some(moments), 0) = (&mut moments, draws[0]) {
            moments.elasticities.merge(&plan.elasticities(sampler)?);
        }
        let batch = Batch { sampler, plan, draws };
        sink::roll_out(&batch, moments, &mut captured, report)?;
        for (captured, &draw) in captured.into_iter().zip(draws) {
            let mut sample = capture::sample(sampler, captured)?;
            sampler.complete(&mut sample, position, draw);
            visit(&sample)?;
        }
        Ok(())
    }

    fn finish(
        &mut self,
        sampler: &Sampler<'a>,
        _: &mut Accumulator,
        _: &(dyn Fn(usize) + Sync),
    ) -> Result<Option<Audit>> {
        *self = Self::default();
        Audit::new(sampler).map(Some)
    }

    fn bytes(&self, sampler: &Sampler) -> usize {
        sampler.bytes_of_batch()
    }

    fn workload(&self, sampler: &Sampler, samples: usize, members: usize, _: usize) -> f64 {
        let share = sampler.edges_chosen() as f64 / sampler.edges.max(1) as f64;
        let rollouts = PLAN * members as f64 + (share + ALONG_SLOPES) * samples as f64;
        sampler.cases() as f64 * rollouts
    }
}
