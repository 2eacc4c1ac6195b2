//! Observations and estimates from users' tables.

use migflux_evaluate::{Estimated, stock_differences};
use migflux_runtime::sums::{Cell, Observation, Observations, Quantity};

/// Adds those of a table, whose stocks also give the differences between their successive dates. A
/// source that is there already is told apart by the table's `name`.
pub(super) fn add_observations(all: &mut Observations, mut table: Observations, name: &str) {
    let known = all.sources();
    for own in table.definitions.iter_mut().filter(|own| known.contains(&own.source.as_str())) {
        own.source = format!("{} ({name})", own.source);
    }
    table.rows.extend(stock_differences(&table));
    all.append(table);
}

/// From another method's table, of whose rows those count that are one cell in whole years. Flows
/// by origin also give net migration.
pub(super) fn estimated(name: String, places: usize, table: &Observations) -> Estimated {
    let mut estimated = Estimated::new(name, places);
    for Observation { sum, value, .. } in
        table.rows.iter().filter(|row| !row.sum.is_by_sex_or_age())
    {
        let Some(mut years) = sum.period.whole_years() else { continue };
        years.end += i32::from(sum.quantity == Quantity::Stock);
        match sum.compile(places).cells[..] {
            [(Cell::Corridor(from, to), _)] => estimated.add_flow(years, (from, to), *value),
            [(cell, _)] => estimated.add(cell, years, *value),
            _ => {}
        }
    }
    estimated
}
