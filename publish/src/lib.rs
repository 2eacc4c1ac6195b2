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

mod export;
mod file;
mod http;
mod release;
mod report;
mod tables;
mod work;

pub use export::{BayesPop, Export};
pub use release::store::{Credentials, Store};
pub use release::{
    Checked, Deposit, Deposited, Event, Metadata, Problem, Publication, Published, Release,
    ReleaseError,
};
pub use report::write_report;
pub use tables::baseline::write_baseline;
pub use tables::batch::{edge_elasticities_batch, table_batches, table_names};
pub use tables::folder::{Folder, write_estimates};
pub use tables::for_scoring::{read_estimated, read_observed_samples};
pub use tables::manifest::{FileEntry, Manifest};
pub use tables::schema::is_table;
pub use tables::selection::Selection;
pub use work::{Loss, Opened, Work, merge_shards};

/// For the other crates of migflux, and no promise to anyone else.
#[doc(hidden)]
pub mod plumbing {
    pub use crate::export::csv_file::as_text;
    pub use crate::file::sha256;
    pub use crate::http::{Client, Failure, Notice, Patience, Size};
}
