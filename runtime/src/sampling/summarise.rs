//! Summarising a sample, however it was produced: elasticities, the stock offset and sums.

use rayon::prelude::*;

use super::draws;
use super::sampler::{Networks, SampleId, Sampler};
use crate::effects::Factors;
use crate::estimates::moments::Moments;
use crate::model::cases::Bindings;
use crate::model::elasticity;
use crate::model::rollout::Rollout;
use crate::{Result, Sample};

impl<'a> Sampler<'a> {
    /// Completes a sample whose rollouts are filled. Gives the absolute elasticities that come
    /// with a member's first draw.
    pub(crate) fn summarise(&self, sample: &mut Sample, id: SampleId) -> Result<Moments> {
        let mut elasticities = Moments::new(self.run.ensemble.inputs().len());
        // Before the offset, because the network saw the stocks without it.
        if id.draw == 0 && self.traced.iter().any(|edges| !edges.is_empty()) {
            let networks = &self.networks[id.position];
            let mode = self.mode(networks.rollouts.member);
            let inputs = self.inputs.of_member(&self.run, networks.rollouts.member)?;
            let traced = sample.rollouts.par_iter().with_max_len(1);
            let parts: Vec<_> = traced
                .filter(|rollout| !self.traced[rollout.birth].is_empty())
                .map(|rollout| self.elasticities(networks, &inputs, mode.as_ref(), rollout))
                .collect();
            for part in parts {
                elasticities.merge(&part?);
            }
        }
        self.complete(sample);
        Ok(elasticities)
    }

    /// Adds the stock offset, and sums over births.
    pub(crate) fn complete(&self, sample: &mut Sample) {
        if let Some(offset) = &self.offset {
            sample.rollouts_with_baselines().into_par_iter().for_each(|(rollout, baseline)| {
                // What was observed is the baseline. Fitting a scenario to it would undo the scenario.
                let stocks = &baseline.as_deref().unwrap_or(rollout).stocks;
                let fitted = offset.fit(rollout.birth, stocks);
                for each in baseline.into_iter().chain([rollout]) {
                    offset.add(&fitted, &mut each.stocks);
                }
            });
        }
        sample.sum_over_births();
    }

    /// Of the unperturbed rollout, which is the sample's own only in a run without draws.
    fn elasticities(
        &self,
        networks: &Networks,
        Bindings { baseline, changed: inputs, .. }: &Bindings<'a>,
        mode: Option<&Factors>,
        own: &Rollout,
    ) -> Result<Moments> {
        let (panel, birth) = (self.run.panel, own.birth);
        let mut unperturbed = None;
        if self.run.options.draws > 0 {
            let rollout = unperturbed.insert(Rollout::new(panel, birth));
            rollout.run(
                self.model(inputs, &networks.rollouts, mode),
                &draws::unperturbed(panel, birth),
                None,
                self.onward(baseline, &networks.rollouts, mode, birth)?.as_ref(),
            )?;
        }
        let rollout = unperturbed.as_ref().unwrap_or(own);
        elasticity::absolute(
            self.model(inputs, &networks.derivatives, None),
            birth,
            &rollout.stocks,
            &self.traced[birth],
        )
    }
}
