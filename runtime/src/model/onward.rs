//! The years after the reconciled ones, in which people go on moving at about their last rates.
//!
//! Left to themselves, the networks feed on the stocks that they make, and forecast worse than last
//! year's value does. So they are asked only what the new covariates change, with the stocks and the
//! latent state of the last reconciled year. No draw changes their answer.

use super::binding::Binding;
use super::rollout::{Model, People, Year, settle};
use crate::effects::{FEW, Outlook, USUAL_YEARS};
use crate::kernel::Aligned;
use crate::sampling::draws;
use crate::{Edge, Result};

/// The baseline follows a change in the networks' flow only up to this factor.
const MAX_CHANGE: f32 = 4.0;
/// Those whom a scenario adds are scaled as the baseline's flow is, but by no more than this.
const MAX_SCALE: f32 = 3.0;
/// Flows are compared after this many people are added.
const TRICKLE: f32 = 1e-6;

/// One birth country in one member's unperturbed baseline, as the reconciled years leave it.
pub(crate) struct Onward<'a> {
    baseline: Binding<'a>,
    outlook: Outlook,
    birth: usize,
    /// The number of reconciled years.
    pub(crate) years: usize,
    /// At the start of the last of them.
    stocks: Vec<f64>,
    latent: Aligned,
    /// By edge: the network's own flow in that year, and the fourth roots of the reconciled one and of
    /// its usual level. In logs, one empty year would decide that level, and without a root one crisis.
    asked: Vec<f32>,
    last: Vec<f32>,
    usual: Vec<f32>,
}

impl<'a> Onward<'a> {
    /// Rolls the reconciled years out, with a `model` that has the effects' mode. `None` unless
    /// they have an outlook and end before this many years have passed.
    pub(crate) fn new(
        model: Model,
        baseline: &Binding<'a>,
        birth: usize,
        wanted: usize,
    ) -> Result<Option<Self>> {
        let (Binding { panel, ensemble, .. }, network) = (baseline, model.network);
        let Some((outlook, years)) =
            ensemble.effects().and_then(|effects| effects.onward(panel, wanted))
        else {
            return Ok(None);
        };
        let (edges, mut stocks) = (panel.edges_of(birth), draws::unperturbed(panel, birth));
        let (mut latent, mut arrivals) = (network.zero_latent(edges.len()), stocks.clone());
        let [mut flows, asked, last, usual] = [(); 4].map(|()| vec![0.0; edges.len()]);
        let (baseline, start) = (baseline.clone(), network.zero_latent(0));
        let mut onward = Self {
            baseline,
            outlook,
            birth,
            years,
            stocks: Vec::new(),
            latent: start,
            asked,
            last,
            usual,
        };
        for year in 0..years {
            model.require_wanted()?;
            if year + 1 == years {
                (onward.stocks, onward.latent) = (stocks.clone(), latent.clone());
            }
            let inputs = onward.baseline.year(birth, year, &stocks);
            model.predict(&inputs.columns(), edges, &mut latent, &mut flows)?;
            onward.asked.copy_from_slice(&flows);
            model.factors.iter().for_each(|mode| mode.apply(year, &[], edges, &mut flows));
            let (stocks, arrivals) = (&mut stocks, &mut arrivals);
            let people =
                People { birth, stocks, latent: &mut [], flows: &mut flows, arrivals, brakes: &[] };
            settle(
                panel,
                ensemble.stock_rule(),
                network.member,
                &Year::of_panel(panel, year),
                people,
            )?;
            if year + USUAL_YEARS >= years {
                for ((last, usual), flow) in
                    onward.last.iter_mut().zip(&mut onward.usual).zip(&flows)
                {
                    *last = flow.sqrt().sqrt();
                    *usual += *last / USUAL_YEARS.min(years) as f32;
                }
            }
        }
        Ok(Some(onward))
    }

    /// Fills in each edge's flow for each person at its origin, before any draw. The model's inputs
    /// may be a scenario's.
    pub(crate) fn rates(&self, model: Model, year: &Year, rates: &mut [f32]) -> Result<()> {
        let edges = self.baseline.panel.edges_of(self.birth);
        let ask = |binding: &Binding| {
            let (inputs, mut flows) =
                (binding.year(self.birth, year.offset, &self.stocks), vec![0.0; edges.len()]);
            model
                .predict(&inputs.columns(), edges, &mut self.latent.clone(), &mut flows)
                .map(|()| flows)
        };
        let plain = ask(&self.baseline)?;
        let changed =
            (!model.binding.is_same(&self.baseline)).then(|| ask(model.binding)).transpose()?;
        let ahead = (self.baseline.panel.years.start..=year.calendar).count() - self.years;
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
            *rate = flow / at_risk(self.stocks[usize::from(edge.origin)]) as f32;
        }
        Ok(())
    }
}

/// The people to whom a rate applies, for a stock.
#[inline(always)]
pub(crate) fn at_risk(stock: f64) -> f64 {
    stock + FEW
}

/// Turns [`Onward::rates`] into flows.
pub(crate) fn apply_rates(edges: &[Edge], stocks: &[f64], rates: &mut [f32]) {
    for (rate, edge) in rates.iter_mut().zip(edges) {
        *rate *= at_risk(stocks[usize::from(edge.origin)]) as f32;
    }
}
