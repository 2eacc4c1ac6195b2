//! Writes migflux estimates as partitioned Parquet tables with a manifest, reports on them,
//! and publishes them as releases.
//!
//! ```
//! use migflux_publish::{Credentials, Folder, Metadata, Publication, Release, Store};
//! use migflux_runtime::{Output, Run};
//!
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! let world = migflux_prepare::SyntheticWorld::new(0, false)?;
//! let estimates = Run::new(&world.panel, &world.truth).draws(0).births(["P01"]).estimate()?;
//! Folder::default().write(&estimates, Output::new("estimates")?)?;
//!
//! std::fs::write("release.toml", r#"
//!     format_version = 1
//!     title = "A made-up world"
//!     description = "It describes no real country."
//!     licence = "CC0-1.0"
//!     creators = [{ name = "migflux" }]"#)?;
//! let publication = Publication::new("estimates", "1.0.0", Metadata::load("release.toml")?)?;
//! let store = |location| Store::open(location, Credentials::Anonymous);
//! publication.check(&|_| {})?.send(&store("releases")?, &|_| {})?;
//!
//! assert_eq!(Release::open(store("releases/latest")?, &|_| {})?.version(), "1.0.0");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compact;
mod export;
mod file;
mod folder;
mod layout;
mod release;
mod replayed;
mod report;
mod tables;
mod work;

pub use compact::{Compact, write_compact};
pub use export::{BayesPop, Export};
pub use folder::Folder;
pub use migflux_io::Event;
pub use release::store::{Credentials, Store};
pub use release::{
    Checked, Deposit, Deposited, Metadata, Problem, Publication, Published, Release, ReleaseError,
};
pub use replayed::{Moved, Replayed};
pub use report::write_report;
pub use tables::baseline::write_baseline;
pub use tables::batch::{edge_elasticities_batch, table_batches, table_names};
pub use tables::for_scoring::read_estimated;
pub use tables::manifest::{Compacted, FileEntry, Manifest};
pub use tables::schema::is_table;
pub use tables::selection::Selection;
pub use work::{LostSamples, Opened, Work, merge_shards};
