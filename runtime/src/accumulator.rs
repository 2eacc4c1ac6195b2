//! The moments of every table, fed one whole sample at a time.

use rayon::prelude::*;

use crate::Sample;
use crate::moments::{ByMember, Moments};

/// The moments of a `Rollout`'s arrays.
pub(crate) struct BirthMoments {
    pub(crate) birth: usize,
    pub(crate) flows: Moments,
    pub(crate) arrivals: Moments,
    pub(crate) stocks: ByMember,
}

/// The moments of a `YearTotals`'s arrays.
pub(crate) struct YearMoments {
    pub(crate) flows: ByMember,
    pub(crate) balance: ByMember,
    pub(crate) regions: Moments,
    pub(crate) world: Moments,
}

pub(crate) struct Accumulator {
    pub(crate) births: Vec<BirthMoments>,
    pub(crate) years: Vec<YearMoments>,
}

impl Accumulator {
    pub(crate) fn like(sample: &Sample) -> Self {
        let births = sample.rollouts.iter().map(|rollout| BirthMoments {
            birth: rollout.birth,
            flows: Moments::new(rollout.flows.len()),
            arrivals: Moments::new(rollout.arrivals.len()),
            stocks: ByMember::new(rollout.stocks.len()),
        });
        let years = sample.totals.iter().map(|totals| YearMoments {
            flows: ByMember::new(totals.flows.len()),
            balance: ByMember::new(totals.balance.len()),
            regions: Moments::new(totals.regions.len()),
            world: Moments::new(1),
        });
        Self { births: births.collect(), years: years.collect() }
    }

    /// `is_last` marks the last draw of a member.
    pub(crate) fn push(&mut self, sample: &Sample, is_last: bool) {
        self.births.par_iter_mut().zip(&sample.rollouts).for_each(|(moments, rollout)| {
            moments.flows.push(&rollout.flows);
            moments.arrivals.push(&rollout.arrivals);
            moments.stocks.push(&rollout.stocks, is_last);
        });
        self.years.par_iter_mut().zip(&sample.totals).for_each(|(moments, totals)| {
            moments.flows.push(&totals.flows, is_last);
            moments.balance.push(&totals.balance, is_last);
            moments.regions.push(&totals.regions);
            moments.world.push(&[totals.flows.iter().sum::<f64>()]);
        });
    }

    pub(crate) fn birth(&self, birth: usize) -> Option<&BirthMoments> {
        Some(&self.births[self.births.binary_search_by_key(&birth, |moments| moments.birth).ok()?])
    }
}
