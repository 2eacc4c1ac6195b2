//! From revisions of migrant stocks to complete tables on 1 January, with errors and weights.

use std::collections::BTreeMap;

use migflux_runtime::axes::{Place, Shaped, Year};
use migflux_runtime::sums::{CountedBy, Date, Definition, Observation, Places, Sum};
use migflux_runtime::{Layout, ObservedStocks, Result};

use super::context::Context;
use super::demography::Demography;
use super::format::{STOCK, Stocks, Timing};
use super::series::SourceValues;
use super::stock_weights;
use crate::method::start_of_year::move_to_january;
use crate::method::stock_fill::fill_stocks;
use crate::source::{Reading, Record, Source};
use crate::tally::{Tally, grouped};

/// A census and an estimate of the population differ, but not by more than this.
const MOST_OVER_POPULATION: f64 = 1.25;

/// By year, with NaN where no revision has a value.
pub(super) type Tables = BTreeMap<i32, Vec<f64>>;

impl Timing {
    fn day(self) -> [u8; 2] {
        match self {
            Self::StartOfYear => [1, 1],
            Self::MidYear => [7, 1],
            Self::YearEnd => [12, 31],
        }
    }
}

/// Merges the revisions; an earlier one in the recipe wins. A census of regions gives the native-born
/// too, while the diagonal of a table of countries counts no such thing.
pub(super) fn read(context: &mut Context, spec: &Stocks) -> Result<Tables> {
    let (n, shift) = (context.data.places.len(), i32::from(spec.timing == Timing::YearEnd));
    let (first, end) = (context.data.years.start, context.data.years.end);
    let years = Some(first - shift..=end - shift);
    let reading = Reading {
        years,
        off_diagonal: !context.data.of_regions,
        sums_outside: true,
        has_fixed_roles: true,
        day: Some(spec.timing.day()),
        ..Reading::new("Stocks", STOCK, true)
    };
    let mut tables = Tables::new();
    for source in &spec.tables {
        let (mut outranked, records) =
            (Tally::new(true), SourceValues::read(source, context, &reading)?.records);
        report(context, spec.timing, source, &records, |record| record.cell.0.into());
        for record in records {
            let table = tables.entry(record.year + shift).or_insert_with(|| vec![f64::NAN; n * n]);
            let stock = &mut table.by_pair_mut()[record.cell];
            if stock.is_nan() { *stock = record.value } else { outranked.add(record.value, None) }
        }
        if outranked.count > 0 {
            context.detail(format_args!("outranked by an earlier table: {outranked}"));
        }
    }
    if !tables.contains_key(&first) {
        let found: Vec<_> = tables.keys().collect();
        return Err(context.invalid(format_args!(
            "the first year, {first}, needs a stock table; there are tables for {found:?}"
        )));
    }
    Ok(tables)
}

/// Keeps a source's own figures, at the dates on which they were counted.
fn report(
    context: &mut Context,
    timing: Timing,
    source: &Source,
    records: &[Record],
    birth: fn(&Record) -> Places,
) {
    let all = &mut context.data.observations;
    let name = source.file.file_name().unwrap_or_default().to_string_lossy();
    let definition =
        all.define(Definition { counted_by: CountedBy::Birth, ..Definition::of(name) });
    all.rows.extend(records.iter().map(|record| {
        let date = match timing {
            Timing::StartOfYear => Date::january(record.year),
            Timing::MidYear => Date::july(record.year),
            Timing::YearEnd => Date::january(record.year + 1),
        };
        Observation::new(
            Sum::stock(date, record.cell.1).born_in(birth(record)),
            record.value,
            definition,
        )
    }));
}

