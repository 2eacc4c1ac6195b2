//! The change between two stock tables, which is what training matches.

use migflux_runtime::ObservedStocks;

/// A change is observed where both stocks are, with the smaller of their weights.
pub(crate) fn difference(earlier: &ObservedStocks, later: &ObservedStocks) -> ObservedStocks {
    ObservedStocks {
        values: earlier.values.iter().zip(&later.values).map(|(a, b)| b - a).collect(),
        weights: earlier.weights.iter().zip(&later.weights).map(|(a, b)| a.min(*b)).collect(),
    }
}
