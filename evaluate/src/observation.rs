//! Observations in one shape, whether from a panel or a file.

use std::collections::BTreeSet;
use std::ops::Range;

use migflux_prepare::Labelled;
use migflux_runtime::PanelData;
use serde::{Deserialize, Serialize};

/// What is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
}

impl Quantity {
    /// Every quantity.
    pub const ALL: &[Self] =
        &[Self::Flows, Self::FlowsByBirth, Self::StockDifferences, Self::NetMigration];

    /// The name used in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flows => "flows",
            Self::FlowsByBirth => "flows_by_birth",
            Self::StockDifferences => "stock_differences",
            Self::NetMigration => "net_migration",
        }
    }

    pub(crate) fn of(table: &Labelled) -> Self {
        match table.roles[..] {
            ["origin", _] => Self::Flows,
            ["birth", "destination"] => Self::FlowsByBirth,
            [_, _] => Self::StockDifferences,
            _ => Self::NetMigration,
        }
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

    /// All of a panel's, apart from upper bounds.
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

    /// Adds those of a table. A source that is there already is told apart by the table's `name`.
    pub fn extend(all: &mut Vec<Self>, table: &Labelled, name: &str) {
        let known: BTreeSet<String> =
            all.iter().map(|observation| observation.source.clone()).collect();
        all.extend(Self::of_table(table).into_iter().map(|observation| {
            match known.contains(&observation.source) {
                true => Self { source: format!("{} ({name})", observation.source), ..observation },
                false => observation,
            }
        }));
    }

    /// Stocks become the differences between their successive years.
    pub(crate) fn of_table(table: &Labelled) -> Vec<Self> {
        let quantity = Quantity::of(table);
        let own = table.rows.iter().map(|row| Self {
            quantity,
            source: row.source.clone(),
            places: row.places,
            years: row.year..row.year + 1,
            value: row.value,
        });
        let mut found: Vec<Self> = own.collect();
        if quantity != Quantity::StockDifferences {
            return found;
        }
        found.sort_by_key(|stock| (stock.source.clone(), stock.places, stock.years.start));
        let successive =
            found.array_windows().filter(|[a, b]| (&a.source, a.places) == (&b.source, b.places));
        successive
            .map(|[a, b]| Self {
                years: a.years.start..b.years.start,
                value: b.value - a.value,
                ..a.clone()
            })
            .collect()
    }
}
