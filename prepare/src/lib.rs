//! Reads migration data as users have it, and makes a migflux [`Panel`](migflux_runtime::Panel).
//!
//! [`Recipe`] starts from publishers' tables, and [`Import`] from the folders of Gaskin & Abel's
//! repository. [`Inspection`] shows how a file is understood.
//!
//! ```
//! use migflux_prepare::{Inspection, ReadOptions};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("people.csv");
//! std::fs::write(&path, "country;2020;2021\nNamibia;1,5;2,5\n").unwrap();
//! let tidy = Inspection::open(&path, &ReadOptions::default())?.to_csv()?;
//! assert_eq!(Vec::from_iter(tidy.lines().skip(1)), ["2020,NAM,1.5", "2021,NAM,2.5"]);
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod files;
mod import;
mod inspect;
mod labelled;
mod method;
mod places;
mod recipe;
mod scenario;
mod source;
mod sums;
mod synthetic;
mod table;
mod tally;

pub use import::{Import, Imported};
pub use inspect::Inspection;
pub use labelled::{Labelled, read_regions};
pub use places::countries::m49;
pub use places::country_code;
pub use places::lists::PlaceNames;
pub use places::schemes::{Scheme, state_numbers};
pub use recipe::{Prepared, Recipe};
pub use scenario::{read_scenario, scenario_from_json};
pub use sums::{
    Entry, Evidence, Key, Question, Questions, SumsTable, lever_from_json, read_observations,
    write_observations,
};
pub use synthetic::SyntheticWorld;
pub use table::ReadOptions;
pub use table::records::{Record, Records};
