//! Takes a run to its folder, through checkpoints.

mod checkpoint_dir;
mod shard;
mod shard_manifest;
mod update;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use checkpoint_dir::CheckpointDir;
use migflux_io::Record;
use migflux_runtime::{Error, Job, Output, OutputKind, Provenance, Result, Sample};
pub use shard::merge_shards;
pub use update::LostSamples;

use crate::layout::{CHECKPOINT, DRAWS};
use crate::tables::kept_samples;
use crate::{Folder, Manifest, file};

/// By default, checkpoints take at most one part in this many of the time.
const PATIENCE: u32 = 50;
const FIRST_INTERVAL: Duration = Duration::from_secs(2);

/// How a run is taken to its folder. Until that appears, the work is in `<folder>.checkpoint`, from
/// which the same run continues after a kill.
#[derive(Clone, Debug, Default)]
pub struct Work {
    keep: usize,
    interval: Option<Duration>,
    no_checkpoints: bool,
    top_up: bool,
}

/// A job that has taken in any checkpoint, from [`Work::open`].
pub struct Opened<'a> {
    work: Work,
    job: Job<'a>,
    dir: CheckpointDir,
    output: Output,
    /// Whether the estimates that are topped up have tables of samples.
    inherits: bool,
}

/// What a top-up of finished estimates, or of a shard, continues from.
fn finished_in(folder: &Path) -> PathBuf {
    Some(folder.join(DRAWS)).filter(|path| path.exists()).unwrap_or(folder.join(CHECKPOINT))
}

impl Work {
    /// Also writes the first `count` samples whole, which spreads them evenly over the members.
    #[must_use]
    pub fn keep_samples(self, count: usize) -> Self {
        Self { keep: count, ..self }
    }

    /// The least time between checkpoints. By default it is such that they take 2% of the time.
    #[must_use]
    pub fn checkpoint_every(self, interval: Duration) -> Self {
        Self { interval: Some(interval), ..self }
    }

    /// Writes no checkpoint, so the run cannot be resumed, and bare networks cannot be topped up.
    #[must_use]
    pub fn without_checkpoints(self) -> Self {
        Self { no_checkpoints: true, ..self }
    }

    /// Adds draws to the finished run that the output replaces.
    #[must_use]
    pub fn top_up(self) -> Self {
        Self { top_up: true, ..self }
    }

    /// Claims the output's work, and resumes `job` from any checkpoint there.
    ///
    /// # Errors
    /// As [`Job::resume`], if another process has the work, and if the samples cannot be kept.
    pub fn open<'a>(mut self, mut job: Job<'a>, output: Output) -> Result<Opened<'a>> {
        let (finished, mut inherits) = (finished_in(output.path()), false);
        if self.top_up {
            if !finished.exists() {
                let cause = format!("it has no {CHECKPOINT}, so it cannot be topped up");
                return Err(Error::invalid(output.path().display(), cause));
            }
            job.check_checkpoint(&finished)?;
            inherits = self.inherit_samples(output.path())?;
        }
        self.check_kept(job.provenance())?;
        let dir = CheckpointDir::open(&output)?;
        if dir.checkpoint().exists() {
            job = job.resume(dir.checkpoint()).map_err(|error| dir.advise(error))?;
        } else if self.top_up {
            job = job.resume(finished)?;
        }
        let opened = Opened { work: self, job, dir, output, inherits };
        opened.find_kept().map(|()| opened)
    }

    /// A top-up keeps what the finished run kept. Says whether it has tables of samples, which a
    /// shard has not.
    fn inherit_samples(&mut self, folder: &Path) -> Result<bool> {
        let (kept, tables) = match shard_manifest::kept_samples_of(folder)? {
            Some(kept) => (kept, Vec::new()),
            None => kept_samples::stored(folder)?,
        };
        if ![0, kept].contains(&self.keep) {
            return Err(Error::Mismatch(format!(
                "{} kept {kept} samples, and a top-up cannot change that",
                folder.display()
            )));
        }
        self.keep = if tables.is_empty() { kept } else { 0 };
        Ok(!tables.is_empty())
    }

    fn check_kept(&self, run: &Provenance) -> Result<()> {
        match self.keep {
            keep if keep > run.samples => Err(Error::Mismatch(format!(
                "{keep} samples cannot be kept; the run has only {}",
                run.samples
            ))),
            _ => Ok(()),
        }
    }
}

