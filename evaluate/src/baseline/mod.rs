//! The stock-based methods that Abel & Cohen (2019) compare. Tables are `[birth, residence]`.

mod demographic_accounting;
mod migration_rates;
mod period;
mod stock_differences;

use std::ops::Range;

use demographic_accounting::Closure;
pub use period::Period;
use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

/// The share of the minimum flows in the pseudo-Bayesian mixture (Azose & Raftery 2019).
const MINIMUM_SHARE: f64 = 0.87;

/// A way to get flows from two stock tables, under Abel & Cohen's name.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray, VariantNames,
)]
#[strum(serialize_all = "snake_case", parse_err_ty = String, parse_err_fn = unknown)]
#[non_exhaustive]
pub enum Method {
    /// Stock differences, with negative ones dropped.
    SdDropNeg,
    /// Stock differences, with negative ones counted as return flows.
    SdRevNeg,
    /// The world's net migration, shared out in proportion to stocks.
    MigRate,
    /// Demographic accounting with minimum flows, in an open system.
    DaMinOpen,
    /// The same, taking a birth country's unexplained people out of the larger table.
    DaMinOpenDr,
    /// Demographic accounting with minimum flows, in a closed system.
    DaMinClosed,
    /// The same, mixed with independent moves.
    DaPbClosed,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = <Self as VariantArray>::VARIANTS;

    /// The name that it is parsed from.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The flows of one period.
    ///
    /// # Panics
    /// If the period's arrays are not of one number of places.
    pub fn flows(self, period: &Period) -> PeriodFlows {
        let [flows, by_birth] = match self {
            Self::SdDropNeg => stock_differences::flows(period, false),
            Self::SdRevNeg => stock_differences::flows(period, true),
            Self::MigRate => migration_rates::flows(period),
            Self::DaMinOpen => demographic_accounting::flows(period, Closure::AddToSmaller, 1.0),
            Self::DaMinOpenDr => {
                demographic_accounting::flows(period, Closure::TakeFromLarger, 1.0)
            }
            Self::DaMinClosed => demographic_accounting::flows(period, Closure::Closed, 1.0),
            Self::DaPbClosed => {
                demographic_accounting::flows(period, Closure::Closed, MINIMUM_SHARE)
            }
        }
        .map(migflux_runtime::axes::Array::into_flat);
        PeriodFlows { years: period.years.clone(), flows, by_birth }
    }
}

fn unknown(_: &str) -> String {
    format!("the methods are {}", <Method as VariantNames>::VARIANTS.join(", "))
}

/// Moves over a whole period.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeriodFlows {
    /// The period.
    pub years: Range<i32>,
    /// `[origin, destination]`.
    pub flows: Vec<f64>,
    /// `[birth, destination]`.
    pub by_birth: Vec<f64>,
}
