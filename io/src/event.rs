//! What long work tells its caller.

/// News of a transfer or a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// How far the current stage is: in bytes, for a transfer.
    Progress {
        /// So far.
        done: u64,
        /// In all.
        total: u64,
    },
    /// Something that a person should know, such as a wait or a retry.
    Note(String),
}
