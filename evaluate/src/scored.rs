//! The observations that estimates are scored on.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use migflux_runtime::PanelData;
use migflux_runtime::axes::Pair;
use migflux_runtime::sums::{Date, Definition, Observation, Observations, Period, Quantity, Sum};

/// A panel's figures that are exact and of its years, and the changes between its tables of stocks.
/// The first table is where estimates start, and a later one counts where no source's own figure does.
pub fn scored(panel: &PanelData) -> Observations {
    let (own, first) = (&panel.observations, Period::at(Date::january(panel.years.start)));
    let counts = |row: &&Observation| {
        own.bound(row).is_none()
            && row.sum.period != first
            && panel.check_years(&row.sum, panel.years.end).is_ok()
    };
    let rows = own.rows.iter().filter(counts).cloned().collect();
    let mut all = Observations { rows, definitions: own.definitions.clone() };
    let definition = all.define(Definition::of(Observations::PANEL));
    let stock = |years: &Range<i32>, (birth, residence): Pair, value: f32| {
        let sum = Sum::stock(Date::january(years.start), residence).born_in(birth);
        Observation::new(
            Sum { period: Period::years(years.clone()), ..sum },
            value.into(),
            definition,
        )
    };
    for (years, table) in &panel.stock_differences {
        all.rows.extend(table.observed().map(|(cell, value)| stock(years, cell, value)));
    }
    let stocks = own.rows.iter().map(|row| &row.sum).filter(|sum| sum.quantity == Quantity::Stock);
    let reported: HashSet<_> = stocks
        .filter_map(|sum| {
            Some((sum.period.start.year(), sum.birth.one().zip(sum.destination.one())?))
        })
        .collect();
    for &(year, ref table) in
        panel.stock_tables.iter().filter(|(year, _)| *year > panel.years.start)
    {
        let cells = table
            .observed()
            .filter(|&(cell, _)| cell.0 != cell.1 && !reported.contains(&(year, cell)));
        all.rows.extend(cells.map(|(cell, value)| stock(&(year..year), cell, value)));
    }
    all
}

/// The change from each of a source's stocks to its next.
pub fn stock_differences(all: &Observations) -> Vec<Observation> {
    let mut stocks =
        Vec::from_iter(all.rows.iter().filter(|row| row.sum.quantity == Quantity::Stock));
    stocks.sort_by_cached_key(|row| (row.definition, timeless(&row.sum), row.sum.period));
    let successive = stocks
        .array_windows()
        .filter(|[a, b]| a.definition == b.definition && timeless(&a.sum) == timeless(&b.sum));
    let change = |[a, b]: &[&Observation; 2]| {
        let period = Period { start: a.sum.period.start, end: b.sum.period.end };
        Observation::new(Sum { period, ..a.sum.clone() }, b.value - a.value, a.definition)
    };
    successive.map(change).collect()
}

/// The same for every sum of one series.
pub fn timeless(sum: &Sum) -> Sum {
    Sum { period: Period::year(0), ..sum.clone() }
}

/// Yearly moves summed over each longer period that they cover in full; others as they are.
pub(crate) fn summed<'a>(
    rows: impl Iterator<Item = &'a Observation>,
    all: &Observations,
    periods: &[Range<i32>],
) -> Vec<Observation> {
    let (mut cells, mut positions) = (Vec::<(Observation, usize)>::new(), BTreeMap::new());
    for row in rows {
        let year = row.sum.period.single_year().filter(|_| row.sum.quantity != Quantity::Stock);
        let Some(years) = periods
            .iter()
            .find(|years| years.len() > 1 && year.is_some_and(|year| years.contains(&year)))
        else {
            cells.push((row.clone(), 0));
            continue;
        };
        let (sum, own) =
            (Sum { period: Period::years(years.clone()), ..row.sum.clone() }, all.definition(row));
        let at = *positions
            .entry((&own.source, own.reporter, own.counted_by, sum.clone()))
            .or_insert_with(|| {
                cells.push((Observation::new(sum, 0.0, row.definition), years.len()));
                cells.len() - 1
            });
        let (cell, lacking) = &mut cells[at];
        cell.value += row.value;
        *lacking = lacking.wrapping_sub(1);
    }
    cells.into_iter().filter(|(_, lacking)| *lacking == 0).map(|(cell, _)| cell).collect()
}
