//! The C library. `cbindgen.toml` states its rules for errors, ownership and threads.
//!
//! Pointers to single values cross as `Option<&T>` and handles as `Option<Box<T>>`, which C sees as
//! plain pointers. So only texts and arrays need `unsafe`, and they are all read in `arguments`.

#![allow(unsafe_code, reason = "C hands over raw pointers")]
#![allow(
    clippy::missing_safety_doc,
    reason = "each pointer must be null or as the header describes"
)]

mod arguments;
mod inputs;
mod quantity;
mod run;
mod status;
mod stepper;
