//! A run that advances one sample at a time, in rounds over its members.

use std::sync::atomic::{AtomicU64, Ordering};

use super::sampler::Sampler;
use super::{Progress, Run, Shard};
use crate::accumulator::Accumulator;
use crate::moments::Moments;
use crate::{Ensemble, Error, Estimates, Provenance, Result, Sample, elasticity};

/// A run in progress, from [`Run::start`]: its moments, and each sample as it is made.
///
/// Every member has its first draw before any has its second.
///
/// ```no_run
/// # fn example(run: migflux_runtime::Run) -> migflux_runtime::Result<()> {
/// let mut job = run.start()?;
/// while let Some(sample) = job.advance()? {
///     println!("member {}, draw {}", sample.member(), sample.draw());
/// }
/// let estimates = job.finish()?;
/// # Ok(()) }
/// ```
pub struct Job<'a> {
    pub(super) sampler: Sampler<'a>,
    pub(super) provenance: Provenance,
    pub(super) moments: Accumulator,
    pub(super) sample: Sample<'a>,
    pub(super) shard: Shard,
}

impl<'a> Job<'a> {
    pub(super) fn new(run: &Run<'a>, shard: Shard) -> Result<Self> {
        let sampler = Sampler::new(run, run.elasticity_edges)?;
        if shard.count > sampler.samples() {
            return Err(Error::Mismatch(format!(
                "{} shards are more than the run's {} samples",
                shard.count,
                sampler.samples()
            )));
        }
        sampler.require_memory(sampler.bytes_of_job(shard.samples(sampler.samples())))?;
        let (provenance, sample) = (sampler.provenance()?, sampler.empty_sample());
        let moments =
            Accumulator::like(&sample, sampler.networks.len(), run.ensemble.inputs().len());
        Ok(Self { sampler, provenance, moments, sample, shard })
    }

    /// What the run is made from, with its warnings.
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// The samples that it has.
    pub fn done(&self) -> usize {
        self.moments.counts.iter().sum::<u64>() as usize
    }

    /// The samples that it will have.
    pub fn total(&self) -> usize {
        self.shard.samples(self.sampler.samples())
    }

    /// The ensemble that it runs.
    pub fn ensemble(&self) -> &'a Ensemble {
        self.sampler.run.ensemble
    }

    /// Its share of the run, which is `1/1` unless it is from [`Run::start_shard`].
    pub fn shard(&self) -> Shard {
        self.shard
    }

    /// The number of its next sample in the whole run, from 0.
    pub fn next_number(&self) -> usize {
        self.shard.index + self.done() * self.shard.count
    }

    /// Makes the next sample and adds it to the moments. `None` once there are no more.
    ///
    /// # Errors
    /// [`Error::Overflow`] or [`Error::Cancelled`]. The job stays as it was.
    pub fn advance(&mut self) -> Result<Option<&Sample<'a>>> {
        let (done, total, members) = (self.done(), self.total(), self.sampler.networks.len());
        if done >= total {
            return Ok(None);
        }
        let [position, draw] = [self.next_number() % members, self.next_number() / members];
        let elasticities = fill(&self.sampler, &mut self.sample, [position, draw], [done, total])?;
        self.moments.elasticities.merge(&elasticities);
        self.moments.push(position, &self.sample);
        Ok(Some(&self.sample))
    }

    /// Makes any samples that are left, and gives the estimates.
    ///
    /// # Errors
    /// As [`Self::advance`], and [`Error::Mismatch`] for a shard.
    pub fn finish(mut self) -> Result<Estimates<'a>> {
        if self.shard != Shard::WHOLE {
            return Err(Error::Mismatch(
                "a shard has no estimates until it is merged with the others".into(),
            ));
        }
        while self.advance()?.is_some() {}
        let Self { sampler, provenance, moments, .. } = self;
        let (panel, ensemble) = (sampler.run.panel, sampler.run.ensemble);
        let elasticities = match provenance.elasticity_edges {
            0 => Vec::new(),
            _ => elasticity::summarise(ensemble, &moments.elasticities),
        };
        Ok(Estimates {
            panel,
            ensemble,
            moments,
            elasticities,
            provenance,
            regions: sampler.regions.labels,
        })
    }
}

/// [`Sampler::fill`], reporting progress as the sample after `done` of `total`.
pub(super) fn fill(
    sampler: &Sampler,
    sample: &mut Sample,
    which: [usize; 2],
    counts: [usize; 2],
) -> Result<Moments> {
    let [done, total] = counts.map(|samples| (samples * sampler.edges) as u64);
    let done = AtomicU64::new(done);
    sampler.fill(sample, which, &|edges| {
        let done = done.fetch_add(edges as u64, Ordering::Relaxed) + edges as u64;
        (sampler.run.progress)(Progress { done, total });
    })
}
