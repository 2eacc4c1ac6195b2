//! Errors and panics, as a status and a message.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use migflux_runtime::{Error, Warning};

/// How a call ended.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum MigfluxStatus {
    /// It succeeded.
    Ok = 0,
    /// A null pointer, a wrong length, or a text or a number that is not allowed.
    Argument = 1,
    /// A file could not be read.
    File = 2,
    /// A file, some bytes or the options are damaged or wrong.
    Invalid = 3,
    /// The panel, the ensemble and the options do not fit each other.
    Mismatch = 4,
    /// A member's flows overflowed.
    Rollout = 5,
    /// A bug in migflux. Do not go on with a stepper that gave this.
    Bug = 6,
}

pub(crate) struct Failure(MigfluxStatus, String);

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

pub(crate) fn bad_argument(message: impl ToString) -> Failure {
    Failure(MigfluxStatus::Argument, message.to_string())
}

pub(crate) fn given<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| bad_argument(format!("{name} is null")))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Io { .. } => MigfluxStatus::File,
            Error::Mismatch(_) => MigfluxStatus::Mismatch,
            Error::Overflow { .. } => MigfluxStatus::Rollout,
            _ => MigfluxStatus::Invalid,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static LAST: RefCell<CString> = RefCell::default();
    static WARNINGS: RefCell<CString> = RefCell::default();
}

pub(crate) fn lend_warnings(warnings: &[Warning], out: Option<&mut *const c_char>) -> Result {
    let lines: String =
        warnings.iter().map(|text| text.replace(['\0', '\n'], " ") + "\n").collect();
    WARNINGS.set(CString::new(lines).unwrap_or_default());
    *given(out, "out")? = WARNINGS.with_borrow(|text| text.as_ptr());
    Ok(())
}

pub(crate) fn guard(work: impl FnOnce() -> Result) -> MigfluxStatus {
    let bug = |_| Err(Failure(MigfluxStatus::Bug, "a bug in migflux stopped the work".into()));
    match catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug) {
        Ok(()) => MigfluxStatus::Ok,
        Err(Failure(status, message)) => {
            let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
            // A thread that is ending has nowhere to keep it.
            let _ = LAST.try_with(|last| last.replace(message));
            status
        }
    }
}

/// Gives the caller a new handle, or null after a failure.
pub(crate) fn create<T>(
    out: Option<&mut *mut T>,
    make: impl FnOnce() -> Result<T>,
) -> MigfluxStatus {
    guard(|| {
        let out = given(out, "out")?;
        *out = std::ptr::null_mut();
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// Why this thread's last failed call failed. The text lasts until its next failure, and is empty
/// before the first.
#[unsafe(no_mangle)]
pub extern "C" fn migflux_last_error() -> *const c_char {
    LAST.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
