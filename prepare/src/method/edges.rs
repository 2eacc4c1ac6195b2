//! The moves that the model allows.

use migflux_runtime::axes::{Axis, Place, Shaped};
use migflux_runtime::{Edge, Panel};

/// The paper's edges: all whose two stocks are `observed` in some year or are native-born.
///
/// Under that rule a corridor with no stock data has no edge for its own natives, and stays almost
/// empty whatever was observed on it. `every_pair` adds the missing native and return edges.
pub(crate) fn edges(observed: &[bool], every_pair: bool) -> Result<Vec<Edge>, String> {
    let observed = observed.by_pair();
    let places = Place::all(observed.nrows());
    let mut edges = Vec::new();
    for birth in places.clone() {
        let known = |place: Place| place == birth || observed[(birth, place)];
        let with_stocks: Vec<Place> = places.clone().filter(|&place| known(place)).collect();
        for origin in places.clone() {
            let destinations = match known(origin) {
                true if every_pair && origin == birth => places.clone().collect(),
                true => with_stocks.clone(),
                false => Vec::from_iter(every_pair.then_some(birth)),
            };
            let edge = |destination: Place| Edge {
                birth: birth.0 as u16,
                origin: origin.0 as u16,
                destination: destination.0 as u16,
            };
            edges.extend(
                destinations.into_iter().filter(|&destination| destination != origin).map(edge),
            );
            if edges.len() > Panel::MAX_EDGES {
                return Err(format!(
                    "the observed stocks give more than the limit of {} edges",
                    Panel::MAX_EDGES
                ));
            }
        }
    }
    Ok(edges)
}