/// Sets the panel's initial stocks, their errors, and the observed stocks and their differences.
pub(super) fn complete(
    context: &mut Context,
    spec: &Stocks,
    observed: &Tables,
    demography: &Demography,
) -> Result<()> {
    let n = context.data.places.len();
    let natives: Vec<Vec<f64>> =
        observed.values().map(|table| table.by_pair().diag().to_vec()).collect();
    let mut observed = observed.clone();
    observed
        .values_mut()
        .flat_map(|table| table.iter_mut().step_by(n + 1))
        .for_each(|own| *own = f64::NAN);
    let partial = partial_years(&observed, spec.fill_from_neighbours.is_some());
    let whole = || observed.iter().filter(|(year, _)| !partial.contains(year));
    let mut tables: Vec<Vec<f64>> = whole().map(|(_, table)| table.clone()).collect();
    context.summary.push(format!("Stock tables: {:?}", observed.keys().collect::<Vec<_>>()));
    if let Some(name) = &spec.fill_from_neighbours {
        let distances =
            context.data.covariates.iter().find(|c| c.name == *name && c.layout == Layout::Pair);
        let missing = || {
            context.invalid(format_args!(
                "fill_from_neighbours: '{name}' is not a covariate of pairs without years"
            ))
        };
        fill_stocks(&mut tables, &distances.ok_or_else(missing)?.values);
        let cells = whole().flat_map(|(_, table)| table).zip(tables.iter().flatten());
        let filled = Tally::of_persons(
            cells.filter(|(old, new)| old.is_nan() && !new.is_nan()).map(|cell| *cell.1),
        );
        context.detail(format_args!("filled from similar places: {filled}"));
    }
    let unknown = tables
        .iter_mut()
        .flatten()
        .filter(|stock| stock.is_nan())
        .map(|stock| *stock = 0.0)
        .count();
    let unknown = grouped((unknown - n * tables.len()) as f64);
    context.detail(format_args!("unobserved, and taken as zero: {unknown} values"));

    let mut tables: Tables = whole().map(|(&year, _)| year).zip(tables).collect();
    let completed = Vec::from_iter(
        partial.iter().map(|&year| (year, between_tables(&tables, year, &observed[&year]))),
    );
    tables.extend(completed);
    if !partial.is_empty() {
        context.detail(format_args!(
            "completed the partial tables of {partial:?} from the tables around them"
        ));
    }

    for (((&year, seen), mut table), natives) in
        observed.iter().zip(tables.into_values()).zip(&natives)
    {
        let at = context.data.year(year);
        let population = demography.mid_year_population.as_ref().unwrap_or(&demography.population);
        let population = population.by_year(n).row(at);
        let mut seen = seen.clone();
        add_natives(context, year, &mut table, &mut seen, natives, population)?;
        if spec.timing == Timing::MidYear {
            let [births, deaths, january] =
                [&demography.births, &demography.death_rates, &demography.population]
                    .map(|values| values.by_year(n).row(at));
            let miss = move_to_january(&mut table, births, deaths, january);
            if miss > 1e-3 {
                context.detail(format_args!(
                    "{year}: on 1 January, a birth country's total is missed by {:.1}%",
                    100.0 * miss
                ));
            }
        }
        let weights = seen.iter().map(|stock| f32::from(!stock.is_nan())).collect();
        let values = table.into_iter().map(|stock| stock as f32).collect();
        context.data.stock_tables.push((year, ObservedStocks { values, weights }));
    }
    context.data.initial_stocks = context.data.stock_tables[0].1.values.clone();
    context.data.stocks_at_mid_year = spec.timing == Timing::MidYear;
    stock_weights::weigh(context, &partial);
    Ok(())
}

/// The later years whose tables cover only a part of the others, as one country's census among the
/// UN's tables would. Their totals say nothing of the other tables. Such a table has under half as
/// many stocks as the fullest or, unless its gaps `are_filled`, lacks over 1% of the people whom the
/// tables on both sides of it count.
fn partial_years(tables: &Tables, are_filled: bool) -> Vec<i32> {
    let count = |table: &Vec<f64>| table.iter().filter(|stock| !stock.is_nan()).count();
    let most = tables.values().map(count).max().unwrap_or(0);
    let lacks_people = |year: i32, table: &[f64]| {
        let (mut lacking, mut all) = (0.0, 0.0);
        for (cell, own) in table.iter().enumerate() {
            let seen =
                |(_, other): (_, &Vec<f64>)| Some(other[cell]).filter(|stock| !stock.is_nan());
            let before = tables.range(..year).rev().find_map(seen);
            if let Some((before, after)) = before.zip(tables.range(year + 1..).find_map(seen)) {
                all += before.min(after);
                lacking += if own.is_nan() { before.min(after) } else { 0.0 };
            }
        }
        100.0 * lacking > all
    };
    let is_partial = |&(&year, table): &(&i32, &Vec<f64>)| {
        2 * count(table) < most || !are_filled && lacks_people(year, table)
    };
    tables.iter().skip(1).filter(is_partial).map(|(&year, _)| year).collect()
}

