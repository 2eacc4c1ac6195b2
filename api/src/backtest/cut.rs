//! A recipe's panels as of one year.

use std::path::Path;

use migflux_prepare::Recipe;
use migflux_runtime::{Error, Panel, Result};

use super::target::{self, Target};

/// What was known in one year, and what happened afterwards.
pub(crate) struct Cut {
    pub(crate) year: i32,
    /// The years up to the cut. Its transforms, filled stocks and weights are from those alone.
    pub(crate) training: Panel,
    /// Projected from rows up to that year alone.
    pub(crate) known: Panel,
    /// The same, with the later years' real covariates and demography, but not their observations.
    pub(crate) happened: Panel,
    pub(crate) targets: Vec<Target>,
}

impl Cut {
    /// Reads the recipe's tables in `folder`, which make the `whole` panel. `year` is the last that is known, and up to `horizon`
    /// later ones are forecast.
    pub(crate) fn new(
        (recipe, folder): (&Recipe, &Path),
        whole: &Panel,
        year: i32,
        horizon: u16,
    ) -> Result<Self> {
        let (first, last) = (whole.years.start, whole.observed_years().end - 1);
        if !(first..last).contains(&year) {
            return Err(Error::Mismatch(format!(
                "a cut at {year} leaves nothing to fit or nothing to score, since the recipe's years are {first} to {last}"
            )));
        }
        let until = last.min(year + i32::from(horizon));
        let targets = target::all(whole, year, until);
        if targets.is_empty() {
            return Err(Error::Mismatch(format!(
                "no flow or net migration is observed both in {year} and by {until}, so there is nothing to score"
            )));
        }
        let recipe = recipe.clone().cut(year);
        let mut training = recipe.prepare(folder)?.panel.into_data();
        // No network depends on these, so trained members outlive a change to them.
        training
            .covariates
            .iter_mut()
            .for_each(|each| (each.follows, each.returns_to) = (None, None));
        let known = recipe.until(until).prepare(folder)?.panel;
        let happened = with_later_inputs(&known, whole, year)?;
        Ok(Self { year, training: Panel::new(training)?, known, happened, targets })
    }
}

fn with_later_inputs(known: &Panel, whole: &Panel, year: i32) -> Result<Panel> {
    let (mut data, years) = (known.clone().into_data(), known.years.len());
    let copy = |own: &mut [f32], real: &[f32]| {
        let later = own.len() / years * (known.years.start..year + 1).len()..own.len();
        own[later.clone()].copy_from_slice(&real[later]);
    };
    copy(&mut data.population, &whole.population);
    copy(&mut data.births, &whole.births);
    copy(&mut data.death_rates, &whole.death_rates);
    for (own, real) in
        data.covariates.iter_mut().zip(&whole.covariates).filter(|(own, _)| own.layout.is_yearly())
    {
        copy(&mut own.values, &real.values);
        own.is_held = false;
    }
    Panel::new(data)
}
