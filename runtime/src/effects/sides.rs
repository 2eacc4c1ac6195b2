//! Pairs of places, and what is counted on each of their two sides.
//!
//! A *side* is a first place and a second one. It has the first's natives in the second, and the
//! onward moves from the first to the second. Side 0 has the lower place first.

use crate::axes::Place;

/// The first's natives who move from there to the second.
pub const LEAVING: usize = 0;
/// Those who move home from the second.
pub const RETURNING: usize = 1;
/// Those who reach the second from third places.
pub const ENTERING: usize = 2;
/// Those who leave the second for third places.
pub const EXITING: usize = 3;
/// The natives of third places who move from the first to the second.
pub const THROUGH: usize = 4;
/// The first's natives who live in the second on 1 January.
pub const STOCK: usize = 5;
/// The same, with the lasting error of their count.
pub const COUNTED: usize = 6;
/// Every sum is a weighted total of these.
pub const MEASURES: usize = 7;

/// By side and measure.
pub type Measures<T> = [[T; MEASURES]; 2];

/// Every two places, the lower first, in the order of all tables.
pub fn pairs(places: usize) -> impl Iterator<Item = [Place; 2]> {
    (0..places).flat_map(|second| (0..second).map(move |first| [Place(first), Place(second)]))
}

/// The position among [`pairs`] of two different places, and their side.
pub fn side_of(Place(first): Place, Place(second): Place) -> (usize, usize) {
    let higher = first.max(second);
    (higher * (higher - 1) / 2 + first.min(second), usize::from(first > second))
}
