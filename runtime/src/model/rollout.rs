//! The history of one birth country in one sample, from a network or from a fitted model.

use super::network_flows::Model;
use super::response::{Fitted, Response};
use super::step::{Accounting, BirthState, Step};
use crate::axes::{Array, EdgeIndex, Place, Year};
use crate::kernel::aligned_zeros;
use crate::{Panel, Result};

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

    /// Overwrites the history with the one that starts from `initial` stocks, and in which `take`
    /// takes each step.
    fn record(
        &mut self,
        accounting: Accounting,
        initial: &[f64],
        mut take: impl FnMut(&Step, &mut BirthState, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        let mut people = BirthState::new(self.birth, initial.into());
        self.stocks.row_mut(Year(0)).copy_from_slice(initial);
        accounting.roll_out(self.flows.nrows(), |step| {
            take(step, &mut people, self.flows.row_mut(step.year))?;
            self.arrivals.row_mut(step.year).copy_from_slice(&people.arrivals);
            self.stocks.row_mut(step.year + 1).copy_from_slice(&people.stocks);
            Ok(())
        })
    }

    /// With the network's flows.
    pub(crate) fn run(&mut self, model: Model, initial: &[f64]) -> Result<()> {
        let (mut latent, _) = model.start(self.birth);
        self.record(model.accounting(), initial, |step, people, flows| {
            model.step(step, people, &mut latent, flows)
        })
    }

    /// With the rates that `fill` gives for each year and each of the accounting's edges.
    pub(crate) fn run_by_rates(
        &mut self,
        (accounting, fitted): (Accounting, Fitted),
        initial: &[f64],
        mut fill: impl FnMut(Year, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        let positions = Vec::from_iter(
            accounting.edges.of(self.birth).among(accounting.panel.edges_of(self.birth)),
        );
        let mut flows = vec![0.0; positions.len()];
        self.record(accounting, initial, |step, people, all| {
            let is_later = step.year >= fitted.end();
            let step = &Step { death_rates: &fitted.death_rates(people.birth, step), ..*step };
            accounting.step_by_rates(step, (people, &mut flows), is_later, |_, own| {
                fill(step.year, own)
            })?;
            positions.iter().zip(&flows).for_each(|(&at, &flow)| all[at] = flow);
            Ok(())
        })
    }

    /// That of no draw, for the second of these `models`. The first has the inputs that were fitted.
    pub(crate) fn central(
        models: [Model; 2],
        fitted: Option<Fitted>,
        birth: Place,
    ) -> Result<Self> {
        let panel = models[1].panel();
        let mut rollout = Self::new(panel, birth);
        let Some(fitted) = fitted else {
            rollout.run(models[1], &super::initial_stocks::unperturbed(panel, birth))?;
            return Ok(rollout);
        };
        let (mut response, mut latent) = (Response::new(fitted, birth), aligned_zeros(0));
        let fill = |year, rates: &mut [f32]| response.rates(models, year, &mut latent, rates);
        rollout.run_by_rates(
            (models[1].accounting(), fitted),
            &fitted.initial_stocks(birth, None),
            fill,
        )?;
        Ok(rollout)
    }
}
