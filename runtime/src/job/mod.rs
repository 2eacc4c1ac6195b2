//! A run that advances one block of draws at a time.

#[cfg(feature = "long-runs")]
mod checkpoint;
pub(crate) mod cost;
#[cfg(feature = "long-runs")]
pub(crate) mod shard;
mod share;
#[cfg(feature = "long-runs")]
pub(crate) mod stored_draws;
mod sums;

use std::iter::StepBy;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use share::Share;

use crate::estimates::accumulator::Accumulator;
use crate::model::elasticity;
use crate::sampling::engine::{Block, Engine};
use crate::sampling::sampler::Sampler;
use crate::{
    Audit, ElasticityEdges, Ensemble, Error, Estimates, Progress, Provenance, Result, Run, Sample,
    Sampling, sampling,
};

/// For the samples that are rolled out together and then shown, where no moments are kept.
const BYTES_SHOWN: usize = 1_000_000_000;

/// A run in progress, from [`Run::start`]: its moments, and each sample as it is made.
///
/// Samples are numbered so that every member has its first draw before any has its second, and an
/// exact job makes them in that order. Others go member by member, and an adaptive one adds a batch
/// of draws to its moments before it shows the first of them. A fitted model's job only keeps blocks
/// of draws, and replays them when it finishes.
pub struct Job<'a> {
    sampler: Sampler<'a>,
    engine: Box<dyn Engine<'a> + 'a>,
    provenance: Provenance,
    moments: Accumulator,
    share: Share,
}

impl<'a> Run<'a> {
    /// Runs every sample and summarises them.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together, and
    /// [`Error::Overflow`].
    pub fn estimate(&self) -> Result<Estimates<'a>> {
        self.start()?.finish()
    }

    /// Prepares [`Self::estimate`], to be taken one sample at a time.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel, ensemble and options do not go together, and
    /// [`Error::Invalid`], with the size, if the run cannot fit in memory.
    pub fn start(&self) -> Result<Job<'a>> {
        Job::new(self, Share::WHOLE)
    }

    /// Shows `visit` every sample that [`Self::estimate`] would average, member by member. A
    /// member and draw always give the same sample, whatever else is run.
    ///
    /// # Errors
    /// As [`Self::estimate`].
    pub fn for_each_sample(&self, mut visit: impl FnMut(&Sample)) -> Result<()> {
        let sampler = Sampler::new(&self.decided()?, ElasticityEdges::Sample(0))?;
        let mut engine = sampling::engine(&sampler);
        // Only an adaptive batch holds all its samples at once.
        let is_held = sampler.sampling() == Sampling::Adaptive;
        let width = if is_held { sampler.samples_within(BYTES_SHOWN) } else { engine.width() };
        let draws = Vec::from_iter(0..self.options.draws.max(1));
        sampler.require_memory(if sampler.fitted.is_some() {
            sampler.bytes_of_sample()
        } else {
            engine.bytes(&sampler)
        })?;
        let report = &reporter(&sampler, 0, sampler.samples());
        let visit = &mut |sample: &Sample| {
            visit(sample);
            Ok(())
        };
        for position in 0..sampler.networks.len() {
            for draws in draws.chunks(width) {
                let block =
                    Block { position, draws, moments: None, shown: draws.len(), visit, report };
                engine.make(&sampler, block)?;
            }
        }
        Ok(())
    }
}

/// Turns edges that are done into progress, after `done` of `total` samples.
fn reporter<'s>(sampler: &'s Sampler, done: usize, total: usize) -> impl Fn(usize) + Sync + 's {
    let [done, total] = [done, total].map(|samples| (samples * sampler.edges) as u64);
    let done = AtomicU64::new(done);
    move |edges| {
        let done = done.fetch_add(edges as u64, Ordering::Relaxed) + edges as u64;
        (sampler.run.progress)(Progress { done, total });
    }
}

