//! A fitted model's rates in later years, and the networks' response to other covariates in any year.
//!
//! The networks are always shown the central stocks, so no draw changes their answer and no stock feeds itself.

use super::course::{Course, Setting};
use super::fitted::{Fitted, Rates};
use super::network_flows::Model;
use super::rates::Exposed;
use super::step::{BirthState, Step};
use crate::Result;
use crate::axes::{Place, Year};
use crate::effects::{LEAVING, OneDraw, RETURNING};
use crate::kernel::{Aligned, aligned_zeros};

/// Those whom other covariates add are scaled as the fitted flow is, but by no more than this.
const MAX_SCALE: f32 = 3.0;
/// Flows are compared after this many people are added.
const TRICKLE: f32 = 1e-6;
/// Rates are averaged in logs after this is added.
const LEAST_RATE: f32 = 1e-9;

/// One birth's rates for one member. It runs a network only once it must.
pub(crate) struct Response<'a> {
    fitted: Fitted<'a>,
    birth: Place,
    /// By edge, the logs of the routine rate in the last fitted year and of its usual level.
    levels: Vec<[f32; 2]>,
    path: Option<Path>,
}

/// The central path, with the network's flows along it.
struct Path {
    /// The first year that it has not taken.
    next: Year,
    people: BirthState,
    course: Course,
    latent: Aligned,
    /// As the last year that it took began.
    stocks_before: Vec<f64>,
    latent_before: Aligned,
    /// By edge: the central flow and the network's in that year.
    flows: Vec<f32>,
    asked: Vec<f32>,
}

impl<'a> Response<'a> {
    pub(crate) fn new(fitted: Fitted<'a>, birth: Place) -> Self {
        Self { fitted, birth, levels: Vec::new(), path: None }
    }

    /// A year's rates for the `changed` inputs. Years must come in order. `latent` is what the
    /// network remembers of those inputs, and is empty until they first differ from the `reference`.
    pub(crate) fn rates(
        &mut self,
        [reference, changed]: [Model; 2],
        year: Year,
        latent: &mut Aligned,
    ) -> Result<Rates> {
        let mut rates = self.unchanged(reference, year)?;
        if latent.is_empty() && changed.binding.is_same(reference.binding) {
            return Ok(rates);
        }
        let (fitted, birth, panel) = (self.fitted, self.birth, reference.panel());
        let mut path = self.path.take().unwrap_or_else(|| Path::new(fitted, reference, birth));
        while path.next <= year {
            path.advance(fitted, reference, &self.unchanged(reference, path.next)?)?;
        }
        if latent.is_empty() {
            *latent = path.latent_before.clone();
        }
        let (step, stocks) = (&Step::of_panel(panel, year), &path.stocks_before[..]);
        let mut other = vec![0.0; path.flows.len()];
        changed.ask(step, (birth, stocks), latent, &mut other)?;
        let flows = path.flows.iter().zip(&path.asked).zip(other);
        let multipliers = Vec::from_iter(flows.map(|((flow, plain), other)| {
            multiplier(flow + TRICKLE, plain + TRICKLE, other + TRICKLE)
        }));

        // A rise is on all of the central rate, and a fall on its routine part.
        let (edges, is_later) = (reference.edges.of(birth), year >= fitted.end());
        let mut whole = rates.values.clone();
        if is_later {
            let death_rates = &fitted.death_rates(birth, step);
            let mut central = path.flows.clone();
            Exposed { edges, birth, stocks, death_rates, per_native: true }.to_rates(&mut central);
            whole.iter_mut().zip(central).for_each(|(own, central)| *own = own.max(central));
        }
        remove_displaced(fitted, birth, year, &mut rates.values);
        for ((rate, whole), by) in rates.values.iter_mut().zip(&whole).zip(&multipliers) {
            *rate = *rate * by.min(1.0) + whole * (by - 1.0).max(0.0);
        }
        let thinned = |host| edges.find(birth, host).map_or(1.0, |at| multipliers[at].min(1.0));
        rates.thinned = panel.all_places().map(thinned).collect();

        if let Some(crises) = fitted.posterior.crises.as_ref().filter(|_| !is_later) {
            let bindings = [reference.binding, changed.binding];
            let moves =
                Course::default().moves(Setting { crises, birth, bindings, key: None }, year)?;
            for own in crises.of(birth, year) {
                let host = Place(own.host.into());
                if let Some(at) = edges.find(birth, host) {
                    let thinned = rates.thinned[host].min(moves.thinned as f32);
                    rates.values[at] += whole[at] * own.shares[LEAVING] * thinned;
                }
                if let Some(at) = edges.find(host, birth) {
                    let more =
                        moves.returning * (f64::from(own.abroad) / (stocks[host] + 1.0)).min(1.0);
                    rates.values[at] +=
                        (whole[at] * own.shares[RETURNING] + more as f32) * moves.kept as f32;
                }
            }
        }
        self.path = Some(path);
        Ok(rates)
    }

