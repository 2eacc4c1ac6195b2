//! The sources' own figures, which a report draws beside the estimates.

use std::path::Path;

use migflux_evaluate::{Observation, Quantity};
use migflux_runtime::Panel;
use migflux_runtime::axes::{Pair, Place};

use crate::Manifest;
use crate::tables::panel_link;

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
    /// The table of observations has no stocks and no upper bounds, so those are known only while
    /// the run's panel is at hand.
    pub(super) fn find(folder: &Path, manifest: &Manifest, observations: &[Observation]) -> Self {
        let of = |quantity: Quantity| {
            let figure = |each: &Observation| ReportedValue {
                places: each.places,
                year: each.years.start,
                value: each.value,
                source: each.source.clone(),
                is_bound: false,
            };
            observations.iter().filter(|each| each.quantity == quantity).map(figure).collect()
        };
        let has_table = manifest.tables().contains(&"observations");
        let mut reported = Self {
            flows: ReportedValues { all: of(Quantity::Flows), is_whole: false },
            net: ReportedValues { all: of(Quantity::NetMigration), is_whole: has_table },
            stocks: ReportedValues::default(),
        };
        let panel = panel_link::find(folder).and_then(Panel::load).ok();
        if let Some(panel) = panel.filter(|panel| panel.has_sha256(&manifest.run.panel_sha256)) {
            (reported.flows, reported.stocks) = (flows(&panel), stocks(&panel));
        }
        reported
    }
}

fn flows(panel: &Panel) -> ReportedValues {
    let observed = &panel.observations;
    let all = observed.flows.iter().map(|flow| ReportedValue {
        places: flow.corridor(),
        year: flow.year,
        value: flow.value.into(),
        source: observed.flow_sources[usize::from(flow.source)].clone(),
        is_bound: flow.below,
    });
    ReportedValues { all: all.collect(), is_whole: true }
}

/// Not the panel's tables of 1 January, which are our own adjustment of these.
fn stocks(panel: &Panel) -> ReportedValues {
    let tables = &panel.observations.reported_stocks;
    let all = tables.iter().flat_map(|table| {
        table.cells.iter().map(|&([birth, residence], value)| ReportedValue {
            places: (Place(birth.into()), Place(residence.into())),
            year: table.year,
            value,
            source: format!("{}, {}", table.source, table.date),
            is_bound: false,
        })
    });
    ReportedValues { all: all.collect(), is_whole: !tables.is_empty() }
}
