//! The years after the reconciled ones, in which people go on moving at about their last rates.
//!
//! Left to themselves, the networks feed on the stocks that they make, and forecast worse than last
//! year's value does. So they are asked only what the new covariates change, with the stocks and the
//! latent state of the last reconciled year. No draw changes their answer.

use super::binding::Binding;
use super::initial_stocks;
use super::network_flows::Model;
use super::step::{BirthState, Step};
use crate::Result;
use crate::axes::{Place, Year};
use crate::effects::{FEW, ProjectionRates, USUAL_YEARS};
use crate::kernel::Aligned;

/// The baseline follows a change in the networks' flow only up to this factor.
const MAX_CHANGE: f32 = 4.0;
/// Those whom a scenario adds are scaled as the baseline's flow is, but by no more than this.
const MAX_SCALE: f32 = 3.0;
/// Flows are compared after this many people are added.
const TRICKLE: f32 = 1e-6;

/// One birth country in one member's unperturbed baseline, as the reconciled years leave it.
pub(crate) struct Projection<'a> {
    baseline: Binding<'a>,
    outlook: ProjectionRates,
    birth: Place,
    /// The year after the reconciled ones.
    pub(crate) first: Year,
    /// At the start of the last of those.
    stocks: Vec<f64>,
    latent: Aligned,
    /// By edge: the network's own flow in that year, and the fourth roots of the reconciled one and of
    /// its usual level. In logs, one empty year would decide that level, and without a root one crisis.
    asked: Vec<f32>,
    last: Vec<f32>,
    usual: Vec<f32>,
}

impl<'a> Projection<'a> {
    /// Rolls the reconciled years out, with a `model` that has the effects' mode. `None` unless it
    /// has effects that end before this many years have passed.
    pub(crate) fn new(
        model: Model,
        baseline: &Binding<'a>,
        birth: Place,
        wanted: usize,
    ) -> Result<Option<Self>> {
        let effects = baseline.ensemble.effects().filter(|each| each.covariance.years < wanted);
        let Some(effects) = effects else { return Ok(None) };
        let (years, accounting) = (effects.covariance.years, model.accounting());
        let mut state = BirthState::new(birth, initial_stocks::unperturbed(baseline.panel, birth));
        let (mut latent, mut flows) = model.start(birth);
        let [mut asked, mut last, mut usual] = [(); 3].map(|()| flows.clone());
        let mut before_last = (state.stocks.clone(), model.network.zero_latent(0));
        accounting.roll_out(years, |step| {
            if step.year + 1 == Year(years) {
                before_last = (state.stocks.clone(), latent.clone());
            }
            accounting.step(step, &mut state, &mut flows, |stocks, flows| {
                model.predict(&baseline.year(birth, step.year, stocks), &mut latent, flows)?;
                asked.copy_from_slice(flows);
                model.apply_effects(step.year, birth, &[], flows);
                Ok(())
            })?;
            if step.year + USUAL_YEARS >= Year(years) {
                for ((last, usual), flow) in last.iter_mut().zip(&mut usual).zip(&flows) {
                    *last = flow.sqrt().sqrt();
                    *usual += *last / USUAL_YEARS.min(years) as f32;
                }
            }
            Ok(())
        })?;
        let (stocks, latent) = before_last;
        let (baseline, outlook, first) = (baseline.clone(), effects.outlook, Year(years));
        Ok(Some(Self { baseline, outlook, birth, first, stocks, latent, asked, last, usual }))
    }

    /// Fills in each edge's flow for each person at its origin, before any draw. The model's inputs
    /// may be a scenario's.
    pub(crate) fn rates(&self, model: Model, step: &Step, rates: &mut [f32]) -> Result<()> {
        let edges = self.baseline.panel.edges_of(self.birth);
        let ask = |binding: &Binding| {
            let (inputs, mut flows) = (
                binding.year(self.birth, step.year_of_inputs, &self.stocks),
                vec![0.0; edges.len()],
            );
            model.predict(&inputs, &mut self.latent.clone(), &mut flows).map(|()| flows)
        };
        let plain = ask(&self.baseline)?;
        let changed =
            (!model.binding.is_same(&self.baseline)).then(|| ask(model.binding)).transpose()?;
        let ahead = step.year.0 + 1 - self.first.0;
        let (weights, response) = (self.outlook.weights(ahead), self.outlook.response as f32);
        for (at, (rate, edge)) in rates.iter_mut().zip(edges).enumerate() {
            let change = ((plain[at] + TRICKLE) / (self.asked[at] + TRICKLE))
                .clamp(MAX_CHANGE.recip(), MAX_CHANGE);
            let weight = weights[usize::from(self.last[at] > self.usual[at])] as f32;
            let level = weight * self.last[at] + (1.0 - weight) * self.usual[at];
            let mut flow = level.powi(4) * change.powf(response);
            match changed.as_ref().map(|changed| changed[at]) {
                Some(fewer) if fewer < plain[at] => flow *= fewer / plain[at],
                Some(more) => {
                    flow +=
                        (more - plain[at]) * (flow / plain[at]).clamp(MAX_SCALE.recip(), MAX_SCALE)
                }
                None => {}
            }
            *rate = flow / at_risk(self.stocks[edge.corridor().0]) as f32;
        }
        Ok(())
    }

    /// Turns [`Self::rates`] into flows.
    pub(crate) fn apply_rates(&self, stocks: &[f64], rates: &mut [f32]) {
        for (rate, edge) in rates.iter_mut().zip(self.baseline.panel.edges_of(self.birth)) {
            *rate *= at_risk(stocks[edge.corridor().0]) as f32;
        }
    }
}

/// The people to whom a rate applies, for a stock.
#[inline(always)]
pub(crate) fn at_risk(stock: f64) -> f64 {
    stock + FEW
}
