//! The rows that a fit uses: the observations, with what the panel's tables and populations add.

use std::collections::{BTreeMap, HashSet};

use migflux_runtime::Panel;
use migflux_runtime::axes::{Array, Axis, Place, Year};
use migflux_runtime::sums::{
    Bound, CountedBy, Date, Definition, Observation, Observations, Period, Quantity, Stay, Sum,
};

use crate::noise::POPULATION;

/// A smooth run of residuals is summed over up to this many years.
const SMOOTHED_YEARS: usize = 5;
/// It ends where a year differs from the one before by this share of the larger.
const JUMP: f64 = 0.5;

/// Those within the first `years`, and by source the number of the others. Rows by sex or age are for the shares,
/// but a floor on some movers is one on all of them.
pub(super) fn usable(
    panel: &Panel,
    mut all: Observations,
    years: usize,
) -> (Observations, BTreeMap<String, usize>) {
    let (end, mut left_out) = (panel.years.start + years as i32, BTreeMap::new());
    let Observations { rows, definitions } = &mut all;
    rows.retain(|row| {
        if row.sum.is_by_sex_or_age()
            && (row.bound, row.sum.quantity) != (Some(Bound::AtLeast), Quantity::Flow)
        {
            return false;
        }
        let is_of_grants = definitions[row.definition as usize].least_stay == Stay::Permanent;
        // Natives need no grant of a status, so such a count says nothing of them.
        let is_void =
            is_of_grants && row.sum.birth.one().is_some() && row.sum.birth == row.sum.destination;
        // What a source models for a projected year is its own forecast.
        let is_modelled = definitions[row.definition as usize].counted_by == CountedBy::Model;
        let end = if is_modelled { panel.observed_years().end } else { end };
        let is_kept = row.weight > 0.0 && !is_void && panel.check_years(&row.sum, end).is_ok();
        if !is_kept {
            *left_out.entry(definitions[row.definition as usize].source.clone()).or_default() += 1;
        }
        is_kept
    });
    add_tables(panel, &mut all, end);
    add_residuals(panel, &mut all, years);
    super::displaced::make_floors(&mut all);
    (all, left_out)
}

/// The cells of the panel's tables of stocks that no row of their year has.
fn add_tables(panel: &Panel, all: &mut Observations, end: i32) {
    let stocks = all.rows.iter().map(|row| &row.sum).filter(|sum| sum.quantity == Quantity::Stock);
    let known = HashSet::<_>::from_iter(stocks.filter_map(|sum| {
        Some((sum.period.start.year(), sum.birth.one()?, sum.destination.one()?))
    }));
    let definition = all
        .define(Definition { counted_by: CountedBy::Birth, ..Definition::of(Observations::PANEL) });
    for (year, table) in panel.stock_tables.iter().filter(|(year, _)| *year <= end) {
        for ((birth, residence), value) in table.observed() {
            if birth != residence && !known.contains(&(*year, birth, residence)) {
                let sum = Sum::stock(Date::january(*year), residence).born_in(birth);
                all.rows.push(Observation::new(sum, value.into(), definition));
            }
        }
    }
}

/// Each place's net migration as the residual of its population, from a source that models it or
/// else from the panel. Smooth runs of years are summed, since their timing is the smoother's.
fn add_residuals(panel: &Panel, all: &mut Observations, years: usize) {
    let own = all.define(Definition { counted_by: CountedBy::Model, ..Definition::of(POPULATION) });
    let mut residuals =
        Array::from_fn([years, panel.places.len()], |(year, place): (Year, Place)| {
            let of =
                |table: migflux_runtime::axes::View<f32, _>, year| f64::from(table[(year, place)]);
            let survivors = of(panel.population(), year) * (1.0 - of(panel.death_rates(), year));
            let is_known = year.0 + 1 < panel.observed_years().len()
                && Some(place.0) != panel.outside()
                && survivors > 0.0;
            is_known.then(|| {
                (of(panel.population(), year + 1) - survivors - of(panel.births(), year), own)
            })
        });
    let Observations { rows, definitions } = all;
    rows.retain(|row| {
        let is_residual = definitions[row.definition as usize].counted_by == CountedBy::Model
            && row.error.is_none()
            && row.bound.is_none();
        let cell = row.sum.period.single_year().zip(row.sum.net_of()).filter(|_| is_residual);
        let Some((year, place)) = cell else { return true };
        let residual = &mut residuals[(panel.year(year), place)];
        let is_first = residual.is_none_or(|(_, definition)| definition == own);
        if is_first {
            *residual = Some((row.value, row.definition));
        }
        !is_first
    });
    // Net migration adds up to zero over all places, so what they leave over together is an error of their accounts.
    for year in Year::all(years) {
        let of_panel = |place| residuals[(year, place)].filter(|found| found.1 == own);
        let sum: Option<f64> = panel.all_places().map(|place| Some(of_panel(place)?.0)).sum();
        let Some(sum) = sum else { continue };
        let people = |place| f64::from(panel.population()[(year, place)]);
        let rate = sum / panel.all_places().map(people).sum::<f64>();
        for place in panel.all_places() {
            residuals[(year, place)].iter_mut().for_each(|found| found.0 -= rate * people(place));
        }
    }
    for place in panel.all_places() {
        let known = Year::all(years).filter_map(|year| Some((year, residuals[(year, place)]?)));
        let is_smooth = |(year, (a, first)): &(Year, (f64, u32)),
                         (next, (b, second)): &(Year, (f64, u32))| {
            *year + 1 == *next && first == second && (a - b).abs() <= JUMP * a.abs().max(b.abs())
        };
        for run in
            Vec::from_iter(known).chunk_by(is_smooth).flat_map(|run| run.chunks(SMOOTHED_YEARS))
        {
            let (start, (_, (_, definition))) = (panel.calendar(run[0].0), run[0]);
            let sum = Sum::net(Period::years(start..start + run.len() as i32), place);
            rows.push(Observation::new(
                sum,
                run.iter().map(|(_, (value, _))| value).sum(),
                definition,
            ));
        }
    }
}
