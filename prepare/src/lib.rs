//! Reads migration data as users have it, and makes a migflux [`Panel`](migflux_runtime::Panel).
//!
//! [`Recipe`] starts from publishers' tables, and [`Import`] from the folders of Gaskin & Abel's
//! repository. [`Inspection`] shows how a file is understood.

mod files;
mod import;
mod inspect;
mod labelled;
mod method;
mod places;
mod recipe;
mod scenario;
mod source;
mod synthetic;
mod table;
mod tally;

pub use import::{Import, Imported};
pub use inspect::Inspection;
pub use labelled::{Labelled, LabelledRow, read_regions};
pub use places::lists::PlaceNames;
pub use places::schemes::Scheme;
pub use recipe::{Prepared, Recipe};
pub use scenario::{read_scenario, scenario_from_json};
pub use synthetic::SyntheticWorld;
pub use table::ReadOptions;

/// For the other crates of migflux, and no promise to anyone else.
#[doc(hidden)]
pub mod plumbing {
    pub use crate::places::countries::m49;
    pub use crate::places::country_code;
    pub use crate::places::schemes::state_numbers;
    pub use crate::table::records::{Record, Records};
}
