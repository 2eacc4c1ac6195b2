//! What can go wrong, as cases that a caller can act on.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of anything in migflux that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why loading, running or saving failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused to read or write a file.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: std::io::Error,
    },
    /// A file or value is damaged, inconsistent or past a limit.
    #[error("{subject}: {cause}")]
    Invalid {
        /// The file, or what the value was meant to be.
        subject: String,
        /// The place in it and what is wrong there.
        cause: String,
    },
    /// The panel, the ensemble and the options are each valid but do not go together.
    #[error("{0}")]
    Mismatch(String),
    /// A rollout gave a flow that is not finite, or a stock of more than 10^15 people.
    #[error(
        "member {member} overflowed in {year} for people born in {birth}; \
         check the units of the panel's covariates and stocks, and the member's weights"
    )]
    Overflow {
        /// The member's position in the ensemble, from 0.
        member: usize,
        /// The birth country's label.
        birth: String,
        /// The year in which it happened.
        year: i32,
    },
    /// The caller's `cancel_when` asked for this.
    #[error("the run was cancelled")]
    Cancelled,
    /// The output is already there, and replacing it was not asked for.
    #[error("{} already exists", path.display())]
    Exists {
        /// The output.
        path: PathBuf,
    },
}

impl Error {
    /// An [`Error::Io`] for `path`, in the form that `map_err` takes.
    pub fn io(path: &Path) -> impl Fn(std::io::Error) -> Self + '_ {
        move |cause| Self::Io { path: path.to_owned(), cause }
    }

    /// An [`Error::Invalid`].
    pub fn invalid(subject: impl Display, cause: impl Display) -> Self {
        Self::Invalid { subject: subject.to_string(), cause: cause.to_string() }
    }

    /// Names the file that an invalid value came from.
    #[must_use]
    pub fn in_file(self, path: &Path) -> Self {
        match self {
            Self::Invalid { cause, .. } => Self::invalid(path.display(), cause),
            other => other,
        }
    }
}

/// Returns the formatted cause as an `Err(String)` unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($cause:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($cause)+));
        }
    };
}

/// Checks the `format` and `version` fields that begin every stored header.
pub fn check_format(header: &[u8], format: &str, newest: u32) -> Result<(), String> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: String,
        version: u32,
    }
    let stamp: Versioned =
        serde_json::from_slice(header).map_err(|e| format!("not a {format} header: {e}"))?;
    require!(stamp.format == format, "the format is '{}', not '{format}'", stamp.format);
    require!(
        (1..=newest).contains(&stamp.version),
        "format version {} is unknown to this release, which reads up to {newest}; upgrade migflux",
        stamp.version
    );
    Ok(())
}
