//! A run that advances one sample at a time, in rounds over its members.

use super::Run;
use crate::estimates::accumulator::Accumulator;
use crate::model::elasticity;
use crate::sampling::sampler::{SampleId, Sampler};
use crate::{Ensemble, Error, Estimates, Provenance, Result, Sample};

/// Every `count`-th sample of a run, from number `index` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Share {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Share {
    pub(super) const WHOLE: Self = Self { index: 0, count: 1 };

    /// How many it has of this many samples.
    pub(super) fn of(self, all: usize) -> usize {
        all.saturating_sub(self.index).div_ceil(self.count)
    }
}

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
    pub(super) share: Share,
}

impl<'a> Job<'a> {
    pub(super) fn new(run: &Run<'a>, share: Share) -> Result<Self> {
        let sampler = Sampler::new(run, run.options.elasticity_edges)?;
        if share.count > sampler.samples() {
            return Err(Error::Mismatch(format!(
                "{} shards are more than the run's {} samples",
                share.count,
                sampler.samples()
            )));
        }
        sampler.require_memory(sampler.bytes_of_job(share.of(sampler.samples())))?;
        let (provenance, sample) = (sampler.provenance()?, sampler.empty_sample());
        let moments = Accumulator::new(
            sampler.shape(),
            sample.baseline().is_some(),
            sampler.networks.len(),
            run.ensemble.inputs().len(),
        );
        Ok(Self { sampler, provenance, moments, sample, share })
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
        self.share.of(self.sampler.samples())
    }

    /// The ensemble that it runs.
    pub fn ensemble(&self) -> &'a Ensemble {
        self.sampler.run.ensemble
    }

    /// The number of its next sample in the whole run, from 0.
    pub fn next_number(&self) -> usize {
        self.share.index + self.done() * self.share.count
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
        let (number, sampler) = (self.next_number(), &self.sampler);
        let id = SampleId { position: number % members, draw: number / members };
        sampler.produce(&mut self.sample, id, &sampler.run.reporter(sampler, done, total))?;
        let elasticities = sampler.summarise(&mut self.sample, id)?;
        self.moments.elasticities.merge(&elasticities);
        self.moments.push(id.position, &self.sample);
        Ok(Some(&self.sample))
    }

    /// Makes any samples that are left, and gives the estimates.
    ///
    /// # Errors
    /// As [`Self::advance`], and [`Error::Mismatch`] for a shard.
    pub fn finish(mut self) -> Result<Estimates<'a>> {
        if self.share != Share::WHOLE {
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
