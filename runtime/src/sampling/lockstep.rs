//! One sample in which all births go through each year together, as a cap and a host need.

use rayon::prelude::*;

use super::sampler::Sampler;
use crate::axes::{Place, Shaped, Year};
use crate::kernel::{Aligned, aligned_zeros};
use crate::model::binding::Binding;
use crate::model::course::Course;
use crate::model::fitted::InBlock;
use crate::model::levers::Levers;
use crate::model::response::Response;
use crate::model::step::{BirthState, Step};
use crate::run::cases::Bindings;
use crate::{Result, Sample};

/// One birth country.
pub(crate) struct Born<'a> {
    pub(crate) people: BirthState,
    /// With effects, it is empty until a covariate changes.
    pub(crate) latent: Aligned,
    /// On each of its edges in the panel, in the year before.
    pub(crate) flows: Vec<f32>,
    /// `None` for bare networks.
    pub(crate) response: Option<Response<'a>>,
    pub(crate) course: Course,
}

/// What decides a year, beside its [`Step`].
#[derive(Clone, Copy)]
pub(crate) struct Conditions<'c> {
    /// The member's, among those of the run.
    pub(crate) position: usize,
    pub(crate) drawn: Option<InBlock<'c>>,
    /// The inputs to which any effects belong, and those of the sample.
    pub(crate) bindings: [&'c Binding<'c>; 2],
    pub(crate) levers: &'c Levers,
    /// By birth and residence, with NaN where the usual one holds. It may be empty.
    pub(crate) death_rates: &'c [f32],
}

impl<'a> Sampler<'a> {
    /// The [coupled births](Self::coupled_births) before their first year.
    pub(crate) fn first_born(
        &self,
        (position, draw): (usize, usize),
        drawn: Option<InBlock>,
    ) -> Vec<Born<'a>> {
        let start = |birth: Place| {
            let edges = self.run.panel.edges_of(birth).len();
            let (stocks, latent) = match self.fitted {
                Some(fitted) => (fitted.initial_stocks(birth, drawn), aligned_zeros(0)),
                None => (
                    self.initial_stocks(self.key(position, draw), birth),
                    self.networks[position].rollouts.zero_latent(edges),
                ),
            };
            Born {
                people: BirthState::new(birth, stocks),
                latent,
                flows: vec![0.0; edges],
                response: self.fitted.map(|fitted| Response::new(fitted, birth)),
                course: Course::default(),
            }
        };
        self.coupled_births().into_iter().map(start).collect()
    }

    /// One birth's by residence, with any that are `set` by birth and residence.
    pub(crate) fn death_rates(&self, birth: Place, step: &Step, set: &[f32]) -> Vec<f32> {
        let mut rates = self
            .fitted
            .map_or(step.death_rates.into(), |own| own.death_rates(birth, step))
            .into_owned();
        if !set.is_empty() {
            let own = rates.iter_mut().zip(set.by_pair().row(birth));
            own.filter(|(_, set)| !set.is_nan()).for_each(|(rate, &set)| *rate = set);
        }
        rates
    }

    /// Takes `all` through one year.
    pub(crate) fn step_together(
        &self,
        all: &mut [Born],
        step: &Step,
        conditions: Conditions,
    ) -> Result<()> {
        let Conditions { position, drawn, bindings, levers, death_rates } = conditions;
        let models = bindings.map(|own| self.model(own, &self.networks[position].rollouts));
        let asked = all.par_iter_mut().with_max_len(1).map(|own| {
            let Born { people, latent, response, course, .. } = own;
            let (birth, edges) = (people.birth, self.moving().of(people.birth));
            let (mut moves, death_rates) =
                (vec![0.0; edges.all.len()], self.death_rates(birth, step, death_rates));
            match response.as_mut().zip(self.fitted) {
                Some((response, fitted)) => {
                    let rates = &response.rates(models, step.year, latent)?;
                    let step = &Step { death_rates: &death_rates, ..*step };
                    fitted.ask((step, people), (rates, course, bindings), drawn, &mut moves)?;
                }
                None => models[1].ask(step, (birth, &people.stocks), latent, &mut moves)?,
            }
            Ok((levers.scale::<f64>(step.year, edges, &mut moves), moves, death_rates))
        });
        // Collected in order, so that the error does not depend on the threads.
        let asked = asked.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
        let granted = levers.granted(step.year, asked.iter().map(|own| &own.0));
        let outcomes = all.par_iter_mut().zip(asked).map(|(own, (_, mut moves, death_rates))| {
            let (birth, edges) = (own.people.birth, self.moving().of(own.people.birth));
            levers.cap(step.year, edges, &granted, &mut moves);
            let step = &Step { death_rates: &death_rates, ..*step };
            models[1].accounting().step(step, &mut own.people, &mut moves, |_, _| Ok(()))?;
            edges
                .among(self.run.panel.edges_of(birth))
                .zip(moves)
                .for_each(|(at, flow)| own.flows[at] = flow);
            Ok(())
        });
        outcomes.collect::<Vec<_>>().into_iter().collect()
    }

    /// Overwrites the sample's own rollouts, but not its baseline's, under the scenario's levers.
    pub(super) fn roll_out_together(
        &self,
        sample: &mut Sample,
        (position, draw): (usize, usize),
        inputs: &Bindings,
        drawn: Option<InBlock>,
    ) -> Result<()> {
        let (panel, mut all) = (self.run.panel, self.first_born((position, draw), drawn));
        let bindings = [&inputs.reference, &inputs.changed];
        let conditions =
            Conditions { position, drawn, bindings, levers: &self.levers, death_rates: &[] };
        let is_kept = |own: &&Born| self.births.contains(&own.people.birth);
        for (rollout, own) in sample.rollouts.iter_mut().zip(all.iter().filter(is_kept)) {
            rollout.stocks.row_mut(Year(0)).copy_from_slice(&own.people.stocks);
        }
        for year in panel.all_years() {
            self.step_together(&mut all, &Step::of_panel(panel, year), conditions)?;
            for (rollout, own) in sample.rollouts.iter_mut().zip(all.iter().filter(is_kept)) {
                rollout.flows.row_mut(year).copy_from_slice(&own.flows);
                rollout.keep(year, &own.people);
            }
        }
        Ok(())
    }
}
