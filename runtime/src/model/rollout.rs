//! One birth country in one exact sample: a year of it, and all its years.

use super::network_flows::Model;
use super::projection::Projection;
use super::step::{BirthState, Step};
use crate::axes::{Array, EdgeIndex, Place, Year};
use crate::kernel::Aligned;
use crate::{Panel, Result};

/// A birth country's people, with all that the network remembers of them.
#[derive(Clone)]
pub(crate) struct ExactState {
    pub(crate) people: BirthState,
    pub(crate) latent: Aligned,
    /// By edge, in the year before.
    pub(crate) flows: Vec<f32>,
}

impl ExactState {
    pub(crate) fn new(model: Model, birth: Place, stocks: Vec<f64>) -> Self {
        let (latent, flows) = model.start(birth);
        Self { people: BirthState::new(birth, stocks), latent, flows }
    }

    /// One year, with flows from the network or, after the reconciled years, from the projection.
    pub(crate) fn step(
        &mut self,
        model: Model,
        step: &Step,
        brakes: &[f32],
        projection: Option<&Projection>,
    ) -> Result<()> {
        let birth = self.people.birth;
        model.accounting().step(step, &mut self.people, &mut self.flows, |stocks, flows| {
            let Some(projection) = projection.filter(|each| step.year >= each.first) else {
                return model.ask(step, (birth, stocks), brakes, &mut self.latent, flows);
            };
            projection.rates(model, step, flows)?;
            projection.apply_rates(stocks, flows);
            model.apply_effects(step.year, birth, &[], flows);
            Ok(())
        })
    }
}

/// The history of the people born in one place.
pub(crate) struct Rollout {
    pub(crate) birth: Place,
    pub(crate) flows: Array<f32, (Year, EdgeIndex)>,
    /// By destination.
    pub(crate) arrivals: Array<f64, (Year, Place)>,
    /// By residence, with one more year than the flows.
    pub(crate) stocks: Array<f64, (Year, Place)>,
}

impl Rollout {
    pub(crate) fn new(panel: &Panel, birth: Place) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        Self {
            birth,
            flows: Array::filled([years, panel.edges_of(birth).len()], 0.0),
            arrivals: Array::filled([years, n], 0.0),
            stocks: Array::filled([years + 1, n], 0.0),
        }
    }

    /// Overwrites the history with the one that starts from `initial` stocks. A scenario's is
    /// given that of its `baseline`.
    pub(crate) fn run(
        &mut self,
        model: Model,
        initial: &[f64],
        baseline: Option<&Self>,
        projection: Option<&Projection>,
    ) -> Result<()> {
        let mut state = ExactState::new(model, self.birth, initial.into());
        self.stocks.row_mut(Year(0)).copy_from_slice(initial);
        model.accounting().roll_out(model.panel().years.len(), |step| {
            let brakes =
                model.brakes(self.birth, step.year, baseline.unwrap_or(self).stocks.view());
            state.step(model, step, &brakes, projection)?;
            self.flows.row_mut(step.year).copy_from_slice(&state.flows);
            self.arrivals.row_mut(step.year).copy_from_slice(&state.people.arrivals);
            self.stocks.row_mut(step.year + 1).copy_from_slice(&state.people.stocks);
            Ok(())
        })
    }
}
