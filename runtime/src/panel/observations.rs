//! Measured stocks, flows and net migration.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::axes::{Pair, Place, Shaped};

/// The targets of training. Stocks also set the stock offset of a run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Observations {
    /// Stock tables on 1 January, by increasing year.
    pub stocks: Vec<(i32, ObservedStocks)>,
    /// The change in stocks from 1 January of one year to that of a later one.
    pub stock_differences: Vec<(Range<i32>, ObservedStocks)>,
    /// Sorted by year, origin and destination, with one value for each.
    pub flows: Vec<ObservedFlow>,
    /// The names that [`ObservedFlow::source`] points to.
    pub flow_sources: Vec<String>,
    /// Sorted by year and place, with one value for each.
    pub net_migration: Vec<ObservedNetMigration>,
    /// Sorted by year and place, with one value for each. Only reconciling reads them.
    pub foreign_born: Vec<ObservedTotal>,
    /// Where a source of flows changed what it counts. Only reconciling reads them.
    pub breaks: Vec<SeriesBreak>,
    /// The stocks as their sources give them, before they are moved to 1 January. Only reports
    /// read them, and a panel need not have them.
    pub reported_stocks: Vec<ReportedStocks>,
}

/// One source's stocks on one date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReportedStocks {
    /// The name of the source's file.
    pub source: String,
    /// The date in words, such as `mid-2015`.
    pub date: String,
    /// The year of the table of 1 January that they went into.
    pub year: i32,
    /// The positions of a birth and a residence, and their persons.
    #[serde(skip)]
    pub cells: Vec<([u16; 2], f64)>,
}

/// A table of `[birth, residence]`.
#[derive(Clone, Debug, PartialEq)]
pub struct ObservedStocks {
    /// Persons. Where the weight is zero, a filled or derived value, or zero.
    pub values: Vec<f32>,
    /// Positive where the value was observed, and zero elsewhere.
    pub weights: Vec<f32>,
}

impl ObservedStocks {
    /// The cells that have a weight, with their values.
    pub fn observed(&self) -> impl Iterator<Item = (Pair, f32)> {
        let cells = self.values.by_pair().cells().zip(&self.weights);
        cells.filter(|(_, weight)| **weight > 0.0).map(|((cell, &value), _)| (cell, value))
    }
}

/// One corridor in one year, whatever the movers' birth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ObservedFlow {
    /// The calendar year.
    pub year: i32,
    /// Position among the places.
    pub origin: u16,
    /// Position among the places.
    pub destination: u16,
    /// Persons.
    pub value: f32,
    /// Its weight in the loss.
    pub weight: f32,
    /// Position in [`Observations::flow_sources`].
    pub source: u16,
    /// The flow is only known to be less than `value`.
    pub below: bool,
}

impl ObservedFlow {
    /// Its origin and destination.
    pub fn corridor(&self) -> Pair {
        (Place(self.origin.into()), Place(self.destination.into()))
    }
}

/// Arrivals less departures for one place in one year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ObservedNetMigration {
    /// The calendar year.
    pub year: i32,
    /// Position among the places.
    pub place: u16,
    /// Persons.
    pub value: f32,
    /// Its weight in the loss.
    pub weight: f32,
}

/// All the foreign-born residents of one place on 1 January, whether or not their birth is known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ObservedTotal {
    /// The calendar year.
    pub year: i32,
    /// Position among the places.
    pub place: u16,
    /// Persons.
    pub value: f32,
}

/// A source's flows to one place have another level before this year.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeriesBreak {
    /// The first year of the later definition.
    pub year: i32,
    /// Position among the places.
    pub destination: u16,
    /// Position in [`Observations::flow_sources`].
    pub source: u16,
}
