//! What the networks add to a fitted model: its response to other covariates, and its later years.
//!
//! They are always shown the central stocks, so no draw changes their answer and no stock feeds itself.
//! After the fitted years they keep the stocks and the latent state of the last one.

use std::borrow::Cow;
use std::sync::Arc;

use super::network_flows::Model;
use super::rates::Exposed;
use super::step::{BirthState, Step};
use crate::Result;
use crate::axes::{Place, Year};
use crate::effects::{Drawn, Factor, OneDraw, Posterior, ProjectionRates, USUAL_YEARS};
use crate::kernel::{Aligned, aligned_zeros};
use crate::random::SampleKey;
use crate::shares::{Draw, SampleShares, Shares};

/// A forecast follows a change in the networks' flow only up to this factor.
const MAX_CHANGE: f32 = 4.0;
/// Those whom other covariates add are scaled as the fitted flow is, but by no more than this.
const MAX_SCALE: f32 = 3.0;
/// Flows are compared after this many people are added.
const TRICKLE: f32 = 1e-6;

/// An ensemble's posterior, with how it goes on.
#[derive(Clone, Copy)]
pub(crate) struct Fitted<'a> {
    pub(crate) posterior: &'a Posterior,
    pub(crate) outlook: ProjectionRates,
    pub(crate) shares: Option<&'a Arc<Shares>>,
}

impl Fitted<'_> {
    /// The year after the fitted ones.
    pub(crate) fn end(self) -> Year {
        Year(self.posterior.years())
    }

    /// One birth's, by residence.
    pub(crate) fn death_rates<'s>(self, birth: Place, step: &Step<'s>) -> Cow<'s, [f32]> {
        self.posterior.mortality.death_rates(birth, step.year, step.death_rates)
    }

    /// Those of a sample, or without any the central ones.
    pub(crate) fn shares_of(self, key: Option<SampleKey>) -> Option<SampleShares> {
        Some(SampleShares { shares: self.shares?.clone(), draw: key.map(Draw::of) })
    }

    /// The first stocks of one draw, or without any the central ones.
    pub(crate) fn initial_stocks(self, birth: Place, draw: Option<InBlock>) -> Vec<f64> {
        let coded = draw.map(|own| (own.draw, own.drawn.first_stocks(own.block)));
        self.posterior.initial_stocks(self.outlook, birth, coded)
    }

    /// Multiplies a year's rates by the factors of any draw.
    pub(crate) fn apply(self, draw: Option<InBlock>, birth: Place, year: Year, rates: &mut [f32]) {
        if let Some(InBlock { drawn, block, draw }) = draw {
            let year = drawn.nearest(year);
            Factor::apply(
                draw,
                &self.posterior.factors(self.outlook, birth, year),
                drawn.year(block, year),
                rates,
            );
        }
    }
}

/// One draw of one of two blocks.
#[derive(Clone, Copy)]
pub(crate) struct InBlock<'d> {
    pub(crate) drawn: &'d Drawn,
    pub(crate) block: usize,
    pub(crate) draw: OneDraw,
}

/// One birth's rates for one member. It runs a network only once it must.
pub(crate) struct Response<'a> {
    fitted: Fitted<'a>,
    birth: Place,
    path: Option<Path>,
}

/// The central path, with the network's flows along it.
struct Path {
    /// The first year that it has not taken.
    next: Year,
    people: BirthState,
    latent: Aligned,
    /// As the last year that it took began.
    stocks_before: Vec<f64>,
    latent_before: Aligned,
    /// By edge: the central flow and the network's in that year.
    flows: Vec<f32>,
    asked: Vec<f32>,
    /// The mean of the fourth roots of the last flows. In logs, one empty year would decide that
    /// level, and without a root one crisis.
    usual: Vec<f32>,
}

impl<'a> Response<'a> {
    pub(crate) fn new(fitted: Fitted<'a>, birth: Place) -> Self {
        Self { fitted, birth, path: None }
    }

