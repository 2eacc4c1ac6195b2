//! Sums of a year's flows.

use crate::axes::{Axis, Pair, Place, Shaped, View};
use crate::lanes::Number;
use crate::{Edge, Panel};

/// Adds the flows on some edges to totals by origin and destination.
pub(crate) fn add_flows(edges: &[Edge], flows: &[f32], totals: &mut [f64]) {
    let mut totals = totals.by_pair_mut();
    for (edge, &flow) in edges.iter().zip(flows) {
        totals[edge.corridor()] += f64::from(flow);
    }
}

pub(crate) fn total<'v, N: Number + 'v>(values: impl IntoIterator<Item = &'v N>) -> N {
    values.into_iter().fold(N::default(), |sum, &value| sum + value)
}

/// Each place's net migration, immigration and emigration.
pub(crate) fn balances<N: Number>(flows: View<N, Pair>) -> [Vec<N>; 3] {
    let places = Place::all(flows.nrows());
    let immigration = Vec::from_iter(places.clone().map(|place| total(flows.column(place))));
    let emigration = Vec::from_iter(places.map(|place| total(flows.row(place))));
    let net = immigration.iter().zip(&emigration).map(|(&arrived, &left)| arrived - left);
    [net.collect(), immigration, emigration]
}

/// By origin, from the `flows` on one birth's edges.
pub(crate) fn departures(panel: &Panel, birth: Place, flows: &[f32]) -> Vec<f64> {
    let leaving = |origin| &flows[panel.edges_by_origin(birth).leaving(origin)];
    panel.all_places().map(|origin| leaving(origin).iter().copied().map(f64::from).sum()).collect()
}
