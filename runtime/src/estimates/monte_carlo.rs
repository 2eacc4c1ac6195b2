//! How far the means would move with other draws. The members are taken as given.

use serde::{Deserialize, Serialize};

use super::series::Series;
use super::tables::TOTAL_FLOWS;
use crate::{Estimates, Moment, Table};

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
    /// The error that more draws would remove. `None` with fewer than two draws, and where
    /// [`Self::piece`] fails.
    pub fn monte_carlo_error(&self) -> Option<MonteCarloError> {
        let (moments, n) = (&self.moments, self.panel.places.len());
        let freedom = self.provenance.members.len()
            * self.provenance.draws.checked_sub(1).filter(|&more| more > 0)?;
        // The sums of errors and of absolute means, over the first cells that are wanted.
        let sums = |series: &Series, cells: usize, is_wanted: &dyn Fn(usize) -> bool, sums| {
            let between = series.between(0..cells, &moments.counts).ok()?;
            let add = |[errors, means]: [f64; 2], cell: usize| {
                let Moment { mean, std } = series.all.get(cell);
                let within = (std.powi(2) - between[cell].powi(2)).max(0.0);
                let error = series.spreads[0]
                    .get(cell)
                    .map_or((within / freedom as f64).sqrt(), |own| own.error.into());
                [errors + error, means + mean.abs()]
            };
            Some((0..cells).filter(|&cell| is_wanted(cell)).fold(sums, add))
        };
        let share = |[errors, means]: [f64; 2]| (means > 0.0).then(|| errors / means);
        let parts = |table: Table| moments.parts(table.declaration()).iter();
        let migrants = parts(Table::Stocks).zip(&moments.births).try_fold(
            [0.0; 2],
            |before, (stocks, &birth)| {
                sums(stocks, stocks.cells(), &|cell| cell % n != birth.0, before)
            },
        );
        let first_cells = |table: Table, count: usize| {
            parts(table).try_fold([0.0; 2], |before, year| sums(year, count, &|_| true, before))
        };
        let total = |year| Some(sums(year, 1, &|_| true, [0.0; 2])?[0]);
        Some(MonteCarloError {
            flows: share(first_cells(Table::Flows, n * n)?),
            stocks: share(migrants?),
            net_migration: share(first_cells(Table::NetMigration, n)?),
            total_flows: moments.parts(TOTAL_FLOWS).iter().map(total).collect::<Option<_>>()?,
        })
    }
}
