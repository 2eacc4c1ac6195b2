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

    /// The offset in each residence for one birth country's `[year, residence]` stocks. None takes
    /// a stock below zero before any projected year; those do not change the observed years.
    pub(crate) fn fit(&self, birth: usize, stocks: &[f64]) -> Vec<f64> {
        let n = self.panel.places.len();
        let years =
            self.panel.years.start..self.panel.projected_from.unwrap_or(self.panel.years.end);
        let observed = (years.len() + 1) * n;
        let fit = |residence: usize| {
            let (mut numerator, mut denominator) = (0.0, 0.0);
            for (year, table) in &self.panel.observations.stocks {
                let at = (year - self.panel.years.start) as usize * n + residence;
                let cell = birth * n + residence;
                let weight = f64::from(table.weights[cell]) * self.survival[at];
                numerator += weight * (f64::from(table.values[cell]) - stocks[at]);
                denominator += weight * self.survival[at];
            }
            let series = (residence..observed).step_by(n).filter(|&at| self.survival[at] > 0.0);
            let floors = series.map(|at| -stocks[at] / self.survival[at]);
            if denominator == 0.0 { 0.0 } else { floors.fold(numerator / denominator, f64::max) }
        };
        (0..n).map(fit).collect()
    }

    pub(crate) fn add(&self, offsets: &[f64], stocks: &mut [f64]) {
        for ((stock, survival), offset) in
            stocks.iter_mut().zip(&self.survival).zip(offsets.iter().cycle())
        {
            *stock = (*stock + offset * survival).max(0.0);
        }
    }
}
