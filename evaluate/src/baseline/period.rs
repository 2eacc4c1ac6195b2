//! The time between two stock tables.

use std::ops::Range;

use migflux_runtime::axes::{Place, Year};
use migflux_runtime::{Error, PanelData, Result};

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

impl Period {
    /// The periods between a panel's stock tables, filled values included.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if it has fewer than two.
    pub fn of_panel(panel: &PanelData) -> Result<Vec<Self>> {
        let tables = &panel.stock_tables;
        if tables.len() < 2 {
            let cause =
                format!("a baseline needs two stock tables, but the panel has {}", tables.len());
            return Err(Error::Mismatch(cause));
        }
        let wide = |values: &[f32]| values.iter().map(|&value| f64::from(value)).collect();
        // Deaths are the rate times the mean of the year's two January populations.
        let deaths = |(year, place): (Year, Place)| {
            let next = (year + 1).min(Year(panel.years.len() - 1));
            let [start, end] =
                [year, next].map(|year| f64::from(panel.population()[(year, place)]));
            f64::from(panel.death_rates()[(year, place)]) * (start + end) / 2.0
        };
        let periods = tables.array_windows().map(|[(from, start), (to, end)]| {
            let total = |value: &dyn Fn((Year, Place)) -> f64| {
                let of_place =
                    |place| (*from..*to).map(|year| value((panel.year(year), place))).sum();
                panel.all_places().map(of_place).collect()
            };
            Self {
                years: *from..*to,
                start: wide(&start.values),
                end: wide(&end.values),
                births: total(&|at| panel.births()[at].into()),
                deaths: total(&deaths),
            }
        });
        Ok(periods.collect())
    }
}
