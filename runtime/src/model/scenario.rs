//! A scenario's changes to an ensemble's inputs.

use super::binding::{Binding, covariate_named};
use super::range_check;
use crate::dynamics::{CovariateShock, Draft};
use crate::random::{SampleKey, Stream};
use crate::{
    Covariate, Effect, Ensemble, Error, Layout, Panel, Result, Scenario, Warning, WarningKind,
};

const MAX_CHANGES: usize = 10_000;

impl Scenario {
    /// Checks that every change means something to this panel and ensemble, as a run does.
    ///
    /// # Errors
    /// [`Error::Invalid`], with the number of the change.
    pub fn check(&self, panel: &Panel, ensemble: &Ensemble) -> Result<()> {
        if self.changes.len() > MAX_CHANGES {
            let count = self.changes.len();
            return Err(Error::invalid(
                "the scenario",
                format!("{count} changes; the limit is {MAX_CHANGES}"),
            ));
        }
        self.changes.iter().zip(1..).try_for_each(|(change, at)| {
            let checked = covariate_named(panel, ensemble, &change.covariate)
                .and_then(|found| change.check(panel, found));
            checked.map_err(|cause| Error::invalid("the scenario", format!("change {at}: {cause}")))
        })
    }

    /// The inputs with every change but the errors, and a sentence for each covariate that follows.
    pub(crate) fn changed<'a>(
        &self,
        binding: &Binding<'a>,
        shocks: Option<CovariateShock>,
    ) -> Result<(Binding<'a>, Vec<String>)> {
        let mut draft = Draft::new(binding, self.covariates(binding, None)?.0);
        if let Some(dynamics) = binding.ensemble.dynamics() {
            dynamics.follow(&mut draft, self, shocks)?;
        }
        binding.with(draft)
    }

    /// The inputs with the errors of one sample. They are errors of measurement, which nothing follows.
    pub(crate) fn perturbed<'a>(
        &self,
        binding: &Binding<'a>,
        sample: SampleKey,
    ) -> Result<Binding<'a>> {
        Ok(binding.with(Draft::new(binding, self.covariates(binding, Some(sample))?.0))?.0)
    }

    /// One for each change that does nothing, as scaling a zero does.
    pub(crate) fn warnings(&self, binding: &Binding) -> Result<Vec<Warning>> {
        if self.changes.is_empty() {
            return Ok(vec![
                WarningKind::NoEffect
                    .warn("the scenario has no changes, so it equals the baseline"),
            ]);
        }
        let follows =
            |name: &str| binding.ensemble.dynamics().is_some_and(|dynamics| dynamics.follows(name));
        let holds =
            self.changes.iter().zip(1..).filter(|(change, _)| change.effect == Effect::Hold);
        let idle = holds.filter(|(change, _)| !follows(&change.covariate)).map(|(change, number)| {
            format!("the scenario's change {number} does nothing: it keeps {} at the baseline's values, and that follows no other covariate", change.covariate)
        });
        Ok(self
            .covariates(binding, None)?
            .1
            .into_iter()
            .chain(idle)
            .map(|text| WarningKind::NoEffect.warn(text))
            .collect())
    }

    /// Those that the errors of a sample, or else the other changes, touch, and the warnings.
    fn covariates(
        &self,
        binding: &Binding,
        sample: Option<SampleKey>,
    ) -> Result<(Vec<Covariate>, Vec<String>)> {
        let (panel, mut covariates, mut warnings) =
            (binding.panel, Vec::<Covariate>::new(), Vec::new());
        let changes = self.changes.iter().zip(1..).filter(|(change, _)| {
            change.is_error() == sample.is_some() && change.effect != Effect::Hold
        });
        for (change, number) in changes {
            let at = covariates.iter().position(|covariate| covariate.name == change.covariate);
            let at = at.unwrap_or(covariates.len());
            if at == covariates.len() {
                covariates.push(yearly(panel, binding.covariate(&change.covariate)?));
            }
            let stream =
                sample.unwrap_or_default().stream(Stream::CovariateError { change: number });
            if !change.apply(panel, &mut covariates[at], stream)? {
                warnings.push(format!("the scenario's change {number} alters no value of {}; look at those in the panel", change.covariate));
            }
        }
        covariates.iter().try_for_each(|changed| range_check::require_sign(binding, changed))?;
        Ok((covariates, warnings))
    }
}

fn yearly(panel: &Panel, covariate: &Covariate) -> Covariate {
    let layout = if covariate.layout.is_pair() { Layout::YearPair } else { Layout::YearPlace };
    let copies = if covariate.layout.is_yearly() { 1 } else { panel.years.len() };
    Covariate::new(&covariate.name, layout, covariate.values.repeat(copies))
}
