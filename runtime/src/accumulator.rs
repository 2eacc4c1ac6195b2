//! The moments of every table, fed one whole sample at a time, in any order of members.

use rayon::prelude::*;

use crate::Sample;
use crate::moments::Moments;

/// What is kept of one of a sample's arrays.
pub(crate) struct Series {
    pub(crate) all: Moments,
    /// Of the scenario less the baseline.
    pub(crate) difference: Option<Moments>,
    /// For each member, the sums of its draws, empty until it has one. No entries at all where
    /// the spread between members is not kept.
    pub(crate) by_member: Vec<Vec<f64>>,
}

/// The series of a `Rollout`'s arrays.
pub(crate) struct BirthMoments {
    pub(crate) birth: usize,
    pub(crate) flows: Series,
    pub(crate) arrivals: Series,
    pub(crate) stocks: Series,
}

/// The series of a `YearTotals`'s arrays.
pub(crate) struct YearMoments {
    pub(crate) flows: Series,
    pub(crate) balance: Series,
    pub(crate) regions: Series,
    pub(crate) world: Series,
}

pub(crate) struct Accumulator {
    pub(crate) births: Vec<BirthMoments>,
    pub(crate) years: Vec<YearMoments>,
    /// The samples of each member.
    pub(crate) counts: Vec<u64>,
    /// Of the absolute elasticities, one cell for each input.
    pub(crate) elasticities: Moments,
}

impl Series {
    fn push<T: Into<f64> + Copy + Sync>(&mut self, member: usize, values: &[T], baseline: &[T]) {
        self.all.push(values);
        if let Some(difference) = &mut self.difference {
            difference
                .push_with(values, baseline, |value, baseline| value.into() - baseline.into());
        }
        if let Some(sums) = self.by_member.get_mut(member) {
            sums.resize(values.len(), 0.0);
            sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
        }
    }

    /// The standard deviation of the members' means, if it is kept.
    pub(crate) fn between(&self, cell: usize, counts: &[u64]) -> Option<f64> {
        let means = self
            .by_member
            .iter()
            .zip(counts)
            .filter_map(|(sums, &count)| Some(sums.get(cell)? / count as f64));
        let members = Some(means.clone().count() as f64).filter(|&members| members > 0.0)?;
        let centre = means.clone().sum::<f64>() / members;
        Some((means.map(|mean| (mean - centre).powi(2)).sum::<f64>() / members).sqrt())
    }
}

impl Accumulator {
    pub(crate) fn like(sample: &Sample, members: usize, inputs: usize) -> Self {
        let series = |cells: usize, members: usize| Series {
            all: Moments::new(cells),
            difference: sample.baseline.as_ref().map(|_| Moments::new(cells)),
            by_member: vec![Vec::new(); members],
        };
        let births = sample.rollouts.iter().map(|rollout| BirthMoments {
            birth: rollout.birth,
            flows: series(rollout.flows.len(), 0),
            arrivals: series(rollout.arrivals.len(), 0),
            stocks: series(rollout.stocks.len(), members),
        });
        let years = sample.totals.iter().map(|totals| YearMoments {
            flows: series(totals.flows.len(), members),
            balance: series(totals.balance.len(), members),
            regions: series(totals.regions.len(), 0),
            world: series(1, members),
        });
        let (counts, elasticities) = (vec![0; members], Moments::new(inputs));
        Self { births: births.collect(), years: years.collect(), counts, elasticities }
    }

    /// `member` is a position among the run's members.
    pub(crate) fn push(&mut self, member: usize, sample: &Sample) {
        let baseline = sample.baseline().unwrap_or(sample);
        self.counts[member] += 1;
        let rollouts = (&mut self.births, &sample.rollouts, &baseline.rollouts).into_par_iter();
        rollouts.for_each(|(moments, rollout, baseline)| {
            moments.flows.push(member, &rollout.flows, &baseline.flows);
            moments.arrivals.push(member, &rollout.arrivals, &baseline.arrivals);
            moments.stocks.push(member, &rollout.stocks, &baseline.stocks);
        });
        let totals = (&mut self.years, &sample.totals, &baseline.totals).into_par_iter();
        totals.for_each(|(moments, totals, baseline)| {
            moments.flows.push(member, &totals.flows, &baseline.flows);
            moments.balance.push(member, &totals.balance, &baseline.balance);
            moments.regions.push(member, &totals.regions, &baseline.regions);
            let [world, baseline] =
                [totals, baseline].map(|totals| [totals.flows.iter().sum::<f64>()]);
            moments.world.push(member, &world, &baseline);
        });
    }

    pub(crate) fn birth(&self, birth: usize) -> Option<&BirthMoments> {
        Some(&self.births[self.births.binary_search_by_key(&birth, |moments| moments.birth).ok()?])
    }

    /// Every series, in the order in which they are stored.
    pub(crate) fn series(&self) -> impl Iterator<Item = &Series> {
        let births = self.births.iter().flat_map(|m| [&m.flows, &m.arrivals, &m.stocks]);
        births.chain(self.years.iter().flat_map(|m| [&m.flows, &m.balance, &m.regions, &m.world]))
    }

    /// In the same order.
    pub(crate) fn series_mut(&mut self) -> impl Iterator<Item = &mut Series> {
        let births =
            self.births.iter_mut().flat_map(|m| [&mut m.flows, &mut m.arrivals, &mut m.stocks]);
        let years = self.years.iter_mut();
        births
            .chain(years.flat_map(|m| [&mut m.flows, &mut m.balance, &mut m.regions, &mut m.world]))
    }
}
