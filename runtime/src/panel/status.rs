//! Whether a year's figures rest on observations.

/// What a year's figures are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The year is among the panel's observed ones.
    Estimate,
    /// It is a later one that some reports reach, and is fitted to those with projected inputs.
    Nowcast,
    /// It is a later one, to which a reconciled ensemble carries on past patterns.
    Forecast,
    /// It is a later one, and the figures hold only given the inputs or a scenario.
    Projection,
}

impl Status {
    /// The name used in tables.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Of the moves during `year`, given the first year that is not observed, and the first that is not fitted.
    pub(crate) fn of(
        year: i32,
        [projected_from, forecast_from]: [Option<i32>; 2],
        is_forecast: bool,
    ) -> Self {
        match projected_from.is_some_and(|first| year >= first) {
            false => Self::Estimate,
            true if forecast_from.is_some_and(|first| year < first) => Self::Nowcast,
            true if is_forecast => Self::Forecast,
            true => Self::Projection,
        }
    }
}
