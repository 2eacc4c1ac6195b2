//! Every method's forecasts from one cut.

use migflux_runtime::{Ensemble, Output, Result, Run, RunOptions};
use serde_json::{Value, json};

use super::cut::Cut;
use super::forecast::{self, Forecast, Forecaster};
use super::gravity;
use super::target::Target;
use crate::{Observer, reconcile};

pub(super) struct Tested {
    pub(super) year: i32,
    pub(super) places: Vec<String>,
    pub(super) targets: Vec<Target>,
    /// With one forecast for each target that the method can give.
    pub(super) methods: Vec<(Forecaster, Vec<Option<Forecast>>)>,
    /// What it was made from.
    pub(super) record: Value,
}

impl Tested {
    /// Reconciles the ensemble with what was known at the cut, keeps that, and runs it on the later years.
    pub(super) fn new(
        cut: &Cut,
        (ensemble, kept): (&Ensemble, Output),
        options: &RunOptions,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let tell = |step: &str| observer.note(format!("cut at {}: {step}", cut.year));
        tell("reconciling");
        let reconciled = reconcile(&cut.known, ensemble, &[], observer)?.ensemble;
        reconciled.save(kept)?;
        let (targets, mut methods) = (cut.targets.clone(), Vec::new());
        for (method, panel, step) in [
            (Forecaster::Known, &cut.known, "forecasting from what was known"),
            (Forecaster::Happened, &cut.happened, "forecasting from the covariates that happened"),
        ] {
            tell(step);
            observer.stage(crate::Stage::Sampling);
            let run = observer.watch(Run::new(panel, &reconciled).with_options(options.clone()));
            let [own, as_reported] = forecast::sampled(&run, &targets)?;
            methods.push((method, own));
            methods.extend(
                (method == Forecaster::Known).then_some((Forecaster::AsReported, as_reported)),
            );
        }
        let plain =
            |of: fn(&Target) -> Forecast| targets.iter().map(|each| Some(of(each))).collect();
        methods.push((Forecaster::LastValue, plain(Forecast::last_value)));
        methods.push((Forecaster::Mean, plain(|target| Forecast::point(target.mean, target))));
        methods.push((Forecaster::Gravity, gravity::forecasts(&cut.known, cut.year, &targets)));
        let record = json!({
            "cut": cut.year,
            "options": options,
            "members": ensemble.members().len(),
            "panel_sha256": cut.known.sha256()?,
            "ensemble_sha256": reconciled.sha256(),
            "outlook": reconciled.effects().map(|effects| effects.outlook),
            "dynamics": reconciled.dynamics(),
        });
        Ok(Self { year: cut.year, places: cut.known.places.clone(), targets, methods, record })
    }
}
