//! What the packages for Python and R share, so that each only converts values.

mod arrays;
mod failure;
mod names;
mod work;

pub use arrays::Arrays;
pub use failure::{ErrorClass, HostError};
pub use names::{edges, labels_of_births, provenance, question, selection};
pub use work::{Flag, Fraction, MAX_THREADS, in_pool};
