//! One method's estimates, in the shape that scoring needs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use migflux_runtime::Calibration;
use migflux_runtime::axes::{Array, Pair, Place};
use migflux_runtime::sums::{self, Cell, Observation, Sum};

use crate::Quantity;
use crate::intervals::central;

/// The cells of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Table {
    Corridors,
    Arrivals,
    Departures,
    Net,
    Stocks,
}

impl Table {
    /// Edges are too many for a table.
    fn of(cell: Cell) -> Option<(Self, Pair)> {
        Some(match cell {
            Cell::Corridor(origin, destination) => (Self::Corridors, (origin, destination)),
            Cell::Arrivals(birth, destination) => (Self::Arrivals, (birth, destination)),
            Cell::Departures(birth, origin) => (Self::Departures, (birth, origin)),
            Cell::Net(place) => (Self::Net, (place, place)),
            Cell::Stock(birth, residence) => (Self::Stocks, (birth, residence)),
            Cell::Edge(..) => return None,
        })
    }

    fn behind(quantity: Quantity) -> Self {
        match quantity {
            Quantity::Flows | Quantity::FlowTotals | Quantity::FlowSums => Self::Corridors,
            Quantity::FlowsByBirth | Quantity::FlowTotalsByBirth => Self::Arrivals,
            Quantity::DeparturesByBirth | Quantity::NetMigrationByBirth => Self::Departures,
            Quantity::NetMigration => Self::Net,
            Quantity::Stocks | Quantity::StockTotals | Quantity::StockDifferences => Self::Stocks,
        }
    }
}

/// Point estimates by period. Within a period that a kind of cell has, an absent cell is zero.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Estimated {
    /// What results call it.
    pub name: String,
    /// Whether the corridor's flows were trained on. `None` if unknown.
    pub trained: Option<Array<bool, Pair>>,
    /// Whether the method was given the panel's net migration and stocks.
    pub saw_panel: bool,
    /// Intervals for yearly flows.
    pub calibration: Option<Calibration>,
    /// The birth countries, if only some were run.
    pub births: Option<Vec<Place>>,
    /// For reconciled estimates, what their effects were fitted to: corridors without a year, and
    /// stocks and net migration with one.
    pub reconciled: Option<BTreeSet<(Cell, Option<i32>)>>,
    /// Joint samples of some flows, by year and corridor.
    pub samples: BTreeMap<(i32, Pair), Vec<f32>>,
    /// By year, the 90% bounds.
    bounds: BTreeMap<(Table, i32), Array<[f64; 2], Pair>>,
    places: usize,
    /// By first year: the year after the last, and the values.
    tables: BTreeMap<(Table, i32), (i32, Array<f64, Pair>)>,
    /// By year. They are known in the years that have departures.
    edges: BTreeMap<(i32, Cell), f64>,
}

impl Estimated {
    /// With no values yet.
    pub fn new(name: impl Into<String>, places: usize) -> Self {
        Self { name: name.into(), places, ..Self::default() }
    }

    /// Adds to a flow, and to the net migration at both its ends.
    ///
    /// # Panics
    /// As [`Self::add`].
    pub fn add_flow(&mut self, years: Range<i32>, (from, to): Pair, value: f64) {
        self.add(Cell::Net(to), years.clone(), value);
        self.add(Cell::Net(from), years.clone(), -value);
        self.add(Cell::Corridor(from, to), years, value);
    }

    /// Adds to one cell. A stock is that at the start of its one year.
    ///
    /// # Panics
    /// If a place is not among those that it was made for.
    pub fn add(&mut self, cell: Cell, years: Range<i32>, value: f64) {
        let empty = || (years.end, Array::filled([self.places; 2], 0.0));
        *match Table::of(cell) {
            Some((table, at)) => {
                &mut self.tables.entry((table, years.start)).or_insert_with(empty).1[at]
            }
            None => self.edges.entry((years.start, cell)).or_default(),
        } += value;
    }

