//! Immutable releases: publishing, verifying, downloading and depositing them.

mod check;
mod deposit;
mod documents;
mod error;
mod fetch;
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
pub(crate) use manifest::estimates_of;
pub use metadata::Metadata;
pub use publication::Publication;
pub use send::{Checked, Published};

pub(crate) use crate::http::causes;

/// What a long transfer tells its caller.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// Bytes of the current stage.
    Progress {
        /// So far.
        done: u64,
        /// In all.
        total: u64,
    },
    /// Something that a person should know, such as a wait or a retry.
    Note(String),
}

/// Counts whole files towards an [`Event::Progress`].
struct Tally<'a> {
    done: u64,
    total: u64,
    tell: &'a dyn Fn(Event),
}

impl<'a> Tally<'a> {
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
