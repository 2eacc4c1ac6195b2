//! Whole samples of a fitted model, one at a time.

use std::borrow::Cow;

use crate::axes::{Place, Year};
use crate::kernel::aligned_zeros;
use crate::model::binding::Binding;
use crate::model::fitted::{Fitted, InBlock, Rates};
use crate::model::response::Response;
use crate::model::rollout::Rollout;
use crate::run::cases::Bindings;
use crate::sampling::engine::largest_first;
use crate::sampling::sampler::Sampler;
use crate::{Result, Sample};

/// What a member's samples share.
struct Member<'a> {
    position: usize,
    inputs: Bindings<'a>,
    /// By birth and case, the rates of those last years in which they are not the posterior's own.
    rates: Vec<Vec<Vec<Rates>>>,
}

/// Keeps one member's rates, and the room of one sample.
pub(super) struct Whole<'a> {
    fitted: Fitted<'a>,
    member: Option<Member<'a>>,
    sample: Option<Sample<'a>>,
}

impl<'a> Member<'a> {
    fn new(
        sampler: &Sampler<'a>,
        fitted: Fitted,
        (position, draw): (usize, usize),
    ) -> Result<Self> {
        let (run, network) = (&sampler.run, &sampler.networks[position].rollouts);
        let inputs = sampler.inputs.of_sample(run, sampler.key(position, draw))?;
        let of_birth = |birth: Place| {
            let of_case = |binding: &Binding| {
                let models = [&inputs.reference, binding].map(|each| sampler.model(each, network));
                let first = if binding.is_same(&inputs.reference) { fitted.end() } else { Year(0) };
                let (mut response, mut latent) = (Response::new(fitted, birth), aligned_zeros(0));
                run.panel
                    .all_years()
                    .skip(first.0)
                    .map(|year| response.rates(models, year, &mut latent))
                    .collect()
            };
            // Under levers, only the baseline is rolled out birth by birth.
            let cases = if sampler.levers.is_empty() { sampler.cases() } else { 1 };
            inputs.cases().into_iter().take(cases).map(of_case).collect()
        };
        let size = |&birth: &Place| run.panel.edges_of(birth).len();
        let rates = largest_first(sampler.births.clone(), size, of_birth)?;
        Ok(Self { position, inputs, rates })
    }
}

impl<'a> Whole<'a> {
    pub(super) fn new(fitted: Fitted<'a>) -> Self {
        Self { fitted, member: None, sample: None }
    }

    pub(super) fn make(
        &mut self,
        sampler: &Sampler<'a>,
        (position, draw): (usize, usize),
        drawn: Option<InBlock>,
    ) -> Result<&Sample<'a>> {
        // Another member's rates go first, since two at once would take twice the room.
        let kept =
            self.member.take().filter(|own| own.position == position && !sampler.run.has_errors());
        let fitted = self.fitted;
        let member = kept.map_or_else(|| Member::new(sampler, fitted, (position, draw)), Ok)?;
        let Member { inputs, rates, .. } = &*self.member.insert(member);
        let (network, years) =
            (&sampler.networks[position].rollouts, sampler.run.panel.years.len());
        let sample = self.sample.get_or_insert_with(|| sampler.empty_sample());
        largest_first(
            Vec::from_iter(sample.rollouts_with_baselines().into_iter().zip(rates)),
            |((own, _), _)| own.flows.len(),
            |((own, baseline), rates): ((&mut Rollout, Option<&mut Rollout>), &Vec<Vec<Rates>>)| {
                let birth = own.birth;
                let cases = baseline.into_iter().chain([own]).zip(rates).zip(inputs.cases());
                for ((rollout, rates), binding) in cases {
                    let models =
                        [&inputs.reference, binding].map(|each| sampler.model(each, network));
                    rollout.run_fitted((models, fitted), drawn, |year| {
                        Ok(match (year.0 + rates.len()).checked_sub(years) {
                            Some(at) => Cow::Borrowed(&rates[at]),
                            None => Cow::Owned(fitted.rates(birth, year)),
                        })
                    })?;
                }
                Ok(())
            },
        )?;
        if !sampler.levers.is_empty() {
            sampler.roll_out_together(sample, (position, draw), inputs, drawn)?;
        }
        sampler.complete(sample, position, draw);
        sample.shares = fitted.shares_of(drawn.map(|own| own.key));
        sample.baseline.iter_mut().for_each(|own| own.shares.clone_from(&sample.shares));
        Ok(sample)
    }
}
