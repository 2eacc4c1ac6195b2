//! Watching long work.

use std::path::Path;

use migflux_io::Event;
use migflux_publish::Manifest;
use migflux_real_world::Inputs;
use migflux_runtime::{Job, Result, Run};

/// What the [events](Observer::event) that follow are about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is named for its command")]
pub enum Stage {
    Preparing,
    Reconciling,
    Sampling,
}

/// Is told how a call is going, at times from worker threads. `&()` hears nothing.
#[allow(unused_variables, reason = "by default everything is ignored")]
pub trait Observer: Sync {
    /// Progress or a note.
    fn event(&self, event: Event) {}

    /// Progress starts again.
    fn stage(&self, stage: Stage) {}

    /// The world's inputs are in its folder, with the panel at this path.
    fn prepared(&self, inputs: &Inputs, panel: &Path) {}

    /// A job has taken in any checkpoint, and is about to sample.
    ///
    /// # Errors
    /// Any stops the call.
    fn starting(&self, job: &Job) -> Result<()> {
        Ok(())
    }

    /// A folder of estimates has appeared.
    fn written(&self, path: &Path, manifest: &Manifest) {}

    /// Once this is true, fits and runs stop with [`Error::Cancelled`](crate::Error::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

impl<'o> dyn Observer + 'o {
    pub(crate) fn note(&self, text: String) {
        self.event(Event::Note(text));
    }

    pub(crate) fn watch<'r>(&'r self, run: Run<'r>) -> Run<'r> {
        run.cancel_when(|| self.is_cancelled())
            .on_progress(|at| self.event(Event::Progress { done: at.done, total: at.total }))
    }
}
