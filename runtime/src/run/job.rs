//! A run that advances one sample at a time, in rounds over its members.

use std::sync::atomic::{AtomicU64, Ordering};

use super::sampler::Sampler;
use super::{Progress, Run};
use crate::accumulator::Accumulator;
use crate::{Error, Estimates, Provenance, Result, Sample, elasticity};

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
}

impl<'a> Job<'a> {
    pub(super) fn new(run: &Run<'a>) -> Result<Self> {
        let sampler = Sampler::new(run, run.elasticity_edges)?;
        let (provenance, sample) = (sampler.provenance()?, sampler.empty_sample());
        let moments =
            Accumulator::like(&sample, sampler.networks.len(), run.ensemble.inputs().len());
        Ok(Self { sampler, provenance, moments, sample })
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
        self.sampler.samples()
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
        let [position, draw] = [done % members, done / members];
        let elasticities = fill(&self.sampler, &mut self.sample, [position, draw], [done, total])?;
        self.moments.elasticities.merge(&elasticities);
        self.moments.push(position, &self.sample);
        Ok(Some(&self.sample))
    }

    /// Makes any samples that are left, and gives the estimates.
    ///
    /// # Errors
    /// As [`Self::advance`].
    pub fn finish(mut self) -> Result<Estimates<'a>, Error> {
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
) -> Result<crate::moments::Moments> {
    let [done, total] = counts.map(|samples| (samples * sampler.edges) as u64);
    let done = AtomicU64::new(done);
    sampler.fill(sample, which, &|edges| {
        let done = done.fetch_add(edges as u64, Ordering::Relaxed) + edges as u64;
        (sampler.run.progress)(Progress { done, total });
    })
}
