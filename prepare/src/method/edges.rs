//! The moves that the model allows.

use migflux_runtime::{Edge, Panel};

/// The paper's edges: all whose two stocks are `observed` in some year or are native-born.
///
/// Under that rule a corridor with no stock data has no edge for its own natives, and stays almost
/// empty whatever was observed on it. `every_pair` adds the missing native and return edges.
pub(crate) fn edges(observed: &[bool], every_pair: bool) -> Result<Vec<Edge>, String> {
    let n = observed.len().isqrt();
    let mut edges = Vec::new();
    for birth in 0..n {
        let known = |place: usize| place == birth || observed[birth * n + place];
        let with_stocks: Vec<usize> = (0..n).filter(|&place| known(place)).collect();
        for origin in 0..n {
            let destinations = match known(origin) {
                true if every_pair && origin == birth => (0..n).collect(),
                true => with_stocks.clone(),
                false => Vec::from_iter(every_pair.then_some(birth)),
            };
            let edge = |destination: usize| Edge {
                birth: birth as u16,
                origin: origin as u16,
                destination: destination as u16,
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
