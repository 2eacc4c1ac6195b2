//! Rust's errors as the classes of `migflux.errors`.

use std::io::ErrorKind;

use migflux_publish::ReleaseError;
use migflux_runtime::Error as RuntimeError;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

macro_rules! import {
    ($($name:ident)+) => { $(pyo3::import_exception!(migflux.errors, $name);)+ };
}

import!(
    Error FileError MissingFileError ExistsError InvalidError MismatchError RolloutError
    DamagedError CredentialsError UnavailableError
);

/// Any error, on its way to Python. Making one does not need the GIL.
pub(crate) struct Raised(PyErr);

pub(crate) type Result<T> = std::result::Result<T, Raised>;

pub(crate) fn mismatch(message: impl Into<String>) -> Raised {
    RuntimeError::Mismatch(message.into()).into()
}

impl From<Raised> for PyErr {
    fn from(raised: Raised) -> Self {
        raised.0
    }
}

impl From<PyErr> for Raised {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<RuntimeError> for Raised {
    fn from(error: RuntimeError) -> Self {
        let message = error.to_string();
        Self(match error {
            RuntimeError::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
                MissingFileError::new_err(message)
            }
            RuntimeError::Io { .. } => FileError::new_err(message),
            RuntimeError::Exists { .. } => ExistsError::new_err(message + "; pass overwrite=True"),
            RuntimeError::Invalid { .. } => InvalidError::new_err(message),
            RuntimeError::Mismatch(_) => MismatchError::new_err(message),
            RuntimeError::Overflow { .. } => RolloutError::new_err(message),
            RuntimeError::Cancelled => PyKeyboardInterrupt::new_err(message),
            _ => Error::new_err(message),
        })
    }
}

impl From<ReleaseError> for Raised {
    fn from(error: ReleaseError) -> Self {
        let message = error.to_string();
        Self(match error {
            ReleaseError::Local(error) => return error.into(),
            ReleaseError::Damaged(_) => DamagedError::new_err(message),
            ReleaseError::Credentials(_) => CredentialsError::new_err(message),
            ReleaseError::Unavailable(_) => UnavailableError::new_err(message),
            ReleaseError::NotFound(_) => MissingFileError::new_err(message),
            _ => Error::new_err(message),
        })
    }
}
