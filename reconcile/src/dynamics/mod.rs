//! Fits the rules of a panel's covariates to its years that are not projected.

mod displacement;
mod drift;

use migflux_runtime::dynamics::{Dynamics, Rate, RateKind};
use migflux_runtime::{Ensemble, Follows, InputKind, Panel, Result};

/// The ensemble with the panel's rules among covariates that it reads, if there are any.
///
/// # Errors
/// [`Error::Invalid`](migflux_runtime::Error::Invalid) if a fit gives no usable rates.
pub fn with_dynamics(ensemble: Ensemble, panel: &Panel) -> Result<Ensemble> {
    let years = panel.observed_years().len();
    let reads = |name: &str| {
        ensemble
            .inputs()
            .iter()
            .any(|input| input.kind == InputKind::Covariate && input.name == name)
    };
    let mut dynamics = Dynamics::default();
    for own in panel.covariates.iter().filter(|covariate| years > 0 && reads(&covariate.name)) {
        let rate =
            |level: &String, kind| Rate { covariate: own.name.clone(), level: level.clone(), kind };
        match &own.follows {
            Some(Follows::ChangeOf(level)) if reads(level) => {
                dynamics.rates.push(rate(level, RateKind::Change))
            }
            Some(Follows::GrowthOf(level)) if reads(level) => {
                dynamics.rates.push(rate(level, RateKind::Growth))
            }
            Some(Follows::Displacement { cause, distance }) if reads(cause) => {
                dynamics.displacements.push(displacement::fit(panel, years, own, cause, distance)?);
            }
            _ => {}
        }
        let observed = || &own.values[..years * panel.places.len()];
        dynamics.drifts.extend(
            own.returns_to
                .map(|level| drift::fit(&own.name, level, observed(), panel.places.len())),
        );
    }
    let is_empty = dynamics == Dynamics::default();
    ensemble.with_dynamics((!is_empty).then_some(dynamics))
}
