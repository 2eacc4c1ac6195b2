//! One method's estimates, in the shape that scoring needs.

use std::collections::BTreeMap;
use std::ops::Range;

use migflux_runtime::Calibration;

use crate::Quantity;

/// Point estimates by period. Within a period that a quantity has, an absent cell is zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimated {
    /// What results call it.
    pub name: String,
    /// `[origin, destination]`: whether the corridor's flows were trained on. `None` if unknown.
    pub trained: Option<Vec<bool>>,
    /// Whether the method was given the panel's net migration and stocks.
    pub saw_panel: bool,
    /// Intervals for yearly flows.
    pub calibration: Option<Calibration>,
    /// The birth countries, if only some were run.
    pub births: Option<Vec<usize>>,
    places: usize,
    /// By quantity and first year: the year after the last, and the `[place, place]` values.
    tables: BTreeMap<(Quantity, i32), (i32, Vec<f64>)>,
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
            places,
            tables: BTreeMap::new(),
        }
    }

    /// Adds to a flow, and to the net migration at both its ends.
    ///
    /// # Panics
    /// As [`Self::add`].
    pub fn add_flow(&mut self, years: Range<i32>, [from, to]: [usize; 2], value: f64) {
        self.add(Quantity::NetMigration, years.clone(), [to; 2], value);
        self.add(Quantity::NetMigration, years.clone(), [from; 2], -value);
        self.add(Quantity::Flows, years, [from, to], value);
    }

    /// Adds to one cell.
    ///
    /// # Panics
    /// If a place is not among those that it was made for.
    pub fn add(
        &mut self,
        quantity: Quantity,
        years: Range<i32>,
        [from, to]: [usize; 2],
        value: f64,
    ) {
        let n = self.places;
        self.tables
            .entry((quantity, years.start))
            .or_insert_with(|| (years.end, vec![0.0; n * n]))
            .1[from * n + to] += value;
    }

    /// The sum over these years, if its periods cover exactly them.
    pub fn value(
        &self,
        quantity: Quantity,
        years: &Range<i32>,
        [from, to]: [usize; 2],
    ) -> Option<f64> {
        let (mut year, mut sum) = (years.start, 0.0);
        while year < years.end {
            let (end, values) =
                self.tables.get(&(quantity, year)).filter(|table| table.0 > year)?;
            (year, sum) = (*end, sum + values.get(from * self.places + to)?);
        }
        (year == years.end && self.births.as_ref().is_none_or(|births| births.contains(&from)))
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

    pub(crate) fn is_trained(&self, [from, to]: [usize; 2]) -> Option<bool> {
        self.trained.as_ref()?.get(from * self.places + to).copied()
    }
}
