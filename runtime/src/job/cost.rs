//! What the rest of a job will take.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Job;
use crate::axes::Year;
use crate::model::step::{BirthState, Step};
use crate::{Result, Sampling};

/// Sums and moments, beside the rollouts.
const OVERHEAD: f64 = 1.05;
const MAX_PROBES: usize = 5;
const ENOUGH: Duration = Duration::from_millis(500);

/// From [`Job::cost`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// For the samples that are left, in the current rayon pool.
    pub time: Duration,
    /// Of the inputs, one sample and the moments.
    pub bytes: u64,
    /// Whether the job is exact, and [`Sampling::Adaptive`] would apply to it.
    pub could_be_adaptive: bool,
}

impl Job<'_> {
    /// Times one year of one sample, and scales that up.
    ///
    /// # Errors
    /// As [`Self::advance_showing`].
    pub fn cost(&self) -> Result<Cost> {
        let (start, mut year) = (Instant::now(), self.time_one_year()?);
        // The first timing also pays for cold caches, and is a poor guide unless it is long.
        for _ in (1..MAX_PROBES).take_while(|_| start.elapsed() < ENOUGH) {
            year = year.min(self.time_one_year()?);
        }
        let sampler = &self.sampler;
        let next = (0..sampler.networks.len()).filter_map(|at| self.draws_left(at).next());
        let (members, firsts) = (next.clone().count(), next.filter(|&draw| draw == 0).count());
        let left = self.engine.workload(
            sampler,
            self.total().saturating_sub(self.done()),
            members,
            firsts,
        );
        let years = sampler.run.panel.years.len() as f64;
        let bytes = sampler.bytes_of_inputs()
            + self.engine.bytes(sampler)
            + sampler.bytes_of_moments(self.total());
        Ok(Cost {
            time: year.mul_f64(OVERHEAD * years * left),
            could_be_adaptive: self.provenance.sampling == Sampling::Exact && sampler.can_adapt(),
            bytes: bytes as u64,
        })
    }

    fn time_one_year(&self) -> Result<Duration> {
        let (sampler, start) = (&self.sampler, Instant::now());
        let model = sampler.model(&sampler.inputs.changed, &sampler.networks[0].rollouts);
        let outcomes = sampler.births.par_iter().with_max_len(1).map(|&birth| {
            let mut people =
                BirthState::new(birth, sampler.initial_stocks(sampler.key(0, 0), birth));
            let (mut latent, mut flows) = model.start(birth);
            model.step(
                &Step::of_panel(model.panel(), Year(0)),
                &mut people,
                &mut latent,
                &mut flows,
            )
        });
        outcomes.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        Ok(start.elapsed())
    }
}
