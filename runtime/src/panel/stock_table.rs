//! Stocks as the method of Gaskin & Abel takes them: complete tables on 1 January.

use crate::axes::{Pair, Shaped};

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
