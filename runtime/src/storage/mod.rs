//! Files and memory: reading within limits, saved state, and outputs that appear whole.

pub mod limited;
#[cfg(feature = "long-runs")]
pub(crate) mod litter;
pub(crate) mod memory;
#[cfg(feature = "long-runs")]
pub(crate) mod output;
pub(crate) mod release_path;
pub mod seal;
pub(crate) mod shelf;
pub(crate) mod state_file;
