//! What the rest of a job will take.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Job;
use crate::Result;
use crate::model::rollout::{People, Year};

/// Sums and moments, beside the rollouts.
const OVERHEAD: f64 = 1.05;
const MAX_PROBES: usize = 5;
const ENOUGH: Duration = Duration::from_millis(500);

/// From [`Job::forecast`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Forecast {
    /// For the samples that are left, in the current rayon pool.
    pub time: Duration,
    /// Of the inputs, one sample and the moments.
    pub bytes: u64,
}

impl Job<'_> {
    /// Times one year of one sample, and scales that up.
    ///
    /// # Errors
    /// As [`Self::advance`].
    pub fn forecast(&self) -> Result<Forecast> {
        let (start, mut year) = (Instant::now(), self.time_one_year()?);
        // The first timing also pays for cold caches, and is a poor guide unless it is long.
        for _ in (1..MAX_PROBES).take_while(|_| start.elapsed() < ENOUGH) {
            year = year.min(self.time_one_year()?);
        }
        let rollouts = self.total().saturating_sub(self.done())
            * self.sampler.rollouts_per_sample()
            + self.traced_members();
        let start = Instant::now();
        drop(self.sampler.factors(self.sampler.networks[0].rollouts.member, 0));
        let effects = start.elapsed().mul_f64(self.total().saturating_sub(self.done()) as f64);
        let time = effects
            + year.mul_f64(OVERHEAD * (self.sampler.run.panel.years.len() * rollouts) as f64);
        Ok(Forecast {
            time,
            bytes: (self.sampler.bytes_of_inputs() + self.sampler.bytes_of_job(self.total()))
                as u64,
        })
    }

    fn time_one_year(&self) -> Result<Duration> {
        let (sampler, start) = (&self.sampler, Instant::now());
        let (panel, network) = (sampler.run.panel, &sampler.networks[0].rollouts);
        let model = sampler.model(&sampler.inputs.changed, network, None);
        let outcomes = sampler.births.par_iter().with_max_len(1).map(|&birth| {
            let (edges, mut stocks) =
                (panel.edges_of(birth).len(), sampler.initial_stocks(network.member, 0, birth));
            let (mut flows, mut arrivals) = (vec![0.0; edges], stocks.clone());
            let (stocks, latent) = (&mut stocks, &mut network.zero_latent(edges));
            let people = People {
                birth,
                stocks,
                latent,
                flows: &mut flows,
                arrivals: &mut arrivals,
                brakes: &[],
            };
            model.advance(&Year::of_panel(panel, 0), people)
        });
        outcomes.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        Ok(start.elapsed())
    }

    /// With draws, the elasticities need one more rollout of each member, an unperturbed one.
    fn traced_members(&self) -> usize {
        let first_draws = self.share.of(self.sampler.networks.len()).saturating_sub(self.done());
        if self.provenance.draws > 0 && self.provenance.elasticity_edges > 0 {
            first_draws
        } else {
            0
        }
    }
}
