//! A run that advances one sample, or one batch of them, at a time.

use super::Run;
use super::batches::Batches;
use crate::estimates::accumulator::Accumulator;
use crate::model::elasticity;
use crate::sampling::footprint::BYTES_SHOWN_BY_JOB;
use crate::sampling::sampler::{SampleId, Sampler};
use crate::{Audit, Ensemble, Error, Estimates, Provenance, Result, Sample, Sampling};

/// Every `count`-th sample of a run, from number `index` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Share {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Share {
    pub(super) const WHOLE: Self = Self { index: 0, count: 1 };

    pub(super) fn holds(self, sample: usize) -> bool {
        sample % self.count == self.index
    }

    /// How many it has of this many samples.
    pub(super) fn of(self, all: usize) -> usize {
        all.saturating_sub(self.index).div_ceil(self.count)
    }
}

/// A run in progress, from [`Run::start`]: its moments, and each sample as it is made.
///
/// Samples are numbered so that every member has its first draw before any has its second, and an
/// exact job makes them in that order. An adaptive one goes member by member, and adds a batch of
/// draws to its moments before it shows the first of them.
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
    /// The last that was shown.
    sample: Option<Sample<'a>>,
    pub(super) share: Share,
    pub(super) batches: Batches<'a>,
    /// Whether the moments have only a part of a batch.
    pub(super) is_spoiled: bool,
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
        let (provenance, moments) = (sampler.provenance()?, Accumulator::new(&sampler)?);
        let batches = Batches::default();
        Ok(Self { sampler, provenance, moments, sample: None, share, batches, is_spoiled: false })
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
        if self.provenance.sampling == Sampling::Adaptive {
            let batch =
                || self.next_batch().map(|(position, draws)| SampleId { position, draw: draws[0] });
            if let Some(id) = self.batches.next_id().or_else(batch) {
                return self.number(id);
            }
        }
        self.share.index + self.done() * self.share.count
    }

    pub(super) fn number(&self, id: SampleId) -> usize {
        id.draw * self.sampler.networks.len() + id.position
    }

    /// Whether its moments have the sample of this number.
    pub fn has(&self, number: usize) -> bool {
        let members = self.sampler.networks.len();
        number < self.provenance.samples
            && self.share.holds(number)
            && self.draws_left(number % members).next().is_none_or(|next| number / members < next)
    }

    /// Makes the next sample and adds it to the moments. `None` once there are no more.
    ///
    /// # Errors
    /// [`Error::Overflow`] or [`Error::Cancelled`]. An exact job stays as it was. An adaptive one
    /// may be unable to go on, and can also fail with [`Error::Io`] in its temporary files.
    pub fn advance(&mut self) -> Result<Option<&Sample<'a>>> {
        if self.provenance.sampling == Sampling::Adaptive {
            self.sample = None;
            if self.batches.next_id().is_none() {
                self.advance_batch(usize::MAX)?;
            }
            self.sample = self.batches.next_sample(&self.sampler, BYTES_SHOWN_BY_JOB)?;
            return Ok(self.sample.as_ref());
        }
        let (done, total, members) = (self.done(), self.total(), self.sampler.networks.len());
        if done >= total {
            return Ok(None);
        }
        let (number, sampler) = (self.next_number(), &self.sampler);
        let id = SampleId { position: number % members, draw: number / members };
        let sample = self.sample.get_or_insert_with(|| sampler.empty_sample());
        sampler.produce(sample, id, &sampler.run.reporter(sampler, done, total))?;
        let elasticities = sampler.summarise(sample, id)?;
        self.moments.elasticities.merge(&elasticities);
        self.moments.push(id.position, sample)?;
        Ok(Some(sample))
    }

    /// Adds the next sample, or batch of them, to the moments, and shows `visit` only those whose
    /// numbers are under `shown`. That is far faster for an adaptive job. False if none were left.
    ///
    /// # Errors
    /// As [`Self::advance`], and those of `visit`.
    pub fn advance_showing(
        &mut self,
        shown: usize,
        mut visit: impl FnMut(usize, &Sample) -> Result<()>,
    ) -> Result<bool> {
        if self.provenance.sampling == Sampling::Exact {
            let (number, Some(sample)) = (self.next_number(), self.advance()?) else {
                return Ok(false);
            };
            return if number < shown { visit(number, sample).map(|()| true) } else { Ok(true) };
        }
        let has_advanced = self.advance_batch(shown)?;
        while let Some(id) = self.batches.next_id().filter(|_| has_advanced) {
            let sample = self.batches.next_sample(&self.sampler, BYTES_SHOWN_BY_JOB)?;
            sample.iter().try_for_each(|sample| visit(self.number(id), sample))?;
        }
        Ok(has_advanced)
    }

    /// Queues those of its samples whose numbers are under `shown`.
    fn advance_batch(&mut self, shown: usize) -> Result<bool> {
        self.require_unspoiled()?;
        let Some((position, mut draws)) = self.next_batch() else { return Ok(false) };
        self.tally(position, &draws)?;
        draws.retain(|&draw| self.number(SampleId { position, draw }) < shown);
        self.batches.queue(&self.sampler, position, &draws).map(|()| true)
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
        while self.advance_showing(0, |_, _| Ok(()))? {}
        let Self { sampler, mut provenance, moments, batches, .. } = self;
        drop(batches);
        let audit = (provenance.sampling == Sampling::Adaptive)
            .then(|| Audit::new(&sampler))
            .transpose()?;
        provenance.warnings.extend(audit.as_ref().and_then(Audit::warning));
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
            audit,
        })
    }
}
