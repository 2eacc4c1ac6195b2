//! People selected by birth, origin, destination, residence, time, sex and age.
//!
//! An [`Observation`] is a [`Sum`] with a value and a source, and a question is one without.
//! [`Sum::compile`] turns either into [`Terms`], which samples, stored tables, the trainer and the
//! fit all evaluate. `docs/sums.md` describes the table that people write them in.
//!
//! ```
//! use migflux_runtime::axes::Place;
//! use migflux_runtime::sums::{Cell, Period, Places, Sum};
//!
//! // All arrivals in the last of three places, over two years.
//! let arrivals = Sum::flow(Period::years(2020..2022), Places::All, Place(2));
//! let terms = arrivals.compile(3);
//! assert_eq!(terms.cells, [0, 1].map(|from| (Cell::Corridor(Place(from), Place(2)), 1.0)));
//! assert_eq!(terms.value(|_, _| Some(10.0)), Some(40.0));
//! ```

mod definition;
mod evidence;
mod observations;
mod period;
mod places;
mod sum;
mod terms;

pub use definition::{CountedBy, Definition, Stay};
pub use evidence::Evidence;
pub use observations::{Bound, Observation, Observations};
pub use period::{Date, Period};
pub use places::Places;
pub use sum::{Ages, Quantity, Sex, Sum};
pub use terms::{Cell, Terms};