/// A partial table, whose gaps take the line between the whole tables around it, or else the last.
fn between_tables(whole: &Tables, year: i32, partial: &[f64]) -> Vec<f64> {
    let Some((from, before)) = whole.range(..year).next_back() else { return partial.to_vec() };
    let (to, after) = whole.range(year..).next().unwrap_or((&year, before));
    let share = f64::from(year - from) / f64::from(to - from);
    let stock = |(cell, &own): (usize, &f64)| match own.is_nan() {
        true => before[cell] + share * (after[cell] - before[cell]),
        false => own,
    };
    partial.iter().enumerate().map(stock).collect()
}

/// The native-born are the census's if it has them, and otherwise the population less everyone else.
/// With both, any people left over were born outside, and count as `seen` there unless some already are.
fn add_natives(
    context: &mut Context,
    year: i32,
    table: &mut [f64],
    seen: &mut [f64],
    census: &[f64],
    population: &[f32],
) -> Result<()> {
    let (mut table, mut seen) = (table.by_pair_mut(), seen.by_pair_mut());
    let outside = context.outside.map(Place);
    let (mut from_census, mut unplaced) = (0, 0.0);
    for (place, &residents) in context.data.all_places().zip(population) {
        let (residents, foreign) = (f64::from(residents), table.view().column(place).sum::<f64>());
        let refuse = |people: f64, who: &str| {
            let label = &context.data.places[place];
            Err(context.invalid(format_args!(
                "{year}, {label}: {people:.0} {who} exceed the population of {residents:.0}; check the units (`scale`)"
            )))
        };
        if foreign > residents {
            return refuse(foreign, "foreign-born");
        }
        // A matrix that leaves its diagonal out often has zeros there.
        let is_counted = census[place] > 0.0 && Some(place) != outside;
        let natives = if is_counted { census[place] } else { residents - foreign };
        if natives + foreign > MOST_OVER_POPULATION * residents {
            return refuse(natives + foreign, "people by place of birth");
        }
        table[(place, place)] = natives;
        from_census += usize::from(is_counted);
        let rest = residents - natives - foreign;
        match outside.map(|outside| (outside, place)) {
            Some(cell) if is_counted && seen[cell].is_nan() && table[cell] == 0.0 => {
                (table[cell], seen[cell]) = (rest.max(0.0), rest.max(0.0));
            }
            _ => unplaced += rest,
        }
    }
    if from_census > 0 {
        let advice = if context.outside.is_none() {
            " (`outside` under [places] can hold people born elsewhere)"
        } else {
            ""
        };
        context.detail(format_args!(
            "{year}: took the native-born of {from_census} places from the table; the populations less its totals are {} persons{advice}",
            grouped(unplaced)
        ));
    }
    Ok(())
}

pub(super) fn read_totals(
    context: &mut Context,
    spec: &Stocks,
    demography: &Demography,
) -> Result<()> {
    let Some(source) = &spec.totals else { return Ok(()) };
    let (n, shift) = (context.data.places.len(), i32::from(spec.timing == Timing::YearEnd));
    let (first, end) = (context.data.years.start, context.data.years.end);
    let years = Some(first - shift..=end - shift);
    let reading = Reading {
        years,
        day: Some(spec.timing.day()),
        ..Reading::new("Totals of foreign-born", &STOCK[1..], true)
    };
    let mid_year =
        demography.mid_year_population.as_ref().filter(|_| spec.timing == Timing::MidYear);
    let records = SourceValues::read(source, context, &reading)?.records;
    for record in &records {
        let (year, value) = (record.year + shift, record.value as f32);
        // Past the demography's last year, that year stands in.
        let january = demography.population.by_year(n);
        let at = (context.data.year(year).min(Year(january.nrows() - 1)), record.cell.0);
        let residents = mid_year.map_or(january, |people| people.by_year(n))[at];
        // The UN has places whose people are all foreign-born, give or take its rounding.
        if value > 1.01 * residents {
            return Err(context.invalid(format_args!(
                "{year}, {}: a total of {value:.0} foreign-born exceeds the population of {residents:.0}; check the units (`scale`)",
                context.data.places[record.cell.0]
            )));
        }
    }
    report(context, spec.timing, source, &records, |_| Places::Foreign);
    Ok(())
}
