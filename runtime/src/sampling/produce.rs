//! Producing an exact sample: the flows, arrivals and stocks of each birth country.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::sampler::{SampleId, Sampler};
use crate::model::rollout::Rollout;
use crate::{Result, Sample};

impl Sampler<'_> {
    /// Overwrites `sample` by running the network on every edge in every year. Calls `on_birth`
    /// with the number of edges as each birth country is done.
    pub(crate) fn produce(
        &self,
        sample: &mut Sample,
        id: SampleId,
        on_birth: &(dyn Fn(usize) + Sync),
    ) -> Result<()> {
        let network = &self.networks[id.position].rollouts;
        let inputs = self.bindings(network.member, id.draw)?;
        let factors = self.factors(network.member, id.draw);
        let mode = self.mode_for_onward(network.member);
        sample.name(network.member, id.draw);
        let roll_out = |rollout: &mut Rollout, mut baseline: Option<&mut Rollout>| {
            let initial = self.initial_stocks(network.member, id.draw, rollout.birth);
            let model = |binding| self.model(binding, network, factors.as_ref());
            let onward = self.onward(&inputs.baseline, network, mode.as_ref(), rollout.birth)?;
            if let Some(baseline) = &mut baseline {
                baseline.run(model(&inputs.baseline), &initial, None, onward.as_ref())?;
            }
            rollout.run(model(&inputs.changed), &initial, baseline.as_deref(), onward.as_ref())?;
            on_birth(self.run.panel.edges_of(rollout.birth).len());
            Ok(())
        };
        let tasks = sample.rollouts_with_baselines();
        largest_first(tasks, |task| task.0.flows.len(), |task| roll_out(task.0, task.1)).map(drop)
    }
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
