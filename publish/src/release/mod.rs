//! Immutable releases: publishing, verifying, downloading and depositing them.
//!
//! `SHA256SUMS` is written first, and claims the version for exactly that content. The manifest is written last, and the
//! release exists from then on. Both writes fail if the file exists. In a folder they use a rename that never replaces,
//! or else a hard link, or else a lock, and a file system with none of those is refused.

mod check;
mod deposit;
mod documents;
mod error;
mod fetch;
mod history;
mod kept;
mod latest;
mod manifest;
mod metadata;
mod publication;
mod send;
pub(crate) mod store;
mod stored;

pub use deposit::{Deposit, Deposited};
pub(crate) use error::Result;
pub use error::{Problem, ReleaseError};
pub use fetch::Release;
pub use metadata::Metadata;
use migflux_io::Event;
pub(crate) use migflux_io::http::causes;
pub use publication::Publication;
pub use send::{Checked, Published};

/// Counts whole files towards an [`Event::Progress`].
struct FileCount<'a> {
    done: u64,
    total: u64,
    tell: &'a dyn Fn(Event),
}

impl<'a> FileCount<'a> {
    fn new(sizes: impl Iterator<Item = u64>, tell: &'a dyn Fn(Event)) -> Self {
        Self { done: 0, total: sizes.fold(0, u64::saturating_add), tell }
    }

    /// Passes on an event of the file that is under way.
    fn within(&self, event: Event) {
        (self.tell)(match event {
            Event::Progress { done, .. } => {
                Event::Progress { done: self.done.saturating_add(done), total: self.total }
            }
            other => other,
        });
    }

    fn add(&mut self, bytes: u64) {
        self.done = self.done.saturating_add(bytes);
        (self.tell)(Event::Progress { done: self.done, total: self.total });
    }
}
