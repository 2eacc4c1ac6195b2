//! The sources' own figures, which a report draws beside the estimates.

use std::path::Path;

use migflux_runtime::Panel;
use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::sums::{Bound, CountedBy, Date, Observation, Observations, Quantity};

use crate::Manifest;
use crate::tables::links;

pub(super) struct ReportedValue {
    pub(super) places: Pair,
    pub(super) year: i32,
    pub(super) value: f64,
    /// With its date, for a stock.
    pub(super) source: String,
    /// "under" or "at least", if the figure is only a bound.
    pub(super) bound: &'static str,
    /// Whether it counts the people of the pair's first place by birth or citizenship, and not the corridor.
    pub(super) is_by_birth: bool,
}

impl ReportedValue {
    /// What many figures share.
    pub(super) fn kind(&self) -> (&str, &str, bool) {
        (&self.source, self.bound, self.is_by_birth)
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
        let mut reported = Self { flows: flows(stored), net: nets(stored), ..Self::default() };
        let panel = links::panel(folder).and_then(Panel::load).ok();
        if let Some(panel) = panel.filter(|panel| panel.has_sha256(&manifest.run.panel_sha256)) {
            let all = &panel.observations;
            reported.net = ReportedValues { is_whole: true, ..nets(all) };
            reported.flows = ReportedValues { is_whole: true, ..flows(all) };
            reported.stocks = stocks(all);
        }
        for values in [&mut reported.flows, &mut reported.stocks, &mut reported.net] {
            values.all.retain(|each| each.year <= manifest.last_year + 1);
        }
        reported
    }
}

/// Those rows that `place` gives two places and a year.
fn figures(
    all: &Observations,
    place: impl Fn(&Observation) -> Option<(Pair, i32)>,
) -> ReportedValues {
    let figure = |row: &Observation| {
        let ((places, year), source) = (place(row)?, &all.definition(row).source);
        let is_by_birth = row.sum.quantity == Quantity::Flow && row.sum.corridor().is_none();
        let source = match row.sum.period.start {
            _ if row.sum.quantity != Quantity::Stock => {
                let by = match all.definition(row).counted_by {
                    CountedBy::Model => ", modelled",
                    CountedBy::Citizenship if is_by_birth => ", by citizenship",
                    _ if is_by_birth => ", by birth",
                    _ => "",
                };
                let reporter = all.definition(row).reporter.map(|own| Place(own.into()));
                let side = if reporter == Some(places.0) && places.0 != places.1 {
                    ", departures"
                } else {
                    ""
                };
                let period = if row.sum.period.single_year().is_some() {
                    ""
                } else {
                    ", not a calendar year"
                };
                format!("{source}{by}{side}{period}")
            }
            date if date == Date::january(year) => format!("{source}, 1 January {year}"),
            date if date == Date::july(year) => format!("{source}, mid-{year}"),
            _ => format!("{source}, during {year}"),
        };
        Some(ReportedValue {
            places,
            year,
            value: row.value,
            source,
            bound: match row.bound {
                Some(Bound::AtLeast) => "at least",
                Some(Bound::AtMost) => "under",
                None => "",
            },
            is_by_birth,
        })
    };
    let rows = all.rows.iter().filter(|row| !row.sum.is_by_sex_or_age());
    ReportedValues { all: rows.filter_map(figure).collect(), is_whole: false }
}

fn flows(all: &Observations) -> ReportedValues {
    figures(all, |row| {
        row.sum.reveals().next().filter(|_| row.sum.quantity == Quantity::Flow).zip(last_year(row))
    })
}

fn nets(all: &Observations) -> ReportedValues {
    figures(all, |row| row.sum.net_of().map(|place| (place, place)).zip(last_year(row)))
}

/// That in which a figure ends, unless it is of more than a year.
fn last_year(row: &Observation) -> Option<i32> {
    let shares = row.sum.years();
    Some(shares.last()?.0).filter(|_| shares.iter().map(|own| own.1).sum::<f64>() < 1.01)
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
