//! Sums that are checked against a panel's years, places and edges.

use crate::axes::{Edge, EdgeIndex, Place};
use crate::sums::{Cell, Quantity, Sum, Terms};
use crate::{Error, Panel, PanelData, Result};

impl Panel {
    /// The terms of a sum, without the cells that the model keeps empty or that mean nothing.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it reaches outside the panel's years, selects nobody, or is by sex or age.
    pub fn compile(&self, sum: &Sum) -> Result<Terms> {
        if sum.is_by_sex_or_age() {
            return Err(Error::Mismatch("these estimates have no sex or age, which need a reconciled ensemble with evidence of them".into()));
        }
        self.check_years(sum, self.years.end)?;
        self.select(sum)
    }

    /// As [`Self::compile`], whatever its years, sex and age.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it selects nobody.
    pub fn select(&self, sum: &Sum) -> Result<Terms> {
        let (mut terms, outside) = (sum.compile(self.places.len()), self.outside().map(Place));
        let is_net = sum.quantity == Quantity::Net;
        let any_edge = |birth: Place, is_chosen: &dyn Fn(&Edge) -> bool| {
            self.edges_of(birth).iter().any(is_chosen)
        };
        let was_empty = terms.cells.is_empty();
        terms.cells.retain(|&(cell, _)| match cell {
            Cell::Stock(birth, place) => Some(place) != outside || self.has_stock(birth, place),
            Cell::Net(place) => Some(place) != outside,
            Cell::Arrivals(_, place) | Cell::Departures(_, place) if is_net => {
                Some(place) != outside
            }
            Cell::Arrivals(birth, to) => {
                self.edge_index(birth, birth, to).is_some()
                    || any_edge(birth, &|edge| edge.corridor().1 == to)
            }
            Cell::Departures(birth, from) => !self.edges_by_origin(birth).leaving(from).is_empty(),
            Cell::Edge(birth, from, to) => self.edge_index(birth, from, to).is_some(),
            Cell::Corridor(from, to) => [from, to]
                .into_iter()
                .chain(self.all_places())
                .any(|birth| self.edge_index(birth, from, to).is_some()),
        });
        let cause = match sum.quantity {
            _ if !terms.cells.is_empty() => return Ok(terms),
            Quantity::Flow if was_empty => "nobody moves from a place to itself",
            Quantity::Flow => "the panel has no edge for these moves",
            _ => "the place outside is only a pool that arrivals come from",
        };
        Err(Error::Mismatch(format!("the selection is empty: {cause}")))
    }

    /// The position of a move among [those of its birth](Self::edges_of), if the model allows it.
    pub fn edge_index(&self, birth: Place, origin: Place, destination: Place) -> Option<EdgeIndex> {
        self.edges_by_origin(birth).find(origin, destination).map(EdgeIndex)
    }
}

impl PanelData {
    /// Refuses a sum that begins before the panel, or ends after 1 January of the year `end`.
    ///
    /// # Errors
    /// [`Error::Mismatch`], with the years that are allowed.
    pub fn check_years(&self, sum: &Sum, end: i32) -> Result<()> {
        let (years, first) = (sum.period.touched_years(), self.years.start);
        match (first <= years.start && years.end <= end, sum.quantity) {
            (true, _) => Ok(()),
            (false, Quantity::Stock) => Err(Error::Mismatch(format!(
                "the date is outside the panel's years, whose stocks run from 1 January {first} to 1 January {end}"
            ))),
            (false, _) => Err(Error::Mismatch(format!(
                "the period is outside the panel's years, which are {first} to {}",
                end - 1
            ))),
        }
    }
}
