//! Taking a batch's draws out of their lanes, as whole samples.

use super::batch::{Batch, Outcome, Taker};
use crate::effects::DrawnFactors;
use crate::lanes::Lanes;
use crate::model::rollout::Rollout;
use crate::{Result, Sample};

/// One birth country's rollouts, by draw and then case.
struct Rollouts<'r>(Vec<Vec<&'r mut Rollout>>);

fn copy<T: Copy>(lanes: &[Lanes<T>], lane: usize, year: usize, history: &mut [T]) {
    let row = history[year * lanes.len()..].iter_mut();
    row.zip(lanes).for_each(|(value, lanes)| *value = lanes.0[lane]);
}

impl Taker for Rollouts<'_> {
    fn take(&mut self, year: usize, cases: &[Outcome]) -> Result<()> {
        for (lane, rollouts) in self.0.iter_mut().enumerate() {
            for (rollout, Outcome { flows, cohort }) in rollouts.iter_mut().zip(cases) {
                copy(flows, lane, year, &mut rollout.flows);
                copy(&cohort.arrivals, lane, year, &mut rollout.arrivals);
                copy(&cohort.before, lane, year, &mut rollout.stocks);
                copy(&cohort.stocks, lane, year + 1, &mut rollout.stocks);
            }
        }
        Ok(())
    }
}

impl Batch<'_, '_> {
    /// Overwrites a sample for each draw.
    pub(crate) fn capture(&self, room: &mut DrawnFactors, samples: &mut [Sample]) -> Result<()> {
        let member = self.sampler.networks[self.plan.position].rollouts.member;
        let mut takers = Vec::from_iter(self.sampler.births.iter().map(|_| Rollouts(Vec::new())));
        for (sample, &draw) in samples.iter_mut().zip(self.draws) {
            sample.name(member, draw);
            for (taker, (own, baseline)) in takers.iter_mut().zip(sample.rollouts_with_baselines())
            {
                taker.0.push(baseline.into_iter().chain([own]).collect());
            }
        }
        self.roll_out(room, takers, false, |_, _| Ok(()))?;
        samples[..self.draws.len()].iter_mut().for_each(|sample| self.sampler.complete(sample));
        Ok(())
    }
}
