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

/// The library's version, such as "1.0.0".
#[unsafe(no_mangle)]
pub extern "C" fn migflux_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