    /// Fills in a year's rates for the `changed` inputs. Years must come in order. `latent` is what the
    /// network remembers of those inputs, and is empty until they first differ from the `reference`.
    pub(crate) fn rates(
        &mut self,
        [reference, changed]: [Model; 2],
        year: Year,
        latent: &mut Aligned,
        rates: &mut [f32],
    ) -> Result<()> {
        let (fitted, birth, end) = (self.fitted, self.birth, self.fitted.end());
        let responds = !latent.is_empty() || !changed.binding.is_same(reference.binding);
        if year < end {
            fitted.posterior.rates(birth, year, rates);
            if !responds {
                return Ok(());
            }
        }
        let path = self.path.get_or_insert_with(|| Path::new(fitted, reference, birth));
        while path.next <= year.min(end - 1) {
            path.advance(fitted, reference)?;
        }
        let (panel, stocks) = (reference.panel(), &path.stocks_before[..]);
        let step = &Step::of_panel(panel, year);
        let ask = |model: Model, latent: &mut [f32]| {
            let mut flows = vec![0.0; path.flows.len()];
            model.ask(step, (birth, stocks), latent, &mut flows).map(|()| flows)
        };
        let (mut plain, mut flows) = (path.asked.clone(), path.flows.clone());
        if year >= end {
            plain = ask(reference, &mut path.latent_before.clone())?;
            flows = path.forecast(fitted.outlook, year.0 + 1 - end.0, &plain);
            rates.copy_from_slice(&flows);
            let death_rates = &fitted.death_rates(birth, &Step::of_panel(panel, end - 1));
            Exposed {
                edges: reference.edges.of(birth),
                birth,
                stocks,
                death_rates,
                per_native: true,
            }
            .to_rates(rates);
        }
        if responds {
            if latent.is_empty() {
                *latent = path.latent_before.clone();
            }
            let other = match year + 1 < end {
                true => ask(changed, latent)?,
                false => ask(changed, &mut latent.clone())?,
            };
            for (rate, ((flow, plain), other)) in
                rates.iter_mut().zip(flows.iter().zip(plain).zip(other))
            {
                *rate *= multiplier(flow + TRICKLE, plain + TRICKLE, other + TRICKLE);
            }
        }
        Ok(())
    }
}

/// On a `flow` for which the network asks for `other` moves in place of `plain`. A fall is in
/// proportion, and a rise is in persons.
fn multiplier(flow: f32, plain: f32, other: f32) -> f32 {
    if other < plain {
        return other / plain;
    }
    1.0 + (other - plain) / flow * (flow / plain).clamp(MAX_SCALE.recip(), MAX_SCALE)
}

impl Path {
    fn new(fitted: Fitted, model: Model, birth: Place) -> Self {
        let (latent, flows) = model.start(birth);
        Self {
            next: Year(0),
            people: BirthState::new(birth, fitted.initial_stocks(birth, None)),
            latent,
            stocks_before: Vec::new(),
            latent_before: aligned_zeros(0),
            asked: flows.clone(),
            usual: flows.clone(),
            flows,
        }
    }

    fn advance(&mut self, fitted: Fitted, model: Model) -> Result<()> {
        let (step, birth) = (&Step::of_panel(model.panel(), self.next), self.people.birth);
        (self.stocks_before, self.latent_before) =
            (self.people.stocks.clone(), self.latent.clone());
        model.ask(step, (birth, &self.people.stocks), &mut self.latent, &mut self.asked)?;
        let own = (&mut self.people, &mut self.flows[..]);
        let step = &Step { death_rates: &fitted.death_rates(birth, step), ..*step };
        model.accounting().step_by_rates(step, own, false, |_, rates| {
            fitted.posterior.rates(birth, step.year, rates);
            Ok(())
        })?;
        if self.next + USUAL_YEARS >= fitted.end() {
            let years = USUAL_YEARS.min(fitted.end().0) as f32;
            let both = self.usual.iter_mut().zip(&self.flows);
            both.for_each(|(usual, flow)| *usual += flow.sqrt().sqrt() / years);
        }
        self.next = self.next + 1;
        Ok(())
    }

    /// The flows at the last stocks, this many years `ahead`, when the network asks for `plain`.
    fn forecast(&self, outlook: ProjectionRates, ahead: usize, plain: &[f32]) -> Vec<f32> {
        let (weights, response) = (outlook.weights(ahead), outlook.response as f32);
        let of_edge = |(at, plain): (usize, &f32)| {
            let change = (plain + TRICKLE) / (self.asked[at] + TRICKLE);
            let (last, usual) = (self.flows[at].sqrt().sqrt(), self.usual[at]);
            let weight = weights[usize::from(last > usual)] as f32;
            let level = weight * last + (1.0 - weight) * usual;
            level.powi(4) * change.clamp(MAX_CHANGE.recip(), MAX_CHANGE).powf(response)
        };
        plain.iter().enumerate().map(of_edge).collect()
    }
}
