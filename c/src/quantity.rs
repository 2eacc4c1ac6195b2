//! The arrays that samples, estimates and steppers give, and what a year's figures are.

use std::ffi::c_int;

use migflux_runtime::Status;

use crate::status::{Result, bad_argument};

/// The moves of a year, as [origin, destination].
pub const MIGFLUX_FLOWS: c_int = 0;
/// The people on 1 January of a year, as [birth, residence].
pub const MIGFLUX_STOCKS: c_int = 1;
/// A year's immigration less its emigration, as [place].
pub const MIGFLUX_NET_MIGRATION: c_int = 2;
/// The arrivals of a year, as [birth, destination]. Estimates do not give them.
pub const MIGFLUX_ARRIVALS: c_int = 3;
/// The same as [birth, destination, sex, age], for female and male and the 16 groups from 0-4 to 75+. It needs a
/// reconciled ensemble with evidence of those.
pub const MIGFLUX_ARRIVALS_BY_AGE_SEX: c_int = 4;
/// The departures of a year, as [birth, origin]. Estimates do not give them.
pub const MIGFLUX_DEPARTURES: c_int = 5;

/// A year among the panel's observed ones.
pub const MIGFLUX_ESTIMATE: c_int = 0;
/// A later year, to which a reconciled ensemble carries on past patterns.
pub const MIGFLUX_FORECAST: c_int = 1;
/// A later year whose figures hold only given the inputs or a scenario.
pub const MIGFLUX_PROJECTION: c_int = 2;
/// A later year that some reports reach, and that is fitted to those.
pub const MIGFLUX_NOWCAST: c_int = 3;

pub(crate) fn number_of(status: Status) -> c_int {
    match status {
        Status::Estimate => MIGFLUX_ESTIMATE,
        Status::Nowcast => MIGFLUX_NOWCAST,
        Status::Forecast => MIGFLUX_FORECAST,
        _ => MIGFLUX_PROJECTION,
    }
}

pub(crate) enum Quantity {
    Flows,
    Stocks,
    NetMigration,
    Arrivals,
    ArrivalsByAgeSex,
    Departures,
}

impl Quantity {
    /// C may pass any number.
    pub(crate) fn of(number: c_int) -> Result<Self> {
        match number {
            MIGFLUX_FLOWS => Ok(Self::Flows),
            MIGFLUX_STOCKS => Ok(Self::Stocks),
            MIGFLUX_NET_MIGRATION => Ok(Self::NetMigration),
            MIGFLUX_ARRIVALS => Ok(Self::Arrivals),
            MIGFLUX_ARRIVALS_BY_AGE_SEX => Ok(Self::ArrivalsByAgeSex),
            MIGFLUX_DEPARTURES => Ok(Self::Departures),
            _ => Err(bad_argument(format!("{number} is not a quantity"))),
        }
    }
}