impl<'a> Job<'a> {
    fn new(run: &Run<'a>, share: Share) -> Result<Self> {
        let sampler = Sampler::new(&run.decided()?, run.options.elasticity_edges)?;
        let (engine, samples) = (sampling::engine(&sampler), sampler.samples());
        if share.count > samples {
            let cause = format!("{} shards are more than the run's {samples} samples", share.count);
            return Err(Error::Mismatch(cause));
        }
        sampler
            .require_memory(engine.bytes(&sampler) + sampler.bytes_of_moments(share.of(samples)))?;
        let (provenance, moments) =
            (sampler.provenance()?, sampler.accumulator(sampler.fitted.is_some())?);
        Ok(Self { sampler, engine, provenance, moments, share })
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

    /// Whether its moments have the sample of this number.
    pub fn has(&self, number: usize) -> bool {
        let members = self.sampler.networks.len();
        number < self.provenance.samples
            && self.share.holds(number)
            && self.draws_left(number % members).next().is_none_or(|next| number / members < next)
    }

    /// Adds the next sample, or batch of them, to the moments, and shows `visit` those whose numbers
    /// are under `shown`, with their numbers. False if none were left.
    ///
    /// # Errors
    /// Those of `visit`, [`Error::Overflow`] and [`Error::Cancelled`]. After the last two an exact job
    /// is as it was. An adaptive one may be unable to go on, and can also fail in its temporary files.
    pub fn advance_showing(
        &mut self,
        shown: usize,
        mut visit: impl FnMut(usize, &Sample) -> Result<()>,
    ) -> Result<bool> {
        self.moments.require_unspoiled()?;
        let members = self.sampler.networks.len();
        let next =
            (0..members).filter_map(|position| Some((position, self.draws_left(position).next()?)));
        let Some((position, _)) =
            next.min_by_key(|&(position, draw)| self.engine.rank(position, draw))
        else {
            return Ok(false);
        };
        let draws = &Vec::from_iter(self.draws_left(position).take(self.engine.width()));
        let number = |draw: usize| draw * members + position;
        let report = &reporter(&self.sampler, self.done(), self.work());
        let block = Block {
            position,
            draws,
            moments: Some(&mut self.moments),
            shown: draws.partition_point(|&draw| number(draw) < shown),
            visit: &mut |sample| visit(number(sample.draw()), sample),
            report,
        };
        self.engine.make(&self.sampler, block).map(|()| true)
    }

    /// Makes any samples that are left, and gives the estimates.
    ///
    /// # Errors
    /// As [`Self::advance_showing`], and [`Error::Mismatch`] for a shard.
    pub fn finish(mut self) -> Result<Estimates<'a>> {
        if self.share != Share::WHOLE {
            let cause = "a shard has no estimates until it is merged with the others";
            return Err(Error::Mismatch(cause.into()));
        }
        while self.advance_showing(0, |_, _| Ok(()))? {}
        let (done, work) = (self.done(), self.work());
        let Self { sampler, mut engine, mut provenance, mut moments, .. } = self;
        let audit = engine.finish(&sampler, &mut moments, &reporter(&sampler, done, work))?;
        provenance.warnings.extend(audit.as_ref().and_then(Audit::warning));
        let (panel, ensemble) = (sampler.run.panel, sampler.run.ensemble);
        let elasticities = match provenance.elasticity_edges {
            0 => Vec::new(),
            _ => elasticity::summarise(ensemble, &moments.elasticities),
        };
        Ok(Estimates {
            panel,
            ensemble,
            edges: sampler.moving(),
            moments,
            elasticities,
            provenance,
            audit,
        })
    }

    /// In samples, with that of finishing.
    fn work(&self) -> usize {
        self.total() * (1 + if self.share == Share::WHOLE { self.engine.finishing() } else { 0 })
    }

    /// A member's draws in this job's share.
    fn draws_of(&self, position: usize) -> StepBy<Range<usize>> {
        let (share, members) = (self.share, self.sampler.networks.len());
        let end = self.provenance.draws.max(1);
        // The same draws come round to a share when the samples of all members fill whole turns.
        let step =
            (1..share.count).find(|step| step * members % share.count == 0).unwrap_or(share.count);
        let first = (0..step).find(|&draw| share.holds(draw * members + position));
        (first.unwrap_or(end)..end).step_by(step)
    }

    /// Those that it does not have yet.
    fn draws_left(&self, position: usize) -> impl Iterator<Item = usize> + use<> {
        self.draws_of(position).skip(self.moments.counts[position] as usize)
    }
}
