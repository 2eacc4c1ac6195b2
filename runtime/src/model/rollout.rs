//! The history of one birth country in one sample, from a network or from a fitted model.

use std::borrow::Borrow;

use super::course::Course;
use super::fitted::{Fitted, InBlock, Rates};
use super::network_flows::Model;
use super::response::Response;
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
            self.keep(step.year, &people);
            Ok(())
        })
    }

    /// Puts down the people as a year ends.
    pub(crate) fn keep(&mut self, year: Year, people: &BirthState) {
        self.arrivals.row_mut(year).copy_from_slice(&people.arrivals);
        self.stocks.row_mut(year + 1).copy_from_slice(&people.stocks);
    }

    /// With the network's flows.
    pub(crate) fn run(&mut self, model: Model, initial: &[f64]) -> Result<()> {
        let (mut latent, _) = model.start(self.birth);
        self.record(model.accounting(), initial, |step, people, flows| {
            model.step(step, people, &mut latent, flows)
        })
    }

    /// With the rates that `of_year` gives for the second of these `models`, and any draw.
    pub(crate) fn run_fitted<R: Borrow<Rates>>(
        &mut self,
        (models, fitted): ([Model; 2], Fitted),
        draw: Option<InBlock>,
        mut of_year: impl FnMut(Year) -> Result<R>,
    ) -> Result<()> {
        let (accounting, birth) = (models[1].accounting(), self.birth);
        let positions =
            Vec::from_iter(accounting.edges.of(birth).among(accounting.panel.edges_of(birth)));
        let (mut flows, mut course) = (vec![0.0; positions.len()], Course::default());
        let bindings = models.map(|model| model.binding);
        self.record(accounting, &fitted.initial_stocks(birth, draw), |step, people, all| {
            let step = &Step { death_rates: &fitted.death_rates(birth, step), ..*step };
            let rates = of_year(step.year)?;
            fitted.ask(
                (step, people),
                (rates.borrow(), &mut course, bindings),
                draw,
                &mut flows,
            )?;
            accounting.step(step, people, &mut flows, |_, _| Ok(()))?;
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
        rollout
            .run_fitted((models, fitted), None, |year| response.rates(models, year, &mut latent))?;
        Ok(rollout)
    }
}
