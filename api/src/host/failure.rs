//! Errors, sorted into the classes that both languages have.

use std::io::ErrorKind;

use migflux_publish::ReleaseError;
use migflux_runtime::Error;

/// What a caller may want to catch.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each language documents its classes")]
pub enum ErrorClass {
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
pub struct HostError(pub ErrorClass, pub String);

impl HostError {
    /// Arguments that do not fit each other or the inputs.
    pub fn mismatch(message: impl ToString) -> Self {
        Self(ErrorClass::Mismatch, message.to_string())
    }

    /// For a worker that ended without a word.
    pub fn panicked() -> Self {
        Self(ErrorClass::Other, "a bug in migflux stopped the work".into())
    }
}

impl From<Error> for HostError {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
                ErrorClass::MissingFile
            }
            Error::Io { .. } => ErrorClass::File,
            Error::Exists { .. } => ErrorClass::Exists,
            Error::Invalid { .. } => ErrorClass::Invalid,
            Error::Mismatch(_) => ErrorClass::Mismatch,
            Error::Overflow { .. } => ErrorClass::Rollout,
            Error::Cancelled => ErrorClass::Cancelled,
            _ => ErrorClass::Other,
        };
        Self(kind, error.to_string())
    }
}

impl From<ReleaseError> for HostError {
    fn from(error: ReleaseError) -> Self {
        let message = error.to_string();
        let kind = match error {
            ReleaseError::Local(error) => return error.into(),
            ReleaseError::Damaged(_) => ErrorClass::Damaged,
            ReleaseError::Credentials(_) => ErrorClass::Credentials,
            ReleaseError::Unavailable(_) => ErrorClass::Unavailable,
            ReleaseError::NotFound(_) => ErrorClass::MissingFile,
            _ => ErrorClass::Other,
        };
        Self(kind, message)
    }
}
