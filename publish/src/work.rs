//! Takes a run to a folder of estimates.

use std::path::Path;

use migflux_runtime::{Error, Job, Output, Provenance, Result};

use crate::{Folder, Manifest, kept_samples};

/// What happens between the start of a run and its folder.
#[derive(Clone, Debug, Default)]
pub struct Work {
    keep: usize,
}

impl Work {
    /// Also writes the first `count` samples whole, which spreads them evenly over the members.
    #[must_use]
    pub fn keep_samples(self, count: usize) -> Self {
        Self { keep: count }
    }

    /// Makes every sample and writes the folder.
    ///
    /// # Errors
    /// As [`Job::advance`] and [`Folder::write`].
    pub fn complete(&self, mut job: Job, folder: &Folder, output: Output) -> Result<Manifest> {
        self.check_kept(job.provenance())?;
        let spool = tempfile::tempdir().map_err(Error::io(Path::new("/tmp")))?;
        while let (number, Some(sample)) = (job.done(), job.advance()?) {
            if number < self.keep {
                kept_samples::save(spool.path(), number, sample)?;
            }
        }
        let (estimates, sources) = (job.finish()?, vec![spool.path().to_owned(); self.keep]);
        let scenario = estimates.provenance().scenario.is_some();
        folder.write_with(&estimates, output, |path| kept_samples::join(path, &sources, scenario))
    }

    fn check_kept(&self, run: &Provenance) -> Result<()> {
        let refuse = |cause: String| Err(Error::Mismatch(cause));
        match self.keep {
            keep if keep > run.samples => {
                refuse(format!("{keep} samples cannot be kept; the run has only {}", run.samples))
            }
            1.. if run.births.is_some() => {
                refuse("whole samples need a run of all birth countries".into())
            }
            _ => Ok(()),
        }
    }
}
