//! Observations and estimates from users' tables.

use std::collections::BTreeSet;

use migflux_prepare::Labelled;

use crate::{Estimated, Observation, Quantity};

impl Quantity {
    fn of(table: &Labelled) -> Self {
        match table.roles[..] {
            ["origin", _] => Self::Flows,
            ["birth", "destination"] => Self::FlowsByBirth,
            [_, _] => Self::StockDifferences,
            _ => Self::NetMigration,
        }
    }
}

impl Observation {
    /// Adds those of a table. A source that is there already is told apart by the table's `name`.
    pub fn extend(all: &mut Vec<Self>, table: &Labelled, name: &str) {
        let known: BTreeSet<String> =
            all.iter().map(|observation| observation.source.clone()).collect();
        all.extend(Self::of_table(table).into_iter().map(|observation| {
            match known.contains(&observation.source) {
                true => Self { source: format!("{} ({name})", observation.source), ..observation },
                false => observation,
            }
        }));
    }

    /// Stocks also give the differences between their successive years.
    fn of_table(table: &Labelled) -> Vec<Self> {
        let quantity = Quantity::of(table);
        let own = table.rows.iter().map(|row| Self {
            quantity,
            source: row.source.clone(),
            places: row.places,
            years: row.year..row.year + 1,
            value: row.value,
        });
        let mut found: Vec<Self> = own.collect();
        if quantity != Quantity::StockDifferences {
            return found;
        }
        found.sort_by_key(|stock| (stock.source.clone(), stock.places, stock.years.start));
        let successive =
            found.array_windows().filter(|[a, b]| (&a.source, a.places) == (&b.source, b.places));
        let stocks = found.iter().map(|stock| Self { quantity: Quantity::Stocks, ..stock.clone() });
        successive
            .map(|[a, b]| Self {
                years: a.years.start..b.years.start,
                value: b.value - a.value,
                ..a.clone()
            })
            .chain(stocks)
            .collect()
    }
}

impl Estimated {
    /// From another method's table. Flows by origin also give net migration.
    pub fn of_table(name: impl Into<String>, places: usize, table: &Labelled) -> Self {
        let mut estimated = Self::new(name, places);
        for Observation { quantity, places, years, value, .. } in Observation::of_table(table) {
            match quantity {
                Quantity::Flows => estimated.add_flow(years, places, value),
                _ => estimated.add(quantity, years, places, value),
            }
        }
        estimated
    }
}