    /// For the inputs that were fitted.
    fn unchanged(&mut self, model: Model, year: Year) -> Result<Rates> {
        let (fitted, birth) = (self.fitted, self.birth);
        let Some(ahead) = (year.0 + 1).checked_sub(fitted.end().0).filter(|&ahead| ahead > 0)
        else {
            return Ok(fitted.rates(birth, year));
        };
        if self.levels.is_empty() {
            self.levels = levels(fitted, model, birth)?;
        }
        let weights = fitted.outlook.weights(ahead).map(|weight| weight as f32);
        let rate = |&[last, usual]: &[f32; 2]| {
            let log = usual + weights[usize::from(last > usual)] * (last - usual);
            (log.exp() - LEAST_RATE).max(0.0)
        };
        let mut values = Vec::from_iter(self.levels.iter().map(rate));
        let growth = (fitted.outlook.growth * fitted.outlook.variance(ahead) / 2.0).exp() as f32;
        values[model.edges.of(birth).leaving(birth)].iter_mut().for_each(|own| *own *= growth);
        Ok(Rates { values, thinned: Vec::new() })
    }
}

/// Leaves the routine part of a fitted year's rates, and all of a later year's.
fn remove_displaced(fitted: Fitted, birth: Place, year: Year, rates: &mut [f32]) {
    let edges = fitted.posterior.edges().of(birth);
    for own in fitted.posterior.crises.iter().flat_map(|crises| crises.of(birth, year)) {
        let host = Place(own.host.into());
        for (way, at) in [(LEAVING, edges.find(birth, host)), (RETURNING, edges.find(host, birth))]
        {
            at.into_iter().for_each(|at| rates[at] *= 1.0 - own.shares[way]);
        }
    }
}

/// Those of [`Response::levels`], in which the natives who leave are a share of the last year's.
fn levels(fitted: Fitted, model: Model, birth: Place) -> Result<Vec<[f32; 2]>> {
    let (edges, smoothing) = (model.edges.of(birth), fitted.outlook.smoothing as f32);
    let mut people = BirthState::new(birth, fitted.initial_stocks(birth, None));
    let (mut levels, mut natives) = (vec![[0.0; 2]; edges.all.len()], 0.0);
    let mut rates = vec![0.0; edges.all.len()];
    for year in (0..fitted.end().0).map(Year) {
        let step = &Step::of_panel(model.panel(), year);
        let step = &Step { death_rates: &fitted.death_rates(birth, step), ..*step };
        fitted.posterior.rates(birth, year, &mut rates);
        let mut flows = rates.clone();
        remove_displaced(fitted, birth, year, &mut rates);
        let weight = smoothing.max(((year.0 + 1) as f32).recip());
        for ([last, usual], rate) in levels.iter_mut().zip(&rates) {
            *last = (rate + LEAST_RATE).ln();
            *usual += weight * (*last - *usual);
        }
        natives = people.stocks[birth] * (1.0 - f64::from(step.death_rates[birth])) + 1.0;
        fitted.to_flows::<OneDraw>((step, &people), None, None, &mut flows);
        model.accounting().step(step, &mut people, &mut flows, |_, _| Ok(()))?;
    }
    let per_native = |log: f32| (log.exp() / natives as f32 + LEAST_RATE).ln();
    levels[edges.leaving(birth)].iter_mut().for_each(|own| *own = own.map(per_native));
    Ok(levels)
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
            course: Course::default(),
            latent,
            stocks_before: Vec::new(),
            latent_before: aligned_zeros(0),
            asked: flows.clone(),
            flows,
        }
    }

    fn advance(&mut self, fitted: Fitted, model: Model, rates: &Rates) -> Result<()> {
        let (step, birth) = (&Step::of_panel(model.panel(), self.next), self.people.birth);
        (self.stocks_before, self.latent_before) =
            (self.people.stocks.clone(), self.latent.clone());
        model.ask(step, (birth, &self.people.stocks), &mut self.latent, &mut self.asked)?;
        let step = &Step { death_rates: &fitted.death_rates(birth, step), ..*step };
        fitted.ask(
            (step, &self.people),
            (rates, &mut self.course, [model.binding; 2]),
            None,
            &mut self.flows,
        )?;
        self.next = self.next + 1;
        model.accounting().step(step, &mut self.people, &mut self.flows, |_, _| Ok(()))
    }
}
