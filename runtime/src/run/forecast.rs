//! What the rest of a job will take.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Job;
use crate::model::rollout::{People, Year};
use crate::{Result, Sampling};

/// Sums and moments, beside the rollouts.
const OVERHEAD: f64 = 1.05;
/// An adaptive draw's work on an edge without the network, and on the effects, beside an exact one's.
const ALONG_SLOPES: f64 = 0.04;
const EFFECTS_IN_LANES: f64 = 0.2;
/// The rollouts in a member's plan.
const PLAN: f64 = 3.0;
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
    /// Whether the job is exact, and [`Sampling::Adaptive`] would apply to it.
    pub could_be_adaptive: bool,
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
        let (sampler, start) = (&self.sampler, Instant::now());
        drop(sampler.factors(sampler.networks[0].rollouts.member, 0));
        let (effects, left) = (start.elapsed(), self.total().saturating_sub(self.done()) as f64);
        let cases = sampler.rollouts_per_sample() as f64;
        let [rollouts, draws] = match self.provenance.sampling {
            Sampling::Exact => [left * cases + self.traced_members() as f64, left],
            Sampling::Adaptive => {
                let lacks_draws = |&at: &usize| self.draws_left(at).next().is_some();
                let plans = (0..sampler.networks.len()).filter(lacks_draws).count() as f64;
                let share = sampler.edges_chosen() as f64 / sampler.edges.max(1) as f64;
                [cases * (PLAN * plans + (share + ALONG_SLOPES) * left), EFFECTS_IN_LANES * left]
            }
        };
        let years = sampler.run.panel.years.len() as f64;
        let time = effects.mul_f64(draws) + year.mul_f64(OVERHEAD * years * rollouts);
        Ok(Forecast {
            time,
            could_be_adaptive: self.provenance.sampling == Sampling::Exact && sampler.can_adapt(),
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
            model.advance(&Year::of_panel(panel, 0), people, None)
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
