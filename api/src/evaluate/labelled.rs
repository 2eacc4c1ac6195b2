//! Observations and estimates from users' tables.

use std::collections::BTreeSet;

use migflux_evaluate::{Estimated, Observation, Quantity};
use migflux_prepare::Labelled;
use migflux_runtime::axes::Place;

fn quantity(table: &Labelled) -> Quantity {
    match table.roles[..] {
        ["origin", _] => Quantity::Flows,
        ["birth", "destination"] => Quantity::FlowsByBirth,
        [_, _] => Quantity::StockDifferences,
        _ => Quantity::NetMigration,
    }
}

/// Adds those of a table. A source that is there already is told apart by the table's `name`.
pub(super) fn add_observations(all: &mut Vec<Observation>, table: &Labelled, name: &str) {
    let known: BTreeSet<String> =
        all.iter().map(|observation| observation.source.clone()).collect();
    all.extend(observations(table).into_iter().map(|observation| {
        match known.contains(&observation.source) {
            true => {
                Observation { source: format!("{} ({name})", observation.source), ..observation }
            }
            false => observation,
        }
    }));
}

/// Stocks also give the differences between their successive years.
fn observations(table: &Labelled) -> Vec<Observation> {
    let quantity = quantity(table);
    let own = table.rows.iter().map(|row| Observation {
        quantity,
        source: row.source.clone(),
        places: (Place(row.places[0]), Place(row.places[1])),
        years: row.year..row.year + 1,
        value: row.value,
    });
    let mut found: Vec<Observation> = own.collect();
    if quantity != Quantity::StockDifferences {
        return found;
    }
    found.sort_by_key(|stock| (stock.source.clone(), stock.places, stock.years.start));
    let successive =
        found.array_windows().filter(|[a, b]| (&a.source, a.places) == (&b.source, b.places));
    let stocks =
        found.iter().map(|stock| Observation { quantity: Quantity::Stocks, ..stock.clone() });
    successive
        .map(|[a, b]| Observation {
            years: a.years.start..b.years.start,
            value: b.value - a.value,
            ..a.clone()
        })
        .chain(stocks)
        .collect()
}

/// From another method's table. Flows by origin also give net migration.
pub(super) fn estimated(name: String, places: usize, table: &Labelled) -> Estimated {
    let mut estimated = Estimated::new(name, places);
    for Observation { quantity, places, years, value, .. } in observations(table) {
        match quantity {
            Quantity::Flows => estimated.add_flow(years, places, value),
            _ => estimated.add(quantity, years, places, value),
        }
    }
    estimated
}
