//! What a job asks of a kind of sampling.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::sampler::Sampler;
use crate::estimates::accumulator::Accumulator;
use crate::{Audit, Result, Sample};

/// Some draws of one member, which are made together.
pub(crate) struct Block<'b, 'a> {
    /// The member's, among those of the run.
    pub(crate) position: usize,
    /// In increasing order.
    pub(crate) draws: &'b [usize],
    /// Those that they are added to, if any.
    pub(crate) moments: Option<&'b mut Accumulator>,
    /// How many of the first are shown to `visit`.
    pub(crate) shown: usize,
    pub(crate) visit: &'b mut dyn FnMut(&Sample<'a>) -> Result<()>,
    /// Told of each further number of edges that one draw has taken through all years.
    pub(crate) report: &'b (dyn Fn(usize) + Sync),
}

pub(crate) trait Engine<'a>: Send + Sync {
    /// The most draws in a block.
    fn width(&self) -> usize;

    /// Of the members' next draws, the one of least rank is made first.
    fn rank(&self, position: usize, draw: usize) -> [usize; 2];

    /// Counts each draw in the moments.
    fn make(&mut self, sampler: &Sampler<'a>, block: Block<'_, 'a>) -> Result<()>;

    /// The work of [`Self::finish`] over that of making the samples.
    fn finishing(&self) -> usize {
        0
    }

    /// Completes the moments of a whole run. Gives how far its samples are from exact ones, unless they are those.
    fn finish(
        &mut self,
        _: &Sampler<'a>,
        _: &mut Accumulator,
        _report: &(dyn Fn(usize) + Sync),
    ) -> Result<Option<Audit>> {
        Ok(None)
    }

    /// The memory that a block takes, apart from the samples that it shows.
    fn bytes(&self, sampler: &Sampler) -> usize;

    /// In exact rollouts of every birth country, the work of this many samples, among which this many
    /// members have any and this many have their first.
    fn workload(&self, sampler: &Sampler, samples: usize, members: usize, firsts: usize) -> f64;
}

/// Works in an order that lets the threads finish together. The results, and so any error, are in
/// the order given.
pub(super) fn largest_first<T: Send, R: Send>(
    tasks: Vec<T>,
    size: impl Fn(&T) -> usize,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut tasks = Vec::from_iter(tasks.into_iter().enumerate());
    tasks.sort_by_key(|(_, task)| Reverse(size(task)));
    let mut outcomes: Vec<_> =
        tasks.into_iter().par_bridge().map(|(at, task)| (at, work(task))).collect();
    outcomes.sort_by_key(|(at, _)| *at);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}
