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
    /// Its series' figure at the cut.
    pub(crate) at_cut: Sum,
    /// That series' value at the cut, and its mean up to then.
    pub(crate) last: f64,
    pub(crate) mean: f64,
    /// The last value, with each quantile of its past errors at this horizon.
    pub(crate) spread: Vec<f64>,
}

/// The quantiles of past errors that are kept.
const QUANTILES: usize = 100;

/// How a series' past errors are measured, and which other series they are pooled with.
#[derive(Clone, Copy)]
enum Scale {
    /// In logs, among flows with as many digits.
    Flow,
    /// In units of its own mean size, among all net figures.
    Net(f64),
}

impl Scale {
    fn of(rows: &BTreeMap<i32, &Observation>, cut: i32) -> Self {
        let sizes = rows.range(..=cut).map(|(_, row)| row.value.abs());
        match rows.values().all(|row| row.sum.corridor().is_some()) {
            true => Self::Flow,
            false => Self::Net(1.0 + sizes.mean()),
        }
    }

    fn pool(self, last: f64) -> Option<u32> {
        matches!(self, Self::Flow).then(|| (1.0 + last).log10() as u32)
    }

    fn error(self, last: f64, later: f64) -> f64 {
        match self {
            Self::Flow => later.ln_1p() - last.ln_1p(),
            Self::Net(size) => (later - last) / size,
        }
    }

    fn with_error(self, last: f64, error: f64) -> f64 {
        match self {
            Self::Flow => (last.ln_1p() + error).exp_m1().max(0.0),
            Self::Net(size) => last + error * size,
        }
    }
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
    let mut errors = BTreeMap::<_, Vec<f64>>::new();
    for rows in all.values() {
        let scale = Scale::of(rows, cut);
        for (&from, last) in rows.range(..cut) {
            for (year, later) in rows.range(from + 1..=cut.min(from + until - cut)) {
                errors
                    .entry((scale.pool(last.value), year - from))
                    .or_default()
                    .push(scale.error(last.value, later.value));
            }
        }
    }
    errors.values_mut().for_each(|own| own.sort_by(f64::total_cmp));

    let mut targets = Vec::new();
    for rows in all.into_values() {
        let Some(at_cut) = rows.get(&cut) else { continue };
        let (last, scale) = (at_cut.value, Scale::of(&rows, cut));
        let mean = rows.range(..=cut).map(|(_, row)| row.value).mean();
        let spread = |year: i32| {
            let past =
                errors.get(&(scale.pool(last), year - cut)).map_or(&[0.0][..], Vec::as_slice);
            (0..QUANTILES)
                .map(|at| scale.with_error(last, past[(2 * at + 1) * past.len() / (2 * QUANTILES)]))
                .collect()
        };
        targets.extend(rows.range(cut + 1..=until).map(|(&year, row)| Target {
            sum: row.sum.clone(),
            year,
            observed: row.value,
            at_cut: at_cut.sum.clone(),
            last,
            mean,
            spread: spread(year),
        }));
    }
    targets
}
