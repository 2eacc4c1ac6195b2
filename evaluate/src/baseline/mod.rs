//! The stock-based methods that Abel & Cohen (2019) compare. Tables are `[birth, residence]`.

mod demographic_accounting;
mod migration_rates;
mod stock_differences;

use std::ops::Range;
use std::str::FromStr;

use demographic_accounting::Closure;
use migflux_runtime::{Error, PanelData, Result};

/// The share of the minimum flows in the pseudo-Bayesian mixture (Azose & Raftery 2019).
const MINIMUM_SHARE: f64 = 0.87;

/// A way to get flows from two stock tables, under Abel & Cohen's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// Every method, with its name.
    pub const ALL: &[(Self, &str)] = &[
        (Self::SdDropNeg, "sd_drop_neg"),
        (Self::SdRevNeg, "sd_rev_neg"),
        (Self::MigRate, "mig_rate"),
        (Self::DaMinOpen, "da_min_open"),
        (Self::DaMinOpenDr, "da_min_open_dr"),
        (Self::DaMinClosed, "da_min_closed"),
        (Self::DaPbClosed, "da_pb_closed"),
    ];

    /// The name that it is parsed from.
    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|entry| entry.0 == self).map_or("", |entry| entry.1)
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
        };
        PeriodFlows { years: period.years.clone(), flows, by_birth }
    }
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let names = || Self::ALL.iter().map(|entry| entry.1).collect::<Vec<_>>().join(", ");
        Self::ALL
            .iter()
            .find(|entry| entry.1 == name.replace('-', "_"))
            .map(|entry| entry.0)
            .ok_or_else(|| format!("the methods are {}", names()))
    }
}

/// Two successive stock tables, and the births and deaths in each place between them.
#[derive(Clone, Debug)]
pub struct Period {
    /// From the year of the first table to that of the second.
    pub years: Range<i32>,
    /// `[birth, residence]`.
    pub start: Vec<f64>,
    /// `[birth, residence]`.
    pub end: Vec<f64>,
    /// By place.
    pub births: Vec<f64>,
    /// By place.
    pub deaths: Vec<f64>,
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

impl Period {
    /// The periods between a panel's stock tables, filled values included.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it has fewer than two.
    pub fn of_panel(panel: &PanelData) -> Result<Vec<Self>> {
        let (tables, n) = (&panel.observations.stocks, panel.places.len());
        if tables.len() < 2 {
            return Err(Error::Mismatch(format!(
                "a baseline needs two stock tables, but the panel has {}",
                tables.len()
            )));
        }
        let wide = |values: &[f32]| values.iter().map(|&value| f64::from(value)).collect();
        // Deaths are the rate times the mean of the year's two January populations.
        let deaths = |at: usize| {
            let population = f64::from(panel.population[at]);
            f64::from(panel.death_rates[at])
                * (population
                    + panel.population.get(at + n).map_or(population, |&next| next.into()))
                / 2.0
        };
        let periods = tables.array_windows().map(|[(from, start), (to, end)]| {
            let total = |value: &dyn Fn(usize) -> f64| {
                (0..n)
                    .map(|place| {
                        (*from..*to)
                            .map(|year| value((year - panel.years.start) as usize * n + place))
                            .sum()
                    })
                    .collect()
            };
            Self {
                years: *from..*to,
                start: wide(&start.values),
                end: wide(&end.values),
                births: total(&|at| panel.births[at].into()),
                deaths: total(&deaths),
            }
        });
        Ok(periods.collect())
    }
}
