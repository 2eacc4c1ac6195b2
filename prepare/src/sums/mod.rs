//! The table of sums, which states evidence and asks questions. `docs/sums.md` gives its rules.

pub(crate) mod cells;
mod entry;
mod evidence;
mod found;
mod key;
mod lever;
mod places;
mod published;
mod questions;
mod row;
mod stated;
mod write;

pub use entry::Entry;
pub use evidence::{Evidence, read_observations};
pub use key::Key;
pub(crate) use lever::LeverEntry;
pub use lever::lever_from_json;
pub use questions::{Question, Questions};
pub use stated::SumsTable;
pub use write::write_observations;
