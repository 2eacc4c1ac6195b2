//! How far the means would move with other draws. The members are taken as given.

use serde::{Deserialize, Serialize};

use super::accumulator::Series;
use super::tables::TOTAL_FLOWS;
use crate::{Estimates, Table};

/// Standard errors of the means. A table's figure is the sum of its cells' errors over the sum of
/// their absolute means. A run of some births has only that of the stocks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MonteCarloError {
    /// Of the flows by origin and destination.
    pub flows: Option<f64>,
    /// Of the stocks of migrants, without the native-born.
    pub stocks: Option<f64>,
    /// Of net migration.
    pub net_migration: Option<f64>,
    /// Of each year's total flow, in persons.
    pub total_flows: Vec<f64>,
}

impl Estimates<'_> {
    /// The error that more draws would remove. `None` with fewer than two draws.
    pub fn monte_carlo_error(&self) -> Option<MonteCarloError> {
        let (moments, n) = (&self.moments, self.panel.places.len());
        let freedom = self.provenance.members.len()
            * self.provenance.draws.checked_sub(1).filter(|&more| more > 0)?;
        let error = |series: &Series, cell: usize| {
            let between = series.between(cell, &moments.counts).unwrap_or_default();
            ((series.all.get(cell).std.powi(2) - between.powi(2)).max(0.0) / freedom as f64).sqrt()
        };
        let share = |cells: &mut dyn Iterator<Item = (&Series, usize)>| {
            let [errors, means] = cells.fold([0.0; 2], |[errors, means], (series, cell)| {
                [errors + error(series, cell), means + series.all.get(cell).mean.abs()]
            });
            (means > 0.0).then(|| errors / means)
        };
        let parts = |table: Table| moments.parts(table.declaration()).iter();
        let mut migrants =
            parts(Table::Stocks).zip(&moments.births).flat_map(|(stocks, &birth)| {
                let cells = (0..stocks.all.cells.len()).filter(move |cell| cell % n != birth);
                cells.map(move |cell| (stocks, cell))
            });
        let first_cells = |table: Table, count: usize| {
            share(&mut parts(table).flat_map(|year| (0..count).map(move |cell| (year, cell))))
        };
        Some(MonteCarloError {
            flows: first_cells(Table::Flows, n * n),
            stocks: share(&mut migrants),
            net_migration: first_cells(Table::NetMigration, n),
            total_flows: moments.parts(TOTAL_FLOWS).iter().map(|year| error(year, 0)).collect(),
        })
    }
}
