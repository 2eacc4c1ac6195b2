//! Rust's errors as the classes of `migflux.errors`.

use migflux_host::{Failure, Kind};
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

pub(crate) fn warn(py: Python, texts: impl IntoIterator<Item = impl AsRef<str>>) -> PyResult<()> {
    let warnings = py.import("warnings")?;
    texts.into_iter().try_for_each(|text| warnings.call_method1("warn", (text.as_ref(),)).map(drop))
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

impl From<Failure> for Raised {
    fn from(Failure(kind, message): Failure) -> Self {
        Self(match kind {
            Kind::File => FileError::new_err(message),
            Kind::MissingFile => MissingFileError::new_err(message),
            Kind::Exists => ExistsError::new_err(message + "; pass overwrite=True"),
            Kind::Invalid => InvalidError::new_err(message),
            Kind::Mismatch => MismatchError::new_err(message),
            Kind::Rollout => RolloutError::new_err(message),
            Kind::Cancelled => PyKeyboardInterrupt::new_err(message),
            Kind::Damaged => DamagedError::new_err(message),
            Kind::Credentials => CredentialsError::new_err(message),
            Kind::Unavailable => UnavailableError::new_err(message),
            Kind::Other => Error::new_err(message),
        })
    }
}

impl From<RuntimeError> for Raised {
    fn from(error: RuntimeError) -> Self {
        Failure::from(error).into()
    }
}

impl From<ReleaseError> for Raised {
    fn from(error: ReleaseError) -> Self {
        Failure::from(error).into()
    }
}
