//! The stock offset (Gaskin & Abel 2025, "Calibrating the initial stock value").
//!
//! A rollout starts from one uncertain table. The offset is the number of people who, added in
//! the first year and dying like other residents, bring a series closest to all its observations
//! in weighted least squares. Flows do not change, so the stock equation still holds.

use crate::Panel;
use crate::axes::{Array, Place, Shaped, View, Year};

pub(crate) struct StockOffset<'a> {
    panel: &'a Panel,
    /// The share of the first year's residents alive at the start of each year.
    survival: Array<f64, (Year, Place)>,
}

impl<'a> StockOffset<'a> {
    pub(crate) fn new(panel: &'a Panel) -> Self {
        let mut survival = Array::filled([panel.years.len() + 1, panel.places.len()], 1.0);
        for ((year, place), &rate) in panel.death_rates().cells() {
            survival[(year + 1, place)] = survival[(year, place)] * (1.0 - f64::from(rate));
        }
        Self { panel, survival }
    }

    /// The offset in each residence for one birth country's stocks. None takes a stock below zero
    /// before any projected year; those do not change the observed years.
    pub(crate) fn fit(&self, birth: Place, stocks: View<f64, (Year, Place)>) -> Vec<f64> {
        let Self { panel, survival } = self;
        let tables = Vec::from_iter(panel.stock_tables.iter().map(|(year, table)| {
            (
                panel.year(*year),
                table.values.by_pair().row(birth),
                table.weights.by_pair().row(birth),
            )
        }));
        let fit = |residence: Place| {
            let (mut numerator, mut denominator) = (0.0, 0.0);
            for &(year, values, weights) in &tables {
                let weight = f64::from(weights[residence]) * survival[(year, residence)];
                numerator += weight * (f64::from(values[residence]) - stocks[(year, residence)]);
                denominator += weight * survival[(year, residence)];
            }
            let series = (0..=panel.observed_years().len()).map(|year| (Year(year), residence));
            let floors =
                series.filter(|&at| survival[at] > 0.0).map(|at| -stocks[at] / survival[at]);
            if denominator == 0.0 { 0.0 } else { floors.fold(numerator / denominator, f64::max) }
        };
        panel.all_places().map(fit).collect()
    }

    pub(crate) fn add(&self, offsets: &[f64], stocks: &mut [f64]) {
        for ((stock, survival), offset) in
            stocks.iter_mut().zip(self.survival.view().flat()).zip(offsets.iter().cycle())
        {
            *stock = (*stock + offset * survival).max(0.0);
        }
    }
}