impl<'a> Opened<'a> {
    /// The job, with the samples of its checkpoint.
    pub fn job(&self) -> &Job<'a> {
        &self.job
    }

    /// Makes the samples that are left and writes the estimates. Their last checkpoint stays with
    /// them for a top-up, or else a fitted model's blocks of draws do.
    ///
    /// # Errors
    /// As [`Job::finish`] and [`Folder::write`].
    pub fn write_estimates(mut self, folder: &Folder) -> Result<Manifest> {
        let run = self.job.provenance();
        let is_saved = !self.work.no_checkpoints && run.draws > 0 && !run.reconciled;
        self.sample(is_saved)?;
        let Self { work, job, dir, output, inherits } = self;
        let (estimates, earlier) = (job.finish()?, output.path().to_owned());
        let manifest = output.recorded_as(OutputKind::Estimates).write_folder(|path| {
            if is_saved {
                file::link(&dir.checkpoint(), path, CHECKPOINT)?;
            }
            let inherited = match inherits {
                true => kept_samples::inherit(&earlier, path, estimates.provenance())?,
                false => Vec::new(),
            };
            let sources = vec![dir.path().to_owned(); work.keep];
            let joined = kept_samples::join(path, &sources, estimates.provenance())?;
            folder.fill(&estimates, path, [inherited, joined].concat())
        })?;
        dir.clear();
        Ok(manifest)
    }

    fn sample(&mut self, save_at_end: bool) -> Result<()> {
        let (mut interval, mut since) =
            (self.work.interval.unwrap_or(FIRST_INTERVAL), Instant::now());
        let save = |job: &Job| job.save(Output::replacing(self.dir.checkpoint())?);
        let keep = |number, sample: &Sample| kept_samples::save(self.dir.path(), number, sample);
        while self.job.advance_showing(self.work.keep, keep)? {
            if !self.work.no_checkpoints
                && since.elapsed() >= interval
                && self.job.done() < self.job.total()
            {
                let start = Instant::now();
                save(&self.job)?;
                interval =
                    self.work.interval.unwrap_or((PATIENCE * start.elapsed()).max(FIRST_INTERVAL));
                since = Instant::now();
            }
        }
        if save_at_end { save(&self.job) } else { Ok(()) }
    }

    /// The numbers of the kept samples that this job has made.
    fn kept(&self) -> impl Iterator<Item = usize> {
        (0..self.work.keep).filter(|&number| self.job.has(number))
    }

    /// The samples of a checkpoint are not made again, so those to be kept must be on disk, whole.
    fn find_kept(&self) -> Result<()> {
        let (earlier, dir) = (self.output.path(), self.dir.path());
        let record = Record::of(dir);
        for number in self.kept() {
            for name in &kept_samples::names(number) {
                if dir.join(name).exists() {
                    if !record.holds(name, OutputKind::KeptSample, None) {
                        let damaged = Error::invalid(
                            dir.join(name).display(),
                            "damaged: it has changed since it was written",
                        );
                        return Err(self.dir.advise(damaged));
                    }
                } else if self.work.top_up && earlier.join(name).exists() {
                    file::link(&earlier.join(name), dir, name)?;
                } else if kept_samples::required(number, self.job.provenance()).contains(name) {
                    return Err(self.dir.advise(Error::invalid(
                        dir.display(),
                        "the checkpoint kept fewer samples than are asked for now",
                    )));
                }
            }
        }
        Ok(())
    }
}
