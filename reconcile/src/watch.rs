//! Progress and cancellation.

use std::ops::Range;

use migflux_runtime::{Error, Result};

pub(crate) struct Watch<'a> {
    pub(crate) progress: Box<dyn Fn(f64) + 'a>,
    pub(crate) cancelled: Box<dyn Fn() -> bool + 'a>,
}

/// Takes the steps of one stage that are done, and their total.
pub(crate) type Stage<'s> = &'s dyn Fn(usize, usize) -> Result<()>;

impl Default for Watch<'_> {
    fn default() -> Self {
        Self { progress: Box::new(|_| {}), cancelled: Box::new(|| false) }
    }
}

impl Watch<'_> {
    /// A stage that takes this share of the whole.
    pub(crate) fn part(&self, share: Range<f64>) -> impl Fn(usize, usize) -> Result<()> {
        move |done, total| {
            (self.progress)(share.start + (share.end - share.start) * done as f64 / total as f64);
            if (self.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
        }
    }
}