    /// Sets one cell's 90% bounds for one year.
    ///
    /// # Panics
    /// As [`Self::add`].
    pub fn set_bounds(&mut self, cell: Cell, year: i32, bounds: [f64; 2]) {
        if let Some((table, at)) = Table::of(cell) {
            let empty = || Array::filled([self.places; 2], [0.0; 2]);
            self.bounds.entry((table, year)).or_insert_with(empty)[at] = bounds;
        }
    }

    /// The 90% interval around its `value`, for a sum that is one cell in one year.
    pub(crate) fn interval(&self, sum: &Sum, value: f64) -> Option<[f64; 2]> {
        let terms = sum.compile(self.places);
        let (&[(year, 1.0)], &[(cell, _)]) = (&terms.years[..], &terms.cells[..]) else {
            return None;
        };
        match (&self.calibration, Table::of(cell)?) {
            (Some(calibration), (Table::Corridors, _)) => Some(calibration.interval(value)),
            (_, (table, at)) => Some(self.bounds.get(&(table, year))?[at]),
        }
    }

    /// That of the sum of some yearly flows, from the joint samples.
    pub(crate) fn interval_of_sum(&self, flows: &[&Observation]) -> Option<[f64; 2]> {
        let mut sums = vec![0.0; self.samples.values().next()?.len()];
        for Observation { sum, .. } in flows {
            let samples = self.samples.get(&(sum.period.single_year()?, sum.corridor()?));
            let samples = samples.into_iter().flatten();
            sums.iter_mut().zip(samples).for_each(|(sum, &sample)| *sum += f64::from(sample));
        }
        central(sums)
    }

    /// `None` unless it has every cell, in periods that do not reach past the sum's.
    pub fn value(&self, sum: &Sum) -> Option<f64> {
        let mut terms = sum.compile(self.places);
        let whole = sum.period.whole_years().filter(|_| sum.quantity != sums::Quantity::Stock);
        if whole.is_some() {
            terms.years.truncate(1);
        }
        let stands_in = self.stands_in(Quantity::of(sum));
        let value =
            terms.value(|year, cell| match (cell, whole.clone().unwrap_or(year..year + 1)) {
                (Cell::Arrivals(birth, to), years) if stands_in => {
                    self.cell(Cell::Corridor(birth, to), years)
                }
                (_, years) => self.cell(cell, years),
            });
        value.filter(|_| !sum.is_by_sex_or_age())
    }

    fn cell(&self, cell: Cell, years: Range<i32>) -> Option<f64> {
        let was_run =
            |births: &Vec<Place>| cell.birth().is_some_and(|birth| births.contains(&birth));
        let (place, mut year, mut sum) = (Table::of(cell), years.start, 0.0);
        while year < years.end {
            let table = place.map_or(Table::Departures, |(table, _)| table);
            let (end, values) = self.tables.get(&(table, year)).filter(|table| table.0 > year)?;
            let edge = || self.edges.get(&(year, cell)).copied().unwrap_or(0.0);
            (year, sum) = (*end, sum + place.map_or_else(edge, |(_, at)| values[at]));
        }
        (year == years.end && self.births.as_ref().is_none_or(was_run)).then_some(sum)
    }

    /// Whether its flows by origin must stand in for flows by birth.
    pub(crate) fn stands_in(&self, quantity: Quantity) -> bool {
        quantity == Quantity::FlowsByBirth && self.periods_of(Table::Arrivals).next().is_none()
    }

    /// Those in which it has a quantity.
    pub(crate) fn periods(&self, quantity: Quantity) -> impl Iterator<Item = Range<i32>> {
        self.periods_of(if self.stands_in(quantity) {
            Table::Corridors
        } else {
            Table::behind(quantity)
        })
    }

    fn periods_of(&self, table: Table) -> impl Iterator<Item = Range<i32>> {
        let own = self.tables.range((table, i32::MIN)..=(table, i32::MAX));
        own.map(|((_, start), (end, _))| *start..*end)
    }
}
