//! Why a release operation failed, as the cases that automation acts on.

use std::fmt::Display;

use serde::Serialize;

pub(crate) type Result<T, E = ReleaseError> = std::result::Result<T, E>;

/// Why publishing, verifying, downloading or depositing failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReleaseError {
    /// A local file or an argument is at fault.
    #[error(transparent)]
    Local(#[from] migflux_runtime::Error),
    /// Files are missing or damaged, or fail a check.
    #[error("{}", .0.iter().map(|p| format!("{}: {}", p.path, p.cause)).collect::<Vec<_>>().join("\n"))]
    Damaged(Vec<Problem>),
    /// The version is taken by other content.
    #[error("{0}")]
    Conflict(String),
    /// Credentials are missing or were refused.
    #[error("{0}")]
    Credentials(String),
    /// The server could not be reached or kept failing; the same call may succeed later.
    #[error("{0}")]
    Unavailable(String),
    /// There is no such release or record.
    #[error("{0}")]
    NotFound(String),
    /// The repository does not take this deposit.
    #[error("{0}")]
    Rejected(String),
}

/// What is wrong with one file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// Where the file is.
    pub path: String,
    /// The fault.
    pub cause: String,
}

impl Problem {
    pub(crate) fn new(path: impl Display, cause: impl Display) -> Self {
        Self { path: path.to_string(), cause: cause.to_string() }
    }
}

impl ReleaseError {
    pub(crate) fn damaged(path: impl Display, cause: impl Display) -> Self {
        Self::Damaged(vec![Problem::new(path, cause)])
    }

    pub(crate) fn if_any(problems: Vec<Problem>) -> Result<()> {
        if problems.is_empty() { Ok(()) } else { Err(Self::Damaged(problems)) }
    }
}
