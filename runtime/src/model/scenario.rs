//! A scenario's changes to an ensemble's inputs.

use super::binding::{Binding, covariate_named};
use super::edit::{Edit, to_change};
use super::levers::Levers;
use super::range_check;
use crate::dynamics::{CovariateShock, Draft};
use crate::random::{SampleKey, Stream};
use crate::{Covariate, Effect, Ensemble, Error, Panel, Result, Scenario, Warning, WarningKind};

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
        self.levers(panel)?;
        self.changes.iter().zip(1..).try_for_each(|(change, at)| {
            let checked = covariate_named(panel, ensemble, &change.covariate)
                .and_then(|found| change.check(panel, found));
            checked.map_err(|cause| Error::invalid("the scenario", format!("change {at}: {cause}")))
        })
    }

    /// Its levers, on a panel's edges.
    pub(crate) fn levers(&self, panel: &Panel) -> Result<Levers> {
        let mut levers = Levers::new(panel);
        for (lever, at) in self.levers.iter().zip(1..) {
            let refuse = |cause: &dyn std::fmt::Display| {
                Error::invalid("the scenario", format!("lever {at}: {cause}"))
            };
            if lever
                .years
                .as_ref()
                .is_some_and(|all| !all.iter().any(|own| panel.years.contains(&own.0)))
            {
                let (first, last) = (panel.years.start, panel.years.end - 1);
                return Err(refuse(&format!(
                    "it has no year within the panel's, {first} to {last}"
                )));
            }
            levers.add(panel, lever).map_err(|cause| refuse(&cause))?;
        }
        Ok(levers)
    }

    /// The inputs with every change but the errors and with a host's `edits`, and a sentence for each
    /// covariate that follows.
    pub(crate) fn changed<'a>(
        &self,
        binding: &Binding<'a>,
        edits: &[Edit],
        shocks: Option<CovariateShock>,
    ) -> Result<(Binding<'a>, Vec<String>)> {
        let (mut covariates, _) = self.covariates(binding, None)?;
        let (followed, alone): (Vec<_>, Vec<_>) = edits.iter().partition(|edit| edit.is_followed);
        followed.iter().try_for_each(|edit| edit.apply(binding, &mut covariates))?;
        let named = |name: &str, layout| {
            let mut named = self.named(binding.panel, name, layout)?;
            let own = followed.iter().filter(|edit| edit.covariate == name);
            own.flat_map(|edit| edit.cells()).for_each(|(at, _)| named[at] = true);
            Ok(named)
        };
        let mut draft = Draft::new(binding, covariates);
        if let Some(dynamics) = binding.ensemble.dynamics() {
            dynamics.follow(&mut draft, &named, shocks)?;
        }
        let (mut covariates, notes) = draft.finish();
        alone.iter().try_for_each(|edit| edit.apply(binding, &mut covariates))?;
        Ok((binding.with(Draft::new(binding, covariates))?.0, notes))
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
        if self.changes.is_empty() && self.levers.is_empty() {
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
            let covariate = to_change(binding, &change.covariate, &mut covariates)?;
            let stream =
                sample.unwrap_or_default().stream(Stream::CovariateError { change: number });
            if !change.apply(panel, covariate, stream)? {
                warnings.push(format!("the scenario's change {number} alters no value of {}; look at those in the panel", change.covariate));
            }
        }
        covariates.iter().try_for_each(|changed| range_check::require_sign(binding, changed))?;
        Ok((covariates, warnings))
    }
}
