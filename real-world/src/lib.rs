//! All that migflux knows of one data set, the 231 countries of Gaskin & Abel: where its files
//! are, how they become tidy tables, its recipe, and the ensemble that migflux fitted to it.
//!
//! ```no_run
//! use migflux_world::{Fetch, World};
//!
//! let inputs = World::new("world", Fetch::default()).inputs(&|_| {})?;
//! let estimates = migflux_runtime::Run::new(&inputs.panel, &inputs.ensemble).draws(4).estimate()?;
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod fetch;
mod hold;
mod shipped;
mod sources;
mod steps;
mod tidy;

pub use fetch::{Fetch, Fetched};
pub use hold::Hold;
pub use steps::{Inputs, World};

/// From `build.rs`.
const CODE: &str = env!("MIGFLUX_CODE");
