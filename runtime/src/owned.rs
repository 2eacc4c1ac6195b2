//! Handles that own their panel and ensemble, for bindings and for hosts that keep them.

use std::sync::Arc;

use self_cell::self_cell;

use crate::{Ensemble, Estimates, Panel, Progress, Result, Run, RunOptions, Stepper};

/// A [`Run`] that borrows nothing, and nor do its estimates and steppers.
#[derive(Clone)]
pub struct OwnedRun {
    panel: Arc<Panel>,
    ensemble: Arc<Ensemble>,
    options: RunOptions,
    progress: Arc<dyn Fn(Progress) + Send + Sync>,
    cancelled: Arc<dyn Fn() -> bool + Send + Sync>,
}

impl OwnedRun {
    /// Takes a panel and an ensemble, or shares them if they are in an [`Arc`].
    pub fn new(
        panel: impl Into<Arc<Panel>>,
        ensemble: impl Into<Arc<Ensemble>>,
        options: RunOptions,
    ) -> Self {
        let (panel, ensemble) = (panel.into(), ensemble.into());
        Self { panel, ensemble, options, progress: Arc::new(|_| {}), cancelled: Arc::new(|| false) }
    }

    /// As [`Run::cancel_when`].
    #[must_use]
    pub fn cancel_when(self, cancelled: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { cancelled: Arc::new(cancelled), ..self }
    }

    /// As [`Run::on_progress`].
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(progress), ..self }
    }

    /// The borrowing run, for samples, elasticities and all else.
    pub fn get(&self) -> Run<'_> {
        Run {
            panel: &self.panel,
            ensemble: &self.ensemble,
            options: self.options.clone(),
            blocks: None,
            is_on_frame: false,
            progress: self.progress.clone(),
            cancelled: self.cancelled.clone(),
        }
    }

    /// As [`Run::estimate`].
    ///
    /// # Errors
    /// The same.
    pub fn estimate(&self) -> Result<OwnedEstimates> {
        EstimatesCell::try_new(self.clone(), |run| run.get().estimate()).map(OwnedEstimates)
    }

    /// As [`Run::stepper`].
    ///
    /// # Errors
    /// The same.
    pub fn stepper(&self, member: usize, draw: usize) -> Result<OwnedStepper> {
        StepperCell::try_new(self.clone(), |run| run.get().stepper(member, draw)).map(OwnedStepper)
    }
}

self_cell!(
    struct EstimatesCell {
        owner: OwnedRun,
        #[covariant]
        dependent: Estimates,
    }
);

self_cell!(
    struct StepperCell {
        owner: OwnedRun,
        #[covariant]
        dependent: Stepper,
    }
);

/// From [`OwnedRun::estimate`].
pub struct OwnedEstimates(EstimatesCell);

impl OwnedEstimates {
    /// The run that made them.
    pub fn run(&self) -> &OwnedRun {
        self.0.borrow_owner()
    }

    /// The estimates.
    pub fn get(&self) -> &Estimates<'_> {
        self.0.borrow_dependent()
    }
}

/// From [`OwnedRun::stepper`].
pub struct OwnedStepper(StepperCell);

impl OwnedStepper {
    /// The stepper, to read.
    pub fn get(&self) -> &Stepper<'_> {
        self.0.borrow_dependent()
    }

    /// Lets `change` step it or set its inputs, as in `stepper.change(|each| each.step())`.
    pub fn change<T>(&mut self, change: impl FnOnce(&mut Stepper) -> T) -> T {
        self.0.with_dependent_mut(|_, stepper| change(stepper))
    }
}
