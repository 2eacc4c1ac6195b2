//! The people that a sum selects, as weights on the measures of pairs.

use std::collections::BTreeMap;

use migflux_runtime::Panel;
use migflux_runtime::axes::{EdgeIndex, Place, Year};
use migflux_runtime::effects::{
    COUNTED, ENTERING, EXITING, LEAVING, Measures, RETURNING, STOCK, THROUGH, side_of,
};
use migflux_runtime::sums::{Cell, Places, Sum};

/// Weights by pair, side and measure.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Weights(pub(crate) BTreeMap<(usize, usize, usize), f32>);

/// Whatever the years.
#[derive(Default)]
pub(crate) struct Selection {
    pub(crate) weights: Weights,
    /// The cells that are no measure of a pair: places' own natives, and single onward edges.
    pub(crate) natives: Vec<Place>,
    pub(crate) onward: Vec<(Place, EdgeIndex)>,
}

impl Weights {
    pub(crate) fn add(&mut self, (first, second): (Place, Place), measure: usize, weight: f32) {
        let (pair, side) = side_of(first, second);
        *self.0.entry((pair, side, measure)).or_default() += weight;
    }
}

impl Selection {
    /// Its stocks have the lasting errors of their counts unless it `is_exact`. `None` if it is empty.
    pub(crate) fn new(panel: &Panel, sum: &Sum, is_exact: bool) -> Option<Self> {
        // A place's moves are summed by birth and not by corridor, because its effects act on births.
        let is_of_places =
            sum.birth == Places::All && [&sum.origin, &sum.destination].contains(&&Places::All);
        let by_birth =
            is_of_places.then(|| sum.clone().born_in(Places::from_iter(panel.all_places())));
        let mut selection = Self::default();
        for (cell, sign) in panel.select(by_birth.as_ref().unwrap_or(sum)).ok()?.cells {
            selection.add(panel, cell, sign as f32, if is_exact { STOCK } else { COUNTED });
        }
        selection.weights.0.retain(|_, weight| *weight != 0.0);
        Some(selection)
    }

    fn add(&mut self, panel: &Panel, cell: Cell, sign: f32, stock: usize) {
        let others = |own: Place| panel.all_places().filter(move |&other| other != own);
        let mut add = |side, measures: &[usize]| {
            measures.iter().for_each(|&at| self.weights.add(side, at, sign))
        };
        match cell {
            Cell::Corridor(from, to) => {
                add((from, to), &[LEAVING, THROUGH]);
                add((to, from), &[RETURNING]);
            }
            Cell::Arrivals(birth, to) if birth == to => {
                others(to).for_each(|from| add((birth, from), &[RETURNING]))
            }
            Cell::Arrivals(birth, to) => add((birth, to), &[LEAVING, ENTERING]),
            Cell::Departures(birth, from) if birth == from => {
                others(from).for_each(|to| add((birth, to), &[LEAVING]))
            }
            Cell::Departures(birth, from) => add((birth, from), &[RETURNING, EXITING]),
            Cell::Edge(birth, from, to) if birth == from => add((birth, to), &[LEAVING]),
            Cell::Edge(birth, from, to) if birth == to => add((birth, from), &[RETURNING]),
            Cell::Edge(birth, from, to) => {
                self.onward.extend(panel.edge_index(birth, from, to).map(|at| (birth, at)))
            }
            Cell::Stock(birth, residence) if birth == residence => self.natives.push(birth),
            Cell::Stock(birth, residence) => add((birth, residence), &[stock]),
            Cell::Net(_) => unreachable!("net migration is selected by birth"),
        }
    }

    /// Its pair and its weights, if it has no other.
    pub(crate) fn of_one_pair(&self) -> Option<(usize, Measures<f32>)> {
        let (&(pair, ..), mut weights) = (self.weights.0.keys().next()?, Measures::default());
        for (&(own, side, measure), &weight) in &self.weights.0 {
            if own != pair {
                return None;
            }
            weights[side][measure] = weight;
        }
        (self.natives.is_empty() && self.onward.is_empty()).then_some((pair, weights))
    }
}

/// For every year from its first to its last.
pub(crate) fn weights_of_years(panel: &Panel, sum: &Sum) -> Vec<(Year, f32)> {
    sum.years().into_iter().map(|(year, weight)| (panel.year(year), weight as f32)).collect()
}
