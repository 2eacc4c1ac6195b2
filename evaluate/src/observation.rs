//! Observations in one shape, whether from a panel or a file.

use std::ops::Range;

use migflux_runtime::PanelData;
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
    /// Positions among the places; a lone place stands twice.
    pub places: [usize; 2],
    /// The years that it covers.
    pub years: Range<i32>,
    /// Persons.
    pub value: f64,
}

impl Observation {
    /// The source of a panel's stock differences and net migration, which are training targets.
    pub const PANEL: &str = "panel";

    /// A panel's observed stocks after the first year, which is where estimates start.
    pub fn stocks_of_panel(panel: &PanelData) -> Vec<Self> {
        let (tables, n) = (&panel.observations.stocks, panel.places.len());
        let later = tables.iter().filter(|(year, _)| *year > panel.years.start);
        let stocks = later.flat_map(|&(year, ref table)| {
            let cells =
                (0..n * n).filter(|&cell| table.weights[cell] > 0.0 && cell / n != cell % n);
            cells.map(move |cell| Self {
                quantity: Quantity::Stocks,
                source: Self::PANEL.into(),
                places: [cell / n, cell % n],
                years: year..year + 1,
                value: table.values[cell].into(),
            })
        });
        stocks.collect()
    }

    /// A panel's flows, stock differences and net migration, without upper bounds.
    pub fn of_panel(panel: &PanelData) -> Vec<Self> {
        let (observed, n) = (&panel.observations, panel.places.len());
        let new = |quantity, source: &str, places, years, value: f32| Self {
            quantity,
            source: source.into(),
            places,
            years,
            value: value.into(),
        };
        let flows = observed.flows.iter().filter(|flow| !flow.below).map(|flow| {
            let (source, places) =
                (&observed.flow_sources[usize::from(flow.source)], [flow.origin, flow.destination]);
            new(
                Quantity::Flows,
                source,
                places.map(usize::from),
                flow.year..flow.year + 1,
                flow.value,
            )
        });
        let differences = observed.stock_differences.iter().flat_map(|(years, table)| {
            let cells = (0..n * n).filter(|&cell| table.weights[cell] > 0.0);
            cells.map(move |cell| {
                new(
                    Quantity::StockDifferences,
                    Self::PANEL,
                    [cell / n, cell % n],
                    years.clone(),
                    table.values[cell],
                )
            })
        });
        let net = observed.net_migration.iter().map(|net| {
            new(
                Quantity::NetMigration,
                Self::PANEL,
                [net.place.into(); 2],
                net.year..net.year + 1,
                net.value,
            )
        });
        flows.chain(differences).chain(net).collect()
    }
}
