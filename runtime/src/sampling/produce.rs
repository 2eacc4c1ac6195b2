//! Producing a sample: the flows, arrivals and stocks of each birth country.
//!
//! Another way to produce one belongs beside this. It has only to fill the sample's rollouts.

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
        sample.name(network.member, id.draw);
        let roll_out = |rollout: &mut Rollout, mut baseline: Option<&mut Rollout>| {
            let initial = self.initial_stocks(network.member, id.draw, rollout.birth);
            let model = |binding| self.model(binding, network, factors.as_ref());
            if let Some(baseline) = &mut baseline {
                baseline.run(model(&inputs.baseline), &initial, None)?;
            }
            rollout.run(model(&inputs.changed), &initial, baseline.as_deref())?;
            on_birth(self.run.panel.edges_of(rollout.birth).len());
            Ok(())
        };
        let mut tasks = sample.rollouts_with_baselines();
        // Largest first, so that the threads finish together.
        tasks.sort_by_key(|(rollout, _)| Reverse(rollout.flows.len()));
        let mut outcomes: Vec<_> = (tasks.into_iter().par_bridge())
            .map(|(rollout, baseline)| (rollout.birth, roll_out(rollout, baseline)))
            .collect();
        // The error does not depend on the threads.
        outcomes.sort_by_key(|(birth, _)| *birth);
        outcomes.into_iter().try_for_each(|(_, outcome)| outcome)
    }
}
