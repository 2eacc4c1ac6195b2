//! Bringing a folder of estimates up to date, with as few new samples as will do.

use std::path::Path;

use migflux_runtime::{Backend, Job, Output, Provenance, Result};

use super::desk::Desk;
use super::{Opened, Work};
use crate::tables::layout::CHECKPOINT;
use crate::tables::{kept_samples, manifest, own};

impl Work {
    /// As [`Self::open`], for an output that may hold these estimates already, which gives `None`.
    /// Estimates that lack only draws are topped up, and the checkpoint of another run is dropped.
    /// `backend` is the one that was asked for.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn update<'a>(
        mut self,
        job: Job<'a>,
        backend: Backend,
        output: Output,
    ) -> Result<Option<Opened<'a>>> {
        let folder = output.target();
        let keeps_the_same = kept_samples::stored(folder).is_ok_and(|(kept, _)| kept == self.keep);
        if keeps_the_same && holds(folder, job.provenance(), backend) {
            return Ok(None);
        }
        self.top_up = keeps_the_same && job.check_checkpoint(folder.join(CHECKPOINT)).is_ok();
        let desk = Desk::open(&output)?;
        let lacks_samples = !self.top_up
            && (0..self.keep.min(own::samples_in_checkpoint(&desk.checkpoint()).unwrap_or(0)))
                .flat_map(kept_samples::names)
                .any(|name| !desk.path().join(name).exists());
        if own::samples_in_checkpoint(&desk.checkpoint()).is_some()
            && (lacks_samples || job.check_checkpoint(desk.checkpoint()).is_err())
        {
            desk.clear();
        } else {
            drop(desk);
        }
        self.open(job, output).map(Some)
    }
}

fn holds(folder: &Path, wanted: &Provenance, backend: Backend) -> bool {
    let Some(mut found) = manifest::of_estimates(folder) else { return false };
    // Another processor's estimates are as good, unless its backend is not the one asked for.
    if backend == Backend::Auto {
        found.run.backends.clone_from(&wanted.backends);
    }
    found.run == *wanted && own::tables(folder, &found.files).len() == found.files.len()
}
