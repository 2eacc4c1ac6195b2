//! How covariates follow one another, and where they drift, in scenarios and projected years.
//!
//! A recipe gives the rules, `migflux-reconcile` fits their rates, and `docs/scenarios.md` explains
//! them.

mod displacement;
mod draft;
mod drift;
mod rate;
mod shocks;

pub use displacement::{Displacement, PULLS, Surroundings};
pub(crate) use draft::{Covariates, Draft, Named};
pub use drift::Drift;
use migflux_io::require;
pub use rate::{Rate, RateKind};
use serde::{Deserialize, Serialize};
pub(crate) use shocks::CovariateShock;

use crate::{Panel, Result};

/// An ensemble's fitted rules. Each is named after the covariate that it moves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dynamics {
    /// They act first, and only in projected years.
    pub drifts: Vec<Drift>,
    /// They act after the rates of other levels than their own.
    pub displacements: Vec<Displacement>,
    /// Each ties two covariates, both ways.
    pub rates: Vec<Rate>,
}

impl Dynamics {
    pub(crate) fn check(&self) -> Result<(), String> {
        for drift in &self.drifts {
            require!(drift.is_sound(), "the drift of {} has a rate out of range", drift.covariate);
        }
        for each in &self.displacements {
            require!(each.is_sound(), "the model of {} has a rate out of range", each.covariate);
        }
        Ok(())
    }

    /// Whether a scenario's change to another covariate can move this one.
    pub(crate) fn follows(&self, name: &str) -> bool {
        self.rates.iter().any(|rate| rate.covariate == name || rate.level == name)
            || self.displacements.iter().any(|each| each.covariate == name)
    }

    fn is_displaced(&self, rate: &Rate) -> bool {
        self.displacements.iter().any(|each| each.covariate == rate.level)
    }

    /// The covariate that is the yearly change of a displacement, if there is one.
    fn change_of(&self, displacement: &Displacement) -> Option<&Rate> {
        let is_it = |rate: &&Rate| rate.level == displacement.covariate;
        self.rates.iter().filter(|rate| rate.kind == RateKind::Change).find(is_it)
    }

    /// Fills in the projected years of the covariates that the panel only holds, from the years
    /// before them.
    pub(crate) fn project(&self, draft: &mut Draft, shocks: Option<CovariateShock>) -> Result<()> {
        let panel = draft.panel();
        let Some(first) = first_projected(panel) else { return Ok(()) };
        let is_held = |name: &str| panel.covariate(name).is_some_and(|found| found.is_held);
        let is_tied = |name: &str| {
            self.rates.iter().any(|rate| rate.covariate == name && !is_held(&rate.level))
        };
        for drift in self
            .drifts
            .iter()
            .filter(|drift| is_held(&drift.covariate) && !is_tied(&drift.covariate))
        {
            drift.project(draft, first, shocks)?;
        }
        let is_open = |draft: &Draft, name: &str| is_held(name) && !draft.has_moved(name);
        let tie = |draft: &mut Draft, rate: &Rate| match (
            is_open(draft, &rate.covariate),
            is_open(draft, &rate.level),
        ) {
            // The last change is known, and has yet to reach its level.
            (true, true) if rate.kind == RateKind::Change => rate.project_level(draft, first),
            (true, _) => rate.project_rate(draft, first),
            (false, true) => rate.project_level(draft, first),
            (false, false) => Ok(()),
        };
        for rate in self.rates.iter().filter(|rate| !self.is_displaced(rate)) {
            tie(draft, rate)?;
        }
        for displacement in &self.displacements {
            let change = self.change_of(displacement).map(|rate| rate.covariate.as_str());
            if change.into_iter().chain([displacement.covariate.as_str()]).all(is_held) {
                displacement.project(draft, change, first, shocks)?;
            }
        }
        for rate in self.rates.iter().filter(|rate| self.is_displaced(rate)) {
            tie(draft, rate)?;
        }
        Ok(())
    }

    /// Moves what follows from the scenario's changes, which the `draft` has, apart from the values
    /// that the scenario names itself.
    pub(crate) fn follow(
        &self,
        draft: &mut Draft,
        named: Named,
        shocks: Option<CovariateShock>,
    ) -> Result<()> {
        for rate in self.rates.iter().filter(|rate| !self.is_displaced(rate)) {
            rate.follow(draft, named, None)?;
        }
        for displacement in &self.displacements {
            let change = self.change_of(displacement);
            let name = change.map(|rate| rate.covariate.as_str());
            let at_end = displacement.follow(draft, name, named, shocks)?;
            for rate in self.rates.iter().filter(|rate| rate.level == displacement.covariate) {
                rate.follow(draft, named, at_end.as_deref())?;
            }
        }
        Ok(())
    }
}

/// Counted from the panel's first year, which must itself be observed.
fn first_projected(panel: &Panel) -> Option<usize> {
    Some((panel.years.start..panel.projected_from?).len()).filter(|&first| first > 0)
}
