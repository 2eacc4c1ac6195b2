//! Writes migflux estimates as partitioned Parquet tables with a manifest, and reports on them.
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

mod baseline;
mod batch;
mod columns;
mod manifest;
mod parquet_file;
mod read;
mod report;
mod schema;
mod write;

pub use baseline::write_baseline;
pub use manifest::{FileEntry, Manifest};
pub use read::read_estimated;
pub use report::write_report;
pub use write::write_estimates;
