//! Learns how a fitted model goes on, from its own years. `docs/forecasting.md` has the equations.

mod crises;
mod routine;

use migflux_runtime::dynamics::Dynamics;
use migflux_runtime::effects::{Displaced, ProjectionRates, Solution};
use migflux_runtime::sums::Observations;
use migflux_runtime::{Panel, Result};

use crate::addition::central_of;

/// Gives the solution its crises, of which the `displaced` have the shares of the rates.
pub(crate) fn learn(
    (panel, dynamics): (&Panel, Option<&Dynamics>),
    rows: &Observations,
    solution: &mut Solution,
    displaced: Vec<Vec<Displaced>>,
) -> Result<ProjectionRates> {
    let central = central_of(solution, None)?;
    let model = dynamics.and_then(|own| own.displacements.first());
    let model = model.filter(|_| {
        displaced.iter().any(|own| !own.is_empty()) && panel.observed_years().len() > 1
    });
    solution.crises =
        model.map(|model| crises::learn(panel, model, &central, displaced)).transpose()?;
    Ok(routine::fit(&routine::series(panel, rows, &central, solution.crises.as_ref())))
}
