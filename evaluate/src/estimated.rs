//! One method's estimates, in the shape that scoring needs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use migflux_runtime::Calibration;
use migflux_runtime::axes::{Array, Pair, Place};

use crate::intervals::central;
use crate::{Observation, Quantity};

/// What is counted, its places, and any year.
type Cell = (Quantity, Pair, Option<i32>);

/// Point estimates by period. Within a period that a quantity has, an absent cell is zero.
#[derive(Clone, Debug)]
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
    pub reconciled: Option<BTreeSet<Cell>>,
    /// Joint samples of some flows, by year and corridor.
    pub samples: BTreeMap<(i32, Pair), Vec<f32>>,
    /// By quantity and year, the 90% bounds.
    bounds: BTreeMap<(Quantity, i32), Array<[f64; 2], Pair>>,
    places: usize,
    /// By quantity and first year: the year after the last, and the values.
    tables: BTreeMap<(Quantity, i32), (i32, Array<f64, Pair>)>,
}

impl Estimated {
    /// With no values yet.
    pub fn new(name: impl Into<String>, places: usize) -> Self {
        Self {
            name: name.into(),
            trained: None,
            saw_panel: false,
            calibration: None,
            births: None,
            reconciled: None,
            samples: BTreeMap::new(),
            bounds: BTreeMap::new(),
            places,
            tables: BTreeMap::new(),
        }
    }

    /// Adds to a flow, and to the net migration at both its ends.
    ///
    /// # Panics
    /// As [`Self::add`].
    pub fn add_flow(&mut self, years: Range<i32>, (from, to): Pair, value: f64) {
        self.add(Quantity::NetMigration, years.clone(), (to, to), value);
        self.add(Quantity::NetMigration, years.clone(), (from, from), -value);
        self.add(Quantity::Flows, years, (from, to), value);
    }

    /// Adds to one cell.
    ///
    /// # Panics
    /// If a place is not among those that it was made for.
    pub fn add(&mut self, quantity: Quantity, years: Range<i32>, cell: Pair, value: f64) {
        let n = self.places;
        self.tables
            .entry((quantity, years.start))
            .or_insert_with(|| (years.end, Array::filled([n, n], 0.0)))
            .1[cell] += value;
    }

    /// Sets one cell's 90% bounds for one year.
    ///
    /// # Panics
    /// As [`Self::add`].
    pub fn set_bounds(&mut self, quantity: Quantity, year: i32, cell: Pair, bounds: [f64; 2]) {
        let n = self.places;
        self.bounds.entry((quantity, year)).or_insert_with(|| Array::filled([n, n], [0.0; 2]))
            [cell] = bounds;
    }

    /// The 90% interval around its `value` for a yearly observation.
    pub(crate) fn interval(&self, cell: &Observation, value: f64) -> Option<[f64; 2]> {
        let year = (cell.years.len() == 1).then_some(cell.years.start)?;
        match &self.calibration {
            Some(calibration) if cell.quantity == Quantity::Flows => {
                Some(calibration.interval(value))
            }
            _ => Some(self.bounds.get(&(cell.quantity, year))?[cell.places]),
        }
    }

    /// That of the sum of some yearly flows, from the joint samples.
    pub(crate) fn interval_of_sum(&self, flows: &[&Observation]) -> Option<[f64; 2]> {
        let mut sums = vec![0.0; self.samples.values().next()?.len()];
        for flow in flows {
            let samples = self.samples.get(&(flow.years.start, flow.places)).into_iter().flatten();
            sums.iter_mut().zip(samples).for_each(|(sum, &sample)| *sum += f64::from(sample));
        }
        central(sums).filter(|_| flows.iter().all(|flow| flow.years.len() == 1))
    }

    /// The sum over these years, if its periods cover exactly them.
    pub fn value(&self, quantity: Quantity, years: &Range<i32>, cell: Pair) -> Option<f64> {
        let (mut year, mut sum) = (years.start, 0.0);
        while year < years.end {
            let (end, values) =
                self.tables.get(&(quantity, year)).filter(|table| table.0 > year)?;
            (year, sum) = (*end, sum + values[cell]);
        }
        (year == years.end && self.births.as_ref().is_none_or(|births| births.contains(&cell.0)))
            .then_some(sum)
    }

    /// Whether it has any value of a quantity.
    pub fn has(&self, quantity: Quantity) -> bool {
        self.periods(quantity).next().is_some()
    }

    pub(crate) fn periods(&self, quantity: Quantity) -> impl Iterator<Item = Range<i32>> {
        self.tables
            .range((quantity, i32::MIN)..=(quantity, i32::MAX))
            .map(|((_, start), (end, _))| *start..*end)
    }

    pub(crate) fn is_trained(&self, cell: Pair) -> Option<bool> {
        Some(self.trained.as_ref()?[cell])
    }
}
