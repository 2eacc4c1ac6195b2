//! A covariate of places that returns to a level in projected years, with shocks on the way.

use serde::{Deserialize, Serialize};

use super::{CovariateShock, Draft};
use crate::axes::{Shaped, Year};
use crate::{Covariate, Layout, Result};

/// A first-order autoregression.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Drift {
    /// The one that drifts.
    pub covariate: String,
    /// In its natural unit.
    pub returns_to: f64,
    /// The share of its distance from there that is left a year later.
    pub persistence: f64,
    /// The standard deviation of a year's shock to that distance.
    pub shock: f64,
    /// The least and the greatest value observed, which no projected one passes.
    pub range: [f64; 2],
}

impl Drift {
    pub(super) fn is_sound(&self) -> bool {
        (0.0..=1.0).contains(&self.persistence)
            && self.shock >= 0.0
            && self.range[0] <= self.range[1]
    }

    /// What is never negative drifts in logs, and stays at zero if it ends there.
    fn is_count(&self) -> bool {
        self.range[0] >= 0.0 && self.returns_to >= 0.0
    }

    /// How far a value is from its level, or `None` if it does not drift.
    pub fn distance(&self, value: f32) -> Option<f64> {
        match (self.is_count(), f64::from(value)) {
            (false, value) => Some(value - self.returns_to),
            (true, ..=0.0) if self.returns_to == 0.0 => None,
            (true, value) => Some(value.max(0.0).ln_1p() - self.returns_to.ln_1p()),
        }
    }

    fn value(&self, distance: f64) -> f32 {
        let value = match self.is_count() {
            true => (distance + self.returns_to.ln_1p()).exp_m1(),
            false => distance + self.returns_to,
        };
        value.clamp(self.range[0], self.range[1]) as f32
    }

    pub(super) fn project(
        &self,
        draft: &mut Draft,
        first: usize,
        shocks: Option<CovariateShock>,
    ) -> Result<()> {
        let (name, panel) = (&self.covariate, draft.panel());
        let mut values = draft.now(name, Layout::YearPlace)?.to_vec();
        let (mut by_year, position) =
            (values.by_year_mut(panel.places.len()), draft.position(name));
        for place in panel.all_places() {
            let Some(mut distance) = self.distance(by_year[(Year(first - 1), place)]) else {
                continue;
            };
            for year in panel.all_years().skip(first) {
                let shock = shocks.map_or(0.0, |shocks| shocks.normal(position, place, year.0));
                distance = self.persistence * distance + self.shock * shock;
                by_year[(year, place)] = self.value(distance);
            }
        }
        let how = format!("drifts toward {}", self.returns_to);
        draft.project(Covariate::new(name, Layout::YearPlace, values), &how);
        Ok(())
    }
}
