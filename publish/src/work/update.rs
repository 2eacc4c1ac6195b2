//! Bringing a folder of estimates up to date, with as few new samples as will do.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use migflux_io::Record;
use migflux_runtime::{Backend, Job, Output, OutputKind, Provenance, Result, Sampling};
use serde_json::{Value, json};

use super::checkpoint_dir::CheckpointDir;
use super::{Opened, Work};
use crate::layout::CHECKPOINT;
use crate::tables::{kept_samples, manifest};

/// Samples in a folder of estimates, or in its checkpoint, that another run would not make again.
#[derive(Debug)]
#[non_exhaustive]
pub struct LostSamples {
    /// The folder that has them.
    pub path: PathBuf,
    /// The keys of the manifest, and of `keep_samples`, in which their run differs.
    pub differences: Vec<&'static str>,
}

impl Work {
    /// Whether `folder` holds this run's estimates, whole. `backend` is the one that was asked for.
    pub fn is_done(&self, run: &Provenance, backend: Backend, folder: &Path) -> bool {
        let Some(found) = manifest::of_estimates(folder) else { return false };
        let record = Record::of(folder);
        // Another processor's estimates are as good, unless its backend is not the one asked for.
        (backend == Backend::Auto || found.run.backends == run.backends)
            && found.run.draws == run.draws
            && run.differences(&json!(found.run)).is_empty()
            && found.files.iter().all(|file| record.holds(&file.path, OutputKind::Estimates, None))
            && self.keeps_the_same(folder)
    }

    /// The folder that has samples for these estimates, finished or not, if there is one.
    ///
    /// # Errors
    /// As [`Self::losses`].
    pub fn samples_in(folder: &Path) -> Result<Option<PathBuf>> {
        let finished = manifest::of_estimates(folder).map(|_| folder.to_owned());
        Ok(finished
            .or(Some(checkpoint_dir_of(folder)?).filter(|dir| dir.join(CHECKPOINT).exists())))
    }

    /// The sampling of the draws that a run into `folder` would continue, which are those of its checkpoint or, if it
    /// `updates` them, of the estimates or the shard there.
    pub fn sampling_in(&self, folder: &Path, updates: bool) -> Option<Sampling> {
        let begun = checkpoint_header(&checkpoint_dir_of(folder).ok()?.join(CHECKPOINT));
        let finished = || {
            let of_estimates = || Some(json!({"run": manifest::of_estimates(folder)?.run}));
            checkpoint_header(&folder.join(CHECKPOINT))
                .or_else(of_estimates)
                .filter(|_| updates || self.top_up)
        };
        let run = begun.or_else(finished)?["run"].take();
        let sampling = if run["sampling"] == json!(Sampling::Adaptive) {
            Sampling::Adaptive
        } else {
            Sampling::Exact
        };
        (run["draws"] != 0 && run["draws"] != false && run["reconciled"] != true)
            .then_some(sampling)
    }

    /// What it would cost to bring `folder` up to this run: nothing, if that only adds samples.
    ///
    /// # Errors
    /// If a link beside the folder cannot be followed.
    pub fn losses(&self, run: &Provenance, folder: &Path) -> Result<Vec<LostSamples>> {
        let finished = manifest::of_estimates(folder).map(|found| {
            let mut differences = run.differences(&json!(found.run));
            let keeps_fewer = (1..kept_samples::count(&found)).contains(&self.keep);
            differences.extend(keeps_fewer.then_some("keep_samples"));
            LostSamples { path: folder.to_owned(), differences }
        });
        let dir = checkpoint_dir_of(folder)?;
        let begun = checkpoint_header(&dir.join(CHECKPOINT))
            .map(|header| LostSamples { differences: run.differences(&header["run"]), path: dir });
        Ok(finished.into_iter().chain(begun).filter(|loss| !loss.differences.is_empty()).collect())
    }

    /// As [`Self::open`], but earlier estimates that lack only draws are topped up. With
    /// `overwrite`, a checkpoint that this job cannot continue is deleted.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn update<'a>(
        mut self,
        job: Job<'a>,
        output: Output,
        overwrite: bool,
    ) -> Result<Opened<'a>> {
        let folder = output.target();
        self.top_up =
            self.keeps_the_same(folder) && job.check_checkpoint(super::finished_in(folder)).is_ok();
        // Estimates that cannot be topped up are made again, with all the samples that they kept.
        let earlier = manifest::of_estimates(folder).filter(|_| self.keep == 0 && !overwrite);
        self.keep = earlier.map_or(self.keep, |found| kept_samples::count(&found));
        let dir = CheckpointDir::open(&output)?;
        if overwrite && self.cannot_continue(&job, &dir) {
            dir.clear();
        } else {
            drop(dir);
        }
        self.open(job, output)
    }

    fn cannot_continue(&self, job: &Job, dir: &CheckpointDir) -> bool {
        let Some(mut header) = checkpoint_header(&dir.checkpoint()) else { return false };
        let draws: Vec<usize> = serde_json::from_value(header["counts"].take()).unwrap_or_default();
        let is_done = |&number: &usize| {
            number.checked_rem(draws.len()).is_some_and(|at| number / draws.len() < draws[at])
        };
        let mut kept = (0..self.keep.min(job.total()))
            .filter(is_done)
            .flat_map(|number| kept_samples::required(number, job.provenance()));
        let lacks_samples = !self.top_up && kept.any(|name| !dir.path().join(name).exists());
        lacks_samples || job.check_checkpoint(dir.checkpoint()).is_err()
    }

    /// Asking for none leaves those that are there.
    fn keeps_the_same(&self, folder: &Path) -> bool {
        kept_samples::stored(folder).is_ok_and(|(kept, _)| [0, kept].contains(&self.keep))
    }
}

fn checkpoint_dir_of(folder: &Path) -> Result<PathBuf> {
    CheckpointDir::beside(folder, &folder.canonicalize().unwrap_or(folder.to_owned()))
}

/// `None` unless the file is a run's checkpoint.
fn checkpoint_header(path: &Path) -> Option<Value> {
    let mut line = Vec::new();
    BufReader::new(migflux_io::open_regular(path).ok()?.take(manifest::MAX_BYTES))
        .read_until(b'\n', &mut line)
        .ok()?;
    let header: Value = serde_json::from_slice(&line).ok()?;
    (header["format"] == "migflux-run-checkpoint").then_some(header)
}
