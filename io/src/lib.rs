//! All that the crates of migflux ask of the operating system and the network: reads with size
//! limits, hashes, saved state, outputs that appear whole, locks, signals and downloads.
//!
//! ```
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("flows.csv");
//! # std::fs::write(&path, "year,mean\n").unwrap();
//! assert_eq!(migflux_io::read_limited(&path, 10)?, b"year,mean\n");
//! assert!(migflux_io::read_limited(&path, 9).is_err());
//! # Ok::<(), migflux_io::Error>(())
//! ```

mod error;
mod event;
mod hash;
#[cfg(feature = "http")]
pub mod http;
mod limited;
mod litter;
pub mod memory;
#[cfg(feature = "outputs")]
mod output;
mod release_path;
pub mod seal;
mod spill;
pub mod state_file;
mod text;

pub use error::{Error, Result, check_format};
pub use event::Event;
pub use hash::{Hasher, Sha256, fingerprint, sha256, sha256_of_file};
pub use limited::{first_bytes, open_regular, read_limited, read_up_to};
pub use litter::is_litter;
#[cfg(feature = "outputs")]
pub use output::{Cleanup, Lock, Output, OutputKind, Record, resolve, sync, within_folder};
pub use release_path::follow_latest;
pub use spill::{CAN_SPILL, SpillArray};
pub use text::as_text;
