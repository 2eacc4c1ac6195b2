//! The sources' own figures, which a report draws beside the estimates.

use std::path::Path;

use migflux_runtime::Panel;
use migflux_runtime::axes::Pair;
use migflux_runtime::sums::{Bound, Date, Observation, Observations, Quantity};

use crate::Manifest;
use crate::tables::links;

pub(super) struct ReportedValue {
    pub(super) places: Pair,
    pub(super) year: i32,
    pub(super) value: f64,
    /// With its date, for a stock.
    pub(super) source: String,
    /// Whether the source says only that the true figure is less.
    pub(super) is_bound: bool,
}

impl ReportedValue {
    /// What many figures share.
    pub(super) fn kind(&self) -> (&str, bool) {
        (&self.source, self.is_bound)
    }
}

#[derive(Default)]
pub(super) struct ReportedValues {
    pub(super) all: Vec<ReportedValue>,
    /// Whether a figure that is not here is in none of the panel's sources.
    pub(super) is_whole: bool,
}

#[derive(Default)]
pub(super) struct Reported {
    pub(super) flows: ReportedValues,
    pub(super) stocks: ReportedValues,
    pub(super) net: ReportedValues,
}

impl Reported {
    /// The table of observations has one figure for each flow, and no stocks or bounds. The rest are
    /// known only while the run's panel is at hand.
    pub(super) fn find(folder: &Path, manifest: &Manifest, stored: &Observations) -> Self {
        let net = |row: &Observation| {
            Some((row.sum.net_of().map(|place| (place, place))?, row.sum.period.single_year()?))
        };
        let mut reported =
            Self { flows: flows(stored), net: figures(stored, net), ..Self::default() };
        let panel = links::panel(folder).and_then(Panel::load).ok();
        if let Some(panel) = panel.filter(|panel| panel.has_sha256(&manifest.run.panel_sha256)) {
            let all = &panel.observations;
            let is_net = |row: &&Observation| row.sum.net_of().is_some();
            reported.net.is_whole =
                all.rows.iter().filter(is_net).count() == reported.net.all.len();
            reported.flows = ReportedValues { is_whole: true, ..flows(all) };
            reported.stocks = stocks(all);
        }
        for values in [&mut reported.flows, &mut reported.stocks] {
            values.all.retain(|each| each.year <= manifest.last_year + 1);
        }
        reported
    }
}

/// Those rows that `place` gives two places and a year. The page does not draw floors.
fn figures(
    all: &Observations,
    place: impl Fn(&Observation) -> Option<(Pair, i32)>,
) -> ReportedValues {
    let figure = |row: &Observation| {
        let ((places, year), source) = (place(row)?, &all.definition(row).source);
        let source = match row.sum.period.start {
            _ if row.sum.quantity != Quantity::Stock => source.clone(),
            date if date == Date::january(year) => format!("{source}, 1 January {year}"),
            date if date == Date::july(year) => format!("{source}, mid-{year}"),
            _ => format!("{source}, during {year}"),
        };
        Some(ReportedValue {
            places,
            year,
            value: row.value,
            source,
            is_bound: row.bound.is_some(),
        })
    };
    let rows = all.rows.iter().filter(|row| row.bound != Some(Bound::AtLeast));
    ReportedValues { all: rows.filter_map(figure).collect(), is_whole: false }
}

fn flows(all: &Observations) -> ReportedValues {
    figures(all, |row| row.sum.corridor().zip(row.sum.period.single_year()))
}

/// Not the panel's tables of 1 January, which are our own adjustment of these.
fn stocks(all: &Observations) -> ReportedValues {
    let stocks = figures(all, |Observation { sum, .. }| {
        let cell = sum.birth.one().zip(sum.destination.one());
        Some((cell?, sum.period.start.year()))
            .filter(|_| sum.quantity == Quantity::Stock && !sum.is_by_sex_or_age())
    });
    ReportedValues { is_whole: !stocks.all.is_empty(), ..stocks }
}
