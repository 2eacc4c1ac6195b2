//! A Poisson gravity model of the flows up to the cut, whose terms then stay as they were.

use migflux_reconcile::poisson::{self, Case};
use migflux_runtime::axes::{Pair, Shaped};
use migflux_runtime::sums::{Cell, Observation};
use migflux_runtime::{Layout, Panel, Role};

use super::forecast::Forecast;
use super::target::Target;

/// Net migration is that of its flows on every corridor.
pub(crate) fn forecasts(panel: &Panel, cut: i32, targets: &[Target]) -> Vec<Option<Forecast>> {
    let case = |row: &Observation| {
        let (year, corridor) = (row.sum.period.single_year()?, row.sum.corridor()?);
        panel.observations.bound(row).is_none().then(|| (terms(panel, year, corridor), row.value))
    };
    let flows = panel.observations.preferred(|row| row.sum.corridor().is_some());
    let cases: [Vec<Case>; 1] = [flows.into_iter().filter_map(case).collect()];
    let Some((first, _)) = cases[0].first() else { return vec![None; targets.len()] };
    let slopes = poisson::slopes(&cases, first.len());
    let level = poisson::level(&cases[0], &slopes);
    let flow = |from, to| (level + poisson::linear(&terms(panel, cut, (from, to)), &slopes)).exp();
    let cell = |_, cell| match cell {
        Cell::Corridor(from, to) => Some(flow(from, to)),
        Cell::Net(place) => {
            let others = panel.all_places().filter(|&other| other != place);
            Some(others.map(|other| flow(other, place) - flow(place, other)).sum())
        }
        _ => None,
    };
    let forecast = |target: &Target| {
        Some(Forecast::point(target.sum.compile(panel.places.len()).value(cell)?, target))
    };
    targets.iter().map(forecast).collect()
}

/// The logs of both populations, both stocks in the latest table, and each covariate of the
/// corridor that has no years, such as its distance.
fn terms(panel: &Panel, year: i32, (from, to): Pair) -> Vec<f64> {
    let (stocks, people) = (panel.latest_stocks(year), panel.population().row(panel.year(year)));
    let fixed = panel.covariates.iter().filter(|each| {
        each.layout == Layout::Pair && each.roles.contains(&Role::OriginDestination)
    });
    let values = [people[from], people[to], stocks[(from, to)], stocks[(to, from)]];
    let all = values.into_iter().chain(fixed.map(|each| each.values.by_pair()[(from, to)]));
    all.map(|value| f64::from(value.abs().ln_1p().copysign(value))).collect()
}
