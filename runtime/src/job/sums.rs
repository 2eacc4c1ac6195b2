//! Joint samples of any sums.

use std::collections::BTreeSet;

use migflux_io::memory;
use rayon::prelude::*;

use crate::model::fitted::Fitted;
use crate::sampling::fitted::{self, replay::Replay};
use crate::sampling::sampler::{Sampler, births};
use crate::sums::{Sum, Terms};
use crate::{ElasticityEdges, Error, Result, Run};

impl Run<'_> {
    /// As [`Panel::compile`](crate::Panel::compile), and also by sex or age if the ensemble has [shares](crate::shares).
    ///
    /// # Errors
    /// Those of that, and of [`Self::check_births`].
    pub fn compile(&self, sum: &Sum) -> Result<Terms> {
        let shares =
            self.ensemble.effects().filter(|_| sum.is_by_sex_or_age()).map(|own| own.shares());
        let terms = match shares.transpose()?.flatten() {
            Some(_) => Terms {
                by_sex_or_age: Some((sum.quantity, sum.sex, sum.age)),
                ..self.panel.compile(&Sum { sex: None, age: None, ..sum.clone() })?
            },
            None => self.panel.compile(sum)?,
        };
        self.check_births(&terms).map(|()| terms)
    }

    /// Whether its samples have all the births in a sum.
    ///
    /// # Errors
    /// [`Error::Mismatch`], with the births that it has.
    pub fn check_births(&self, terms: &Terms) -> Result<()> {
        let Some(births) = &self.options.births else { return Ok(()) };
        let has = |birth| births.contains(&self.panel.places[birth]);
        let has_all = || self.panel.places.iter().all(|label| births.contains(label));
        match terms.cells.iter().all(|(cell, _)| cell.birth().is_some_and(has)) || has_all() {
            true => Ok(()),
            false => Err(Error::Mismatch(format!(
                "the estimates have only the people born in {}; select those as the birth",
                births.join(", ")
            ))),
        }
    }

    /// For each sum that it has [compiled](Self::compile), its value in every sample
    /// of [`Self::for_each_sample`]. Only the births that the sums need are rolled out.
    ///
    /// # Errors
    /// As [`Self::check_births`] and [`Self::estimate`].
    pub fn sample_sums(&self, sums: &[Terms]) -> Result<Vec<Vec<f64>>> {
        sums.iter().try_for_each(|terms| self.check_births(terms))?;
        let members = self.options.members.as_ref().map_or(self.ensemble.members().len(), Vec::len);
        let samples = members.saturating_mul(self.options.draws.max(1));
        let bytes = (sums.len() * size_of::<f64>()).saturating_mul(samples);
        memory::require("the samples of these sums", bytes as u64, "ask for fewer at a time")?;

        let cells = sums.iter().flat_map(|terms| &terms.cells);
        let (decided, panel) = (self.decided()?, self.panel);
        let run = match cells.map(|(cell, _)| cell.birth()).collect::<Option<BTreeSet<_>>>() {
            Some(births) if births.is_empty() => return Ok(vec![Vec::new(); sums.len()]),
            Some(births) => decided.births(births.into_iter().map(|at| &panel.places[at])),
            None => decided,
        };
        if run.ensemble.effects().is_some() {
            let sampler = (!run.is_on_frame)
                .then(|| Sampler::new(&run, ElasticityEdges::Sample(0)))
                .transpose()?;
            if let Some(fitted) = Fitted::of(panel, run.ensemble)? {
                let replay = match &sampler {
                    Some(sampler) => Replay::of(sampler, fitted),
                    None => Replay::new(
                        &run,
                        fitted,
                        run.options.members.clone().unwrap_or_default(),
                        births(&run)?,
                    ),
                };
                return fitted::by_age_sex::samples(&replay, sums);
            }
        }
        let mut values = Vec::from_iter(sums.iter().map(|_| Vec::with_capacity(samples)));
        run.for_each_sample(|sample| {
            let each = values.par_iter_mut().zip(sums);
            each.for_each(|(values, terms)| values.push(sample.sum(terms).unwrap_or(f64::NAN)));
        })?;
        Ok(values)
    }
}
