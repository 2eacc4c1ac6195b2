//! The kinds of sum that are scored apart.

use migflux_runtime::sums::{self, Places, Sum};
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
    /// By birth and residence.
    Stocks,
    /// Moves on several corridors, such as all arrivals in a place.
    FlowTotals,
    /// Arrivals of several births or in several places, such as all foreign ones.
    FlowTotalsByBirth,
    /// By birth and origin, and perhaps destination.
    DeparturesByBirth,
    /// By birth and residence.
    NetMigrationByBirth,
    /// Residents of several births or places.
    StockTotals,
    /// Observed flows, summed by destination and year. Scoring derives these itself.
    FlowSums,
}

impl Quantity {
    /// Every quantity.
    pub const ALL: &[Self] = Self::VARIANTS;

    /// That of a sum.
    pub fn of(sum: &Sum) -> Self {
        let is_single = sum.birth.one().and(sum.destination.one()).is_some();
        match (sum.quantity, sum.birth == Places::All) {
            (sums::Quantity::Stock, _) if sum.period.start != sum.period.end => {
                Self::StockDifferences
            }
            (sums::Quantity::Stock, _) if is_single => Self::Stocks,
            (sums::Quantity::Stock, _) => Self::StockTotals,
            (sums::Quantity::Net, true) => Self::NetMigration,
            (sums::Quantity::Net, false) => Self::NetMigrationByBirth,
            (_, true) if sum.corridor().is_some() => Self::Flows,
            (_, true) => Self::FlowTotals,
            _ if sum.origin != Places::All => Self::DeparturesByBirth,
            _ if is_single => Self::FlowsByBirth,
            _ => Self::FlowTotalsByBirth,
        }
    }

    /// The name used in tables.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
