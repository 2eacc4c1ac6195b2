//! Tells a run that diverged from one that libtorch could not carry out.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};

/// The weights ran away, and this is how it showed.
#[derive(Debug)]
pub struct Diverged(pub String);

impl fmt::Display for Diverged {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "training diverged: {}; lower `learning_rate`", self.0)
    }
}

impl std::error::Error for Diverged {}

/// tch's operators panic with libtorch's error, in its debug form and followed by a C++ backtrace.
fn of_libtorch(panic: &(dyn Any + Send)) -> Option<&str> {
    let (_, error) = panic.downcast_ref::<String>()?.split_once("Torch(\"")?;
    error.trim_end_matches("\")").split("\\n").next()
}

/// Turns a panic in `work` into an error.
pub fn caught<T>(device: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| match of_libtorch(&*panic) {
        Some(cause) => anyhow!("libtorch failed on {device}: {cause}"),
        None => anyhow!("the trainer has a fault, which is printed above"),
    })?
}

/// Leaves libtorch's errors to be reported as errors, and other panics to be printed as they are.
pub fn quieten_libtorch() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if of_libtorch(panic.payload()).is_none() {
            print(panic);
        }
    }));
}
