//! The columns of a table of sums.

use serde::Deserialize;
use strum::{Display, EnumCount, EnumString, IntoStaticStr, VariantArray};

/// A column of a table of sums. Those up to the age select people, and the others are for evidence.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Deserialize,
    Display,
    EnumCount,
    EnumString,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[allow(missing_docs, reason = "each is its heading")]
pub enum Key {
    Quantity,
    Year,
    Birth,
    Origin,
    Destination,
    Residence,
    Sex,
    Age,
    Value,
    Source,
    Error,
    Bound,
    Reporter,
    CountedBy,
    LeastStay,
    Since,
    NoiseFloor,
}

impl Key {
    pub(super) const PLACES: [Self; 4] =
        [Self::Birth, Self::Origin, Self::Destination, Self::Residence];

    pub(super) fn selects(self) -> bool {
        self <= Self::Age
    }

    pub(super) fn is_place(self) -> bool {
        Self::PLACES.contains(&self) || self == Self::Reporter
    }
}
