//! The observations that forecasts are scored on: those whose series is also observed at the cut.

use std::collections::BTreeMap;

use migflux_evaluate::timeless;
use migflux_runtime::Panel;
use migflux_runtime::sums::{Observation, Sum};
use statrs::statistics::Statistics;

/// A year of one corridor's flows, or of one place's net migration.
#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) sum: Sum,
    /// That in which it ends.
    pub(crate) year: i32,
    pub(crate) observed: f64,
    /// Its series' value at the cut, and its mean up to then.
    pub(crate) last: f64,
    pub(crate) mean: f64,
}

/// By series and year. A change of source or of definition starts another series.
pub(crate) fn all(panel: &Panel, cut: i32, until: i32) -> Vec<Target> {
    let (observed, mut all) =
        (&panel.observations, BTreeMap::<_, BTreeMap<i32, &Observation>>::new());
    let is_wanted = |Observation { sum, .. }: &Observation| {
        let (start, end) = (sum.period.start, sum.period.end);
        let is_a_year = end.year() == start.year() + 1 && start.day().abs_diff(end.day()) <= 1;
        is_a_year && (sum.corridor().is_some() || sum.net_of().is_some())
    };
    for row in observed.preferred(is_wanted).into_iter().filter(|row| observed.bound(row).is_none())
    {
        let year = row.sum.period.touched_years().end - 1;
        all.entry((timeless(&row.sum), row.definition)).or_default().insert(year, row);
    }
    let mut targets = Vec::new();
    for rows in all.into_values() {
        let Some(last) = rows.get(&cut).map(|row| row.value) else { continue };
        let mean = rows.range(..=cut).map(|(_, row)| row.value).mean();
        let later = rows.range(cut + 1..).take_while(|(year, _)| **year <= until);
        targets.extend(later.map(|(&year, row)| Target {
            sum: row.sum.clone(),
            year,
            observed: row.value,
            last,
            mean,
        }));
    }
    targets
}
