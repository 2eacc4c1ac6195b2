//! Rust's errors as the classes of `migflux.errors`.

use migflux_api::host::{ErrorClass, HostError};
use migflux_api::{Error as RuntimeError, ReleaseError, Warning};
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

/// As the class of `migflux.errors` that is named for each one's kind.
pub(crate) fn warn(py: Python, found: &[Warning]) -> PyResult<()> {
    let (warnings, classes) = (py.import("warnings")?, py.import("migflux.errors")?);
    found.iter().try_for_each(|each| {
        let class = classes.getattr(format!("{}Warning", <&str>::from(each.kind())))?;
        warnings.call_method1("warn", (&**each, class)).map(drop)
    })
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

impl From<HostError> for Raised {
    fn from(HostError(kind, message): HostError) -> Self {
        Self(match kind {
            ErrorClass::File => FileError::new_err(message),
            ErrorClass::MissingFile => MissingFileError::new_err(message),
            ErrorClass::Exists => ExistsError::new_err(message + "; pass overwrite=True"),
            ErrorClass::Invalid => InvalidError::new_err(message),
            ErrorClass::Mismatch => MismatchError::new_err(message),
            ErrorClass::Rollout => RolloutError::new_err(message),
            ErrorClass::Cancelled => PyKeyboardInterrupt::new_err(message),
            ErrorClass::Damaged => DamagedError::new_err(message),
            ErrorClass::Credentials => CredentialsError::new_err(message),
            ErrorClass::Unavailable => UnavailableError::new_err(message),
            ErrorClass::Other => Error::new_err(message),
        })
    }
}

impl From<RuntimeError> for Raised {
    fn from(error: RuntimeError) -> Self {
        HostError::from(error).into()
    }
}

impl From<ReleaseError> for Raised {
    fn from(error: ReleaseError) -> Self {
        HostError::from(error).into()
    }
}
