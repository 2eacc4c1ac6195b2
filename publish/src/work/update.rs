//! Bringing a folder of estimates up to date, with as few new samples as will do.

use std::path::Path;

use migflux_runtime::{Audit, Backend, Job, Output, Result};

use super::desk::Desk;
use super::{Opened, Work};
use crate::tables::layout::CHECKPOINT;
use crate::tables::{kept_samples, manifest, own};

impl Work {
    /// Whether `folder` holds this job's estimates, whole. `backend` is the one that was asked for.
    pub fn is_done(&self, job: &Job, backend: Backend, folder: &Path) -> bool {
        let Some(mut found) = manifest::of_estimates(folder) else { return false };
        // Another processor's estimates are as good, unless its backend is not the one asked for.
        if backend == Backend::Auto {
            found.run.backends.clone_from(&job.provenance().backends);
        }
        // An audit's warning comes after the job's own.
        if found.audit.as_ref().and_then(Audit::warning).is_some() {
            found.run.warnings.pop();
        }
        found.run == *job.provenance()
            && own::tables(folder, &found.files).len() == found.files.len()
            && self.keeps_the_same(folder)
    }

    /// As [`Self::open`], but earlier estimates that lack only draws are topped up, and the
    /// checkpoint of another run is deleted. Also says whether one was.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn update<'a>(mut self, job: Job<'a>, output: Output) -> Result<(Opened<'a>, bool)> {
        let folder = output.target();
        self.top_up =
            self.keeps_the_same(folder) && job.check_checkpoint(folder.join(CHECKPOINT)).is_ok();
        let desk = Desk::open(&output)?;
        let is_of_another = own::draws_in_checkpoint(&desk.checkpoint()).is_some_and(|draws| {
            let is_done = |&number: &usize| {
                number.checked_rem(draws.len()).is_some_and(|at| number / draws.len() < draws[at])
            };
            let mut kept = (0..self.keep.min(job.total()))
                .filter(is_done)
                .flat_map(|number| kept_samples::required(number, job.provenance()));
            let lacks_samples = !self.top_up && kept.any(|name| !desk.path().join(name).exists());
            lacks_samples || job.check_checkpoint(desk.checkpoint()).is_err()
        });
        if is_of_another {
            desk.clear();
        } else {
            drop(desk);
        }
        Ok((self.open(job, output)?, is_of_another))
    }

    fn keeps_the_same(&self, folder: &Path) -> bool {
        kept_samples::stored(folder).is_ok_and(|(kept, _)| kept == self.keep)
    }
}
