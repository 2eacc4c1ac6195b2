//! The order of an adaptive run: member by member, a batch of draws at a time.

use std::collections::VecDeque;
use std::iter::StepBy;
use std::ops::Range;

use super::Job;
use crate::effects::DrawnFactors;
use crate::lanes::LANES;
use crate::sampling::adaptive::{Batch, Plan};
use crate::sampling::sampler::{SampleId, Sampler};
use crate::{Error, Result, Sample};

/// What is kept from one batch to the next.
#[derive(Default)]
pub(super) struct Batches<'a> {
    plan: Option<Plan<'a>>,
    factors: DrawnFactors,
    /// Of the plan's member: draws that are to be shown, of which the first are `ready`.
    waiting: VecDeque<usize>,
    ready: VecDeque<Sample<'a>>,
}

impl<'a> Batches<'a> {
    /// Makes the member's plan, unless it has it.
    fn turn_to(&mut self, sampler: &Sampler<'a>, position: usize) -> Result<()> {
        (self.waiting, self.ready) = Default::default();
        if self.plan.as_ref().is_none_or(|plan| plan.position != position) {
            // Two at once would take twice the room.
            self.plan = None;
            self.plan = Some(Plan::new(sampler, position)?);
        }
        Ok(())
    }

    /// Queues these draws for [`Self::next_sample`].
    pub(super) fn queue(
        &mut self,
        sampler: &Sampler<'a>,
        position: usize,
        draws: &[usize],
    ) -> Result<()> {
        self.turn_to(sampler, position)?;
        self.waiting.extend(draws);
        Ok(())
    }

    pub(super) fn next_id(&self) -> Option<SampleId> {
        Some(SampleId { position: self.plan.as_ref()?.position, draw: *self.waiting.front()? })
    }

    /// Rolls out as many of the waiting draws at once as fit in this many `bytes`.
    pub(super) fn next_sample(
        &mut self,
        sampler: &Sampler<'a>,
        bytes: usize,
    ) -> Result<Option<Sample<'a>>> {
        let Some(plan) = self.plan.as_ref().filter(|_| !self.waiting.is_empty()) else {
            return Ok(None);
        };
        if self.ready.is_empty() {
            let draws =
                Vec::from_iter(self.waiting.iter().copied().take(sampler.samples_within(bytes)));
            sampler.require_memory(draws.len() * sampler.bytes_of_sample())?;
            let mut samples = Vec::from_iter(draws.iter().map(|_| sampler.empty_sample()));
            Batch { sampler, plan, draws: &draws }.capture(&mut self.factors, &mut samples)?;
            self.ready = samples.into();
        }
        self.waiting.pop_front();
        Ok(self.ready.pop_front())
    }
}

impl Job<'_> {
    /// A member's draws in this job's share.
    pub(super) fn draws_of(&self, position: usize) -> StepBy<Range<usize>> {
        let (share, members) = (self.share, self.sampler.networks.len());
        let end = self.provenance.draws.max(1);
        // The same draws come round to a share when the samples of all members fill whole turns.
        let step =
            (1..share.count).find(|step| step * members % share.count == 0).unwrap_or(share.count);
        let first = (0..step).find(|&draw| share.holds(self.number(SampleId { position, draw })));
        (first.unwrap_or(end)..end).step_by(step)
    }

    /// Those that it does not have yet.
    pub(super) fn draws_left(&self, position: usize) -> impl Iterator<Item = usize> + use<> {
        self.draws_of(position).skip(self.moments.counts[position] as usize)
    }

    /// The first member that lacks draws, with as many of them as make a batch.
    pub(super) fn next_batch(&self) -> Option<(usize, Vec<usize>)> {
        let batch = |position| (position, Vec::from_iter(self.draws_left(position).take(LANES)));
        (0..self.sampler.networks.len()).map(batch).find(|(_, draws)| !draws.is_empty())
    }

    /// Adds a batch to the moments.
    pub(super) fn tally(&mut self, position: usize, draws: &[usize]) -> Result<()> {
        let (sampler, years) = (&self.sampler, self.sampler.run.panel.years.len());
        let report = sampler.run.reporter(sampler, self.done(), self.total());
        let share = |years_done: usize| sampler.edges * draws.len() * years_done / years;
        self.batches.turn_to(sampler, position)?;
        let Batches { plan: Some(plan), factors, .. } = &mut self.batches else {
            unreachable!("it was just made")
        };
        if draws[0] == 0 {
            self.moments.elasticities.merge(&plan.elasticities(sampler)?);
        }
        self.is_spoiled = true;
        let on_year = |year| report(share(year + 1) - share(year));
        Batch { sampler, plan, draws }.tally(factors, &mut self.moments, &on_year)?;
        self.is_spoiled = false;
        Ok(())
    }

    pub(super) fn require_unspoiled(&self) -> Result<()> {
        match self.is_spoiled {
            true => Err(Error::Mismatch(
                "this job stopped inside a batch of adaptive samples; start it again, or resume its last checkpoint".into(),
            )),
            false => Ok(()),
        }
    }
}
