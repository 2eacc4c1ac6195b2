//! Writes migflux estimates as partitioned Parquet tables with a manifest, reports on them,
//! and publishes them as releases.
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
mod ensemble_copy;
mod export;
mod file;
mod folder;
mod http;
mod kept_samples;
mod manifest;
mod own;
mod panel_link;
mod parquet_file;
mod read;
mod release;
mod report;
mod schema;
mod selection;
mod store;
mod table_file;
mod tables;
mod work;

pub use baseline::{replacing_baseline, write_baseline};
pub use batch::{edge_elasticities_batch, table_batches, table_names};
pub use export::Export;
pub use folder::{Folder, write_estimates};
pub use manifest::{FileEntry, Manifest};
pub use read::read_estimated;
pub use release::{
    Checked, Deposit, Deposited, Event, Metadata, Problem, Publication, Published, Release,
    ReleaseError,
};
pub use report::{replacing_report, write_report};
pub use schema::is_table;
pub use selection::Selection;
pub use store::{Credentials, Store};
pub use work::{Opened, Work, merge_shards, replacing_shard};
