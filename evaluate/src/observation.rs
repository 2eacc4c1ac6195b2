//! Observations in one shape, whether from a panel or a file.

use std::ops::Range;

use migflux_runtime::PanelData;
use migflux_runtime::axes::{Pair, Place};
use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

/// What is counted.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Quantity {
    /// By origin and destination.
    Flows,
    /// By birth and destination.
    FlowsByBirth,
    /// By birth and residence, from the start of the first year to that of the year after the last.
    StockDifferences,
    /// By place.
    NetMigration,
    /// By birth and residence, at the start of the year.
    Stocks,
    /// Observed flows, summed by destination and year. Scoring derives these itself.
    FlowSums,
}

impl Quantity {
    /// Every quantity.
    pub const ALL: &[Self] = Self::VARIANTS;

    /// The name used in tables.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// One measured value.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// What was counted.
    pub quantity: Quantity,
    /// Who reported it.
    pub source: String,
    /// A lone place stands twice.
    pub places: Pair,
    /// The years that it covers.
    pub years: Range<i32>,
    /// Persons.
    pub value: f64,
}

impl Observation {
    /// The source of a panel's stock differences and net migration, which are training targets.
    pub const PANEL: &str = "panel";

    /// A panel's flows without upper bounds, its stock differences and net migration, and its
    /// stocks after the first year, which is where estimates start.
    pub fn of_panel(panel: &PanelData) -> Vec<Self> {
        let (observed, mut all) = (&panel.observations, Vec::new());
        let mut add = |quantity, source: &str, places, years, value: f32| {
            all.push(Self { quantity, source: source.into(), places, years, value: value.into() });
        };
        for flow in observed.flows.iter().filter(|flow| !flow.below) {
            let source = &observed.flow_sources[usize::from(flow.source)];
            add(Quantity::Flows, source, flow.corridor(), flow.year..flow.year + 1, flow.value);
        }
        for (years, table) in &observed.stock_differences {
            for (cell, value) in table.observed() {
                add(Quantity::StockDifferences, Self::PANEL, cell, years.clone(), value);
            }
        }
        for net in &observed.net_migration {
            let place = Place(net.place.into());
            add(
                Quantity::NetMigration,
                Self::PANEL,
                (place, place),
                net.year..net.year + 1,
                net.value,
            );
        }
        for &(year, ref table) in
            observed.stocks.iter().filter(|(year, _)| *year > panel.years.start)
        {
            for (cell, value) in
                table.observed().filter(|((birth, residence), _)| birth != residence)
            {
                add(Quantity::Stocks, Self::PANEL, cell, year..year + 1, value);
            }
        }
        all
    }
}
