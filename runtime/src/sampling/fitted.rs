//! The samples of a fitted model: draws of its posterior on its central rates, with no network inside.

use super::engine::{Block, Engine, largest_first};
use super::sampler::Sampler;
use crate::axes::{Array, Axis, EdgeIndex, Place, Year};
use crate::effects::{Draws, Factors, Posterior};
use crate::kernel::aligned_zeros;
use crate::lanes::LANES;
use crate::model::binding::Binding;
use crate::model::response::{Fitted, Response};
use crate::model::rollout::Rollout;

use crate::{Audit, Result, Sample, Scenario};

/// A draw's work, beside a rollout of the networks that `migflux world` has.
const DRAW: f64 = 0.06;

/// One birth's rates from some year on, where those are not the posterior's own.
struct Rates {
    first: Year,
    values: Array<f32, (Year, EdgeIndex)>,
}

/// Keeps one member's rates, and the room of one batch and one sample.
pub(super) struct OfPosterior<'a> {
    fitted: Fitted<'a>,
    /// The member's position, and its rates by birth and case.
    rates: Option<(usize, Vec<Vec<Rates>>)>,
    draws: Draws,
    sample: Option<Sample<'a>>,
}

impl<'a> OfPosterior<'a> {
    pub(super) fn new(fitted: Fitted<'a>) -> Self {
        Self { fitted, rates: None, draws: Draws::default(), sample: None }
    }

    /// Finds the rates of a sample, unless it has them.
    fn respond(&mut self, sampler: &Sampler<'a>, position: usize, draw: usize) -> Result<()> {
        let (run, fitted) = (&sampler.run, self.fitted);
        let varies = run.options.scenario.as_ref().is_some_and(Scenario::has_errors);
        if !varies && self.rates.as_ref().is_some_and(|(own, _)| *own == position) {
            return Ok(());
        }
        // Another member's go first, since two at once would take twice the room.
        self.rates = None;
        let inputs = sampler.inputs.of_sample(run, sampler.key(position, draw))?;
        let network = &sampler.networks[position].rollouts;
        let of_birth = |birth: Place| {
            let of_case = |binding: &Binding| {
                let models = [&inputs.reference, binding].map(|each| sampler.model(each, network));
                let first = if binding.is_same(&inputs.reference) { fitted.end() } else { Year(0) };
                let shape = [run.panel.years.len() - first.0, run.panel.edges_of(birth).len()];
                let (mut response, mut latent) = (Response::new(fitted, birth), aligned_zeros(0));
                let mut values = Array::filled(shape, 0.0);
                for year in Year::all(shape[0]) {
                    response.rates(models, first + year.0, &mut latent, values.row_mut(year))?;
                }
                Ok(Rates { first, values })
            };
            inputs.cases().into_iter().map(of_case).collect()
        };
        let size = |&birth: &Place| run.panel.edges_of(birth).len();
        self.rates = Some((position, largest_first(sampler.births.clone(), size, of_birth)?));
        Ok(())
    }

    /// Overwrites the sample's rollouts.
    fn roll_out(
        &mut self,
        sampler: &Sampler<'a>,
        position: usize,
        factors: Option<&Factors>,
        report: &(dyn Fn(usize) + Sync),
    ) -> Result<&mut Sample<'a>> {
        let (fitted, panel) = (self.fitted, sampler.run.panel);
        let network = &sampler.networks[position].rollouts;
        let accounting = sampler.model(&sampler.inputs.changed, network).accounting();
        let sample = self.sample.get_or_insert_with(|| sampler.empty_sample());
        let rates = self.rates.iter().flat_map(|(_, births)| births);
        let tasks = Vec::from_iter(sample.rollouts_with_baselines().into_iter().zip(rates));
        largest_first(
            tasks,
            |((own, _), _)| own.flows.len(),
            |((own, baseline), rates): ((&mut Rollout, Option<&mut Rollout>), &Vec<Rates>)| {
                let (birth, edges) = (own.birth, panel.edges_of(own.birth));
                let initial = fitted.drawn_stocks(factors, birth);
                for (rollout, rates) in baseline.into_iter().chain([own]).zip(rates) {
                    rollout.run_by_rates((accounting, fitted), &initial, |year, own| {
                        match year.0.checked_sub(rates.first.0) {
                            Some(at) => own.copy_from_slice(rates.values.view().row(Year(at))),
                            None => fitted.posterior.rates(birth, year, own),
                        }
                        factors.iter().for_each(|factors| factors.apply(year, edges, own));
                        Ok(())
                    })?;
                }
                report(edges.len());
                Ok(())
            },
        )?;
        Ok(sample)
    }
}

impl<'a> Engine<'a> for OfPosterior<'a> {
    fn width(&self) -> usize {
        LANES
    }

    fn rank(&self, position: usize, draw: usize) -> [usize; 2] {
        [position, draw]
    }

    fn make(&mut self, sampler: &Sampler<'a>, block: Block<'_, 'a>) -> Result<()> {
        let Block { position, draws, mut moments, shown, visit, report } = block;
        let (Fitted { posterior, outlook }, run) = (self.fitted, &sampler.run);
        let keys = Vec::from_iter(draws.iter().map(|&draw| sampler.key(position, draw)));
        let width = Posterior::batch_width(keys.len());
        for (at, &key) in keys.iter().enumerate() {
            let factors = (run.options.draws > 0).then(|| {
                if at % width == 0 {
                    posterior.draw(&keys[at..keys.len().min(at + width)], &mut self.draws);
                }
                posterior.factors((&self.draws, at % width), key, outlook, run.panel.years.len())
            });
            let is_traced = key.draw == 0 && moments.is_some() && sampler.has_elasticities();
            let found = is_traced.then(|| sampler.central_elasticities(position)).transpose()?;
            self.respond(sampler, position, key.draw)?;
            let sample = self.roll_out(sampler, position, factors.as_ref(), report)?;
            sampler.complete(sample, position, key.draw);
            if let Some(moments) = &mut moments {
                found.iter().for_each(|found| moments.elasticities.merge(found));
                moments.push(position, sample)?;
            }
            if at < shown {
                visit(sample)?;
            }
        }
        Ok(())
    }

    fn audit(&mut self, _: &Sampler) -> Result<Option<Audit>> {
        Ok(None)
    }

    fn bytes(&self, sampler: &Sampler) -> usize {
        let (panel, draws) = (sampler.run.panel, sampler.run.options.draws);
        let changed = (sampler.cases() - 1) * panel.years.len();
        let rates = sampler.edges * (changed + panel.years.len() - self.fitted.end().0);
        let of_draws = if draws > 0 { self.fitted.posterior.bytes_of_draws(draws) } else { 0 };
        sampler.bytes_of_sample() + rates * size_of::<f32>() + of_draws
    }

    fn workload(&self, sampler: &Sampler, samples: usize, members: usize, _: usize) -> f64 {
        let (run, cases) = (&sampler.run, sampler.cases());
        let varies = run.options.scenario.as_ref().is_some_and(Scenario::has_errors);
        let responses = 2 * (cases - 1) + usize::from(run.panel.projected_from.is_some());
        let networks = responses * if varies { 2 * samples } else { members };
        networks as f64 + DRAW * (cases * samples) as f64
    }
}
