//! Writes migflux estimates as partitioned Parquet tables with a manifest.
//!
//! ```no_run
//! use migflux_runtime::{Ensemble, Output, Panel, Run};
//!
//! let output = Output::new("estimates")?;
//! let (panel, ensemble) = (Panel::load("panel.safetensors")?, Ensemble::load("ensemble")?);
//! let manifest = migflux_publish::write_estimates(&Run::new(&panel, &ensemble).estimate()?, output)?;
//! println!("{} files", manifest.files.len());
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod batch;
mod manifest;
mod parquet_file;
mod schema;
mod write;

pub use manifest::{FileEntry, Manifest};
pub use write::write_estimates;
