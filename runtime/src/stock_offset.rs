//! The stock offset (Gaskin & Abel 2025, "Calibrating the initial stock value").
//!
//! A rollout starts from one uncertain table. The offset is the number of people who, added in
//! the first year and dying like other residents, bring a series closest to all its observations
//! in weighted least squares. Flows do not change, so the stock equation still holds.

use crate::Panel;

pub(crate) struct StockOffset<'a> {
    panel: &'a Panel,
    /// The share of the first year's residents alive at the start of each year, `[year, place]`.
    survival: Vec<f64>,
}

impl<'a> StockOffset<'a> {
    pub(crate) fn new(panel: &'a Panel) -> Self {
        let mut survival = vec![1.0; panel.places.len()];
        for (cell, &rate) in panel.death_rates.iter().enumerate() {
            survival.push(survival[cell] * (1.0 - f64::from(rate)));
        }
        Self { panel, survival }
    }

    /// Shifts one birth country's `[year, residence]` stocks.
    pub(crate) fn apply(&self, birth: usize, stocks: &mut [f64]) {
        let n = self.panel.places.len();
        for residence in 0..n {
            let (mut numerator, mut denominator) = (0.0, 0.0);
            for (year, table) in &self.panel.observations.stocks {
                let at = (year - self.panel.years.start) as usize * n + residence;
                let cell = birth * n + residence;
                let weight = f64::from(table.weights[cell]) * self.survival[at];
                numerator += weight * (f64::from(table.values[cell]) - stocks[at]);
                denominator += weight * self.survival[at];
            }
            if denominator == 0.0 {
                continue;
            }
            let series = (residence..stocks.len()).step_by(n).filter(|&at| self.survival[at] > 0.0);
            let floors = series.clone().map(|at| -stocks[at] / self.survival[at]);
            let offset = floors.fold(numerator / denominator, f64::max);
            for at in series {
                stocks[at] = (stocks[at] + offset * self.survival[at]).max(0.0);
            }
        }
    }
}
