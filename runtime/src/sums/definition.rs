//! Whom a source counts, and how.

use serde::{Deserialize, Serialize};
use strum::{EnumString, IntoStaticStr};

/// What tells a source where people belong.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    EnumString,
    IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum CountedBy {
    /// Where they live or lived.
    #[default]
    Residence,
    /// Where they were born.
    Birth,
    /// Their citizenship, which stands in for their birth.
    Citizenship,
    /// Nobody counted. The figure is a residual, an imputation or an extrapolation.
    Model,
}

/// How long somebody must stay to be counted.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Stay {
    /// The source does not say, and is taken to count migrants.
    #[default]
    Unstated,
    /// At least this many months.
    Months(u8),
    /// Each reporter has its own rule.
    National,
    /// For good. Such figures are grants of a status, often years after the move.
    Permanent,
}

impl Stay {
    /// Whether it is the United Nations' twelve months, or is taken to be.
    pub fn is_standard(self) -> bool {
        matches!(self, Self::Unstated | Self::Months(12))
    }
}

/// What the figures of one series share.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Definition {
    /// Who published them.
    pub source: String,
    /// The position of the place whose office counted, if one did.
    pub reporter: Option<u16>,
    /// What they go by.
    pub counted_by: CountedBy,
    /// The least stay that they count.
    pub least_stay: Stay,
    /// The year of the last break in the reporter's series, if it has had one.
    pub since: Option<i32>,
    /// The persons that the source reads on average where nobody moves.
    pub noise_floor: u32,
}

impl Definition {
    /// With nothing but its source.
    pub fn of(source: impl Into<String>) -> Self {
        Self { source: source.into(), ..Self::default() }
    }
}
