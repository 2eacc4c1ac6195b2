//! Whole samples of a fitted model, one at a time.

use crate::axes::{Array, Axis, EdgeIndex, Place, Year};
use crate::kernel::aligned_zeros;
use crate::model::binding::Binding;
use crate::model::response::{Fitted, InBlock, Response};
use crate::model::rollout::Rollout;
use crate::sampling::engine::largest_first;
use crate::sampling::sampler::Sampler;
use crate::{Result, Sample};

/// One birth's rates from some year on, where those are not the posterior's own.
struct Rates {
    first: Year,
    values: Array<f32, (Year, EdgeIndex)>,
}

/// Keeps one member's rates, and the room of one sample.
pub(super) struct Whole<'a> {
    fitted: Fitted<'a>,
    /// The member's position, and its rates by birth and case.
    rates: Option<(usize, Vec<Vec<Rates>>)>,
    sample: Option<Sample<'a>>,
}

impl<'a> Whole<'a> {
    pub(super) fn new(fitted: Fitted<'a>) -> Self {
        Self { fitted, rates: None, sample: None }
    }

    /// Finds the rates of a sample, unless it has them.
    fn respond(&mut self, sampler: &Sampler<'a>, position: usize, draw: usize) -> Result<()> {
        let (run, fitted) = (&sampler.run, self.fitted);
        if !run.has_errors() && self.rates.as_ref().is_some_and(|(own, _)| *own == position) {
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
                let shape = [run.panel.years.len() - first.0, sampler.moving().of(birth).all.len()];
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

    pub(super) fn make(
        &mut self,
        sampler: &Sampler<'a>,
        (position, draw): (usize, usize),
        drawn: Option<InBlock>,
    ) -> Result<&Sample<'a>> {
        self.respond(sampler, position, draw)?;
        let fitted = self.fitted;
        let network = &sampler.networks[position].rollouts;
        let accounting = sampler.model(&sampler.inputs.changed, network).accounting();
        let sample = self.sample.get_or_insert_with(|| sampler.empty_sample());
        let rates = self.rates.iter().flat_map(|(_, births)| births);
        let tasks = Vec::from_iter(sample.rollouts_with_baselines().into_iter().zip(rates));
        largest_first(
            tasks,
            |((own, _), _)| own.flows.len(),
            |((own, baseline), rates): ((&mut Rollout, Option<&mut Rollout>), &Vec<Rates>)| {
                let (birth, initial) = (own.birth, fitted.initial_stocks(own.birth, drawn));
                for (rollout, rates) in baseline.into_iter().chain([own]).zip(rates) {
                    rollout.run_by_rates((accounting, fitted), &initial, |year, own| {
                        match year.0.checked_sub(rates.first.0) {
                            Some(at) => own.copy_from_slice(rates.values.view().row(Year(at))),
                            None => fitted.posterior.rates(birth, year, own),
                        }
                        fitted.apply(drawn, birth, year, own);
                        Ok(())
                    })?;
                }

                Ok(())
            },
        )?;
        sampler.complete(sample, position, draw);
        sample.shares = fitted.shares_of(drawn.map(|_| sampler.key(position, draw)));
        sample.baseline.iter_mut().for_each(|own| own.shares.clone_from(&sample.shares));
        Ok(sample)
    }
}
