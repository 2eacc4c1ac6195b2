//! All that migflux knows of one data set, the 231 countries of Gaskin & Abel: where its files
//! are, how they become tidy tables, its recipe, and the ensemble that migflux fitted to it.
//!
//! [`World::inputs`] downloads the sources, and gives the panel and the reconciled ensemble.
//!
//! ```
//! let networks = migflux_real_world::shipped_ensemble()?;
//! assert_eq!(networks.members().len(), 15);
//! assert!(networks.inputs().iter().any(|input| input.name == "Conflict_deaths"));
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod fetch;
mod files;
mod hold;
mod shipped;
mod sources;
mod steps;
mod tidy;

pub use fetch::{Fetch, Fetched};
pub use hold::Hold;
pub use shipped::shipped_ensemble;
pub use steps::{Inputs, World};

/// From `build.rs`.
const CODE: &str = env!("MIGFLUX_CODE");
