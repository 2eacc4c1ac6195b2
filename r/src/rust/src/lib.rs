//! The native half of the R package. Each function starts a [`task::Task`], which R waits for.
//!
//! After a change to a `#[savvy]` item, `savvy-cli update r` writes the C and R that call it.

#![allow(clippy::missing_safety_doc, clippy::too_many_arguments, reason = "savvy's entry points")]

mod handle;
mod inputs;
mod results;
mod run;
mod scores;
mod stepper;
mod sums;
mod task;
mod value;
