//! Errors, sorted into the classes that both languages have.

use std::io::ErrorKind;

use migflux_publish::ReleaseError;
use migflux_runtime::Error;

/// What a caller may want to catch.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each language documents its classes")]
pub enum Kind {
    File,
    MissingFile,
    Exists,
    Invalid,
    Mismatch,
    Rollout,
    Cancelled,
    Damaged,
    Credentials,
    Unavailable,
    Other,
}

/// An error's class and message.
pub struct Failure(pub Kind, pub String);

impl Failure {
    /// Arguments that do not fit each other or the inputs.
    pub fn mismatch(message: impl ToString) -> Self {
        Self(Kind::Mismatch, message.to_string())
    }

    /// For a worker that ended without a word.
    pub fn panicked() -> Self {
        Self(Kind::Other, "a bug in migflux stopped the work".into())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => Kind::MissingFile,
            Error::Io { .. } => Kind::File,
            Error::Exists { .. } => Kind::Exists,
            Error::Invalid { .. } => Kind::Invalid,
            Error::Mismatch(_) => Kind::Mismatch,
            Error::Overflow { .. } => Kind::Rollout,
            Error::Cancelled => Kind::Cancelled,
            _ => Kind::Other,
        };
        Self(kind, error.to_string())
    }
}

impl From<ReleaseError> for Failure {
    fn from(error: ReleaseError) -> Self {
        let message = error.to_string();
        let kind = match error {
            ReleaseError::Local(error) => return error.into(),
            ReleaseError::Damaged(_) => Kind::Damaged,
            ReleaseError::Credentials(_) => Kind::Credentials,
            ReleaseError::Unavailable(_) => Kind::Unavailable,
            ReleaseError::NotFound(_) => Kind::MissingFile,
            _ => Kind::Other,
        };
        Self(kind, message)
    }
}
