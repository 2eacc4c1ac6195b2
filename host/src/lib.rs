//! What the Python and R packages share, so that each only converts values.

mod arrays;
mod failure;
mod names;
mod save;
mod sources;
mod work;

pub use arrays::Arrays;
pub use failure::{Failure, Kind};
pub use names::{edges, labels_of_births, provenance, selection};
pub use save::save_ensemble;
pub use sources::{WorldOptions, open_release, prepare};
pub use work::{Flag, MAX_THREADS, Share, in_pool};
