//! Reads migration data as users have it, and makes a migflux [`Panel`](migflux_runtime::Panel).

mod files;
mod import;

pub use import::{Import, Imported};
