//! A run's inputs, with the ensemble's dynamics and any scenario.

use crate::dynamics::{CovariateShock, Draft};
use crate::model::binding::Binding;
use crate::model::edit::Edit;
use crate::random::SampleKey;
use crate::{Result, Run, Scenario};

/// The inputs without the scenario's changes, and with them.
#[derive(Clone)]
pub(crate) struct Bindings<'a> {
    /// The baseline without the scenario's errors, to which any effects belong.
    pub(crate) reference: Binding<'a>,
    pub(crate) baseline: Binding<'a>,
    pub(crate) changed: Binding<'a>,
    /// What the dynamics moved.
    pub(crate) notes: Vec<String>,
    has_scenario: bool,
    shocks: Option<CovariateShock>,
}

impl<'a> Bindings<'a> {
    /// Without any shock or error.
    pub(crate) fn new(run: &Run<'a>) -> Result<Self> {
        let (panel, ensemble) = (run.panel, run.ensemble);
        ensemble.effects().into_iter().try_for_each(|effects| effects.check_panel(panel))?;
        let given = Binding::new(panel, ensemble)?;
        run.options.scenario.iter().try_for_each(|scenario| scenario.check(panel, ensemble))?;
        Self::from(run, &given, None, None)
    }

    /// With the member's future, if there are draws.
    pub(crate) fn of_member(&self, run: &Run<'a>, member: usize) -> Result<Self> {
        self.varied(run, member, None)
    }

    /// With the scenario's errors as well.
    pub(crate) fn of_sample(&self, run: &Run<'a>, key: SampleKey) -> Result<Self> {
        self.varied(run, key.member, run.has_errors().then_some(key))
    }

    fn varied(&self, run: &Run<'a>, member: usize, errors: Option<SampleKey>) -> Result<Self> {
        let (seed, members) = (run.options.seed, run.ensemble.members().len());
        let shocks = (run.options.draws > 0).then_some(CovariateShock { seed, member, members });
        match errors.is_none() && (shocks.is_none() || self.notes.is_empty()) {
            true => Ok(Self { shocks, ..self.clone() }),
            false => Self::from(run, &self.baseline, shocks, errors),
        }
    }

    /// `errors` is the key of the scenario's.
    fn from(
        run: &Run<'a>,
        given: &Binding<'a>,
        shocks: Option<CovariateShock>,
        errors: Option<SampleKey>,
    ) -> Result<Self> {
        let mut draft = Draft::new(given, Vec::new());
        run.ensemble
            .dynamics()
            .into_iter()
            .try_for_each(|each| each.project(&mut draft, shocks))?;
        let (mut baseline, mut notes) = given.with(draft)?;
        let reference = baseline.clone();
        let Some(scenario) = &run.options.scenario else {
            return Ok(Self {
                changed: baseline.clone(),
                reference,
                baseline,
                notes,
                has_scenario: false,
                shocks,
            });
        };
        if let Some(key) = errors {
            baseline = scenario.perturbed(&baseline, key)?;
        }
        let (changed, followers) = scenario.changed(&baseline, &[], shocks)?;
        notes.extend(followers);
        Ok(Self { reference, baseline, changed, notes, has_scenario: true, shocks })
    }

    /// The run's own inputs with a host's `edits`, which act as further changes of its scenario.
    pub(crate) fn edited(&self, run: &Run, edits: &[Edit]) -> Result<Binding<'a>> {
        if edits.is_empty() {
            return Ok(self.changed.clone());
        }
        let none = Scenario::default();
        Ok(run
            .options
            .scenario
            .as_ref()
            .unwrap_or(&none)
            .changed(&self.baseline, edits, self.shocks)?
            .0)
    }

    /// The inputs of any baseline, and then the run's own.
    pub(crate) fn cases(&self) -> Vec<&Binding<'a>> {
        self.has_scenario.then_some(&self.baseline).into_iter().chain([&self.changed]).collect()
    }
}
