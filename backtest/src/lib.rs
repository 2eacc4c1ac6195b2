//! Cuts a recipe at a year, forecasts from an ensemble that has seen nothing later, and scores the
//! forecasts against what happened. The caller trains that ensemble, on [`Cut::training_panel`].
//!
//! ```no_run
//! use migflux_backtest::{Backtest, Cut};
//! use migflux_runtime::{Ensemble, Output, RunOptions};
//!
//! let recipe = migflux_prepare::Recipe::load("recipe.toml")?;
//! let cut = Cut::new(&recipe, "data", 2010, 10)?;
//! let mut backtest = Backtest::default();
//! backtest.add(&cut, &Ensemble::load("trained-to-2010")?, &RunOptions::default(), &|_| {})?;
//! println!("{backtest}");
//! backtest.save(Output::new("backtest")?)?;
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod cut;
mod files;
mod forecast;
mod gravity;
mod score;
mod target;

use std::fmt;

pub use cut::Cut;
use forecast::{Forecast, Method};
use migflux_reconcile::Reconcile;
use migflux_runtime::{Ensemble, Result, Run, RunOptions};
use score::Score;
use serde_json::{Value, json};
use target::Target;

/// The forecasts from one or more cuts. It displays as a table of their scores.
#[derive(Default)]
pub struct Backtest {
    cuts: Vec<Tested>,
}

struct Tested {
    year: i32,
    places: Vec<String>,
    targets: Vec<Target>,
    /// With one forecast for each target that the method can give.
    methods: Vec<(Method, Vec<Option<Forecast>>)>,
    /// What it was made from.
    record: Value,
}

impl Backtest {
    /// Reconciles the ensemble with what was known at the cut, and runs it on the later years.
    /// `tell` gets a few words as each step starts.
    ///
    /// # Errors
    /// As [`Reconcile::fit`] and [`Run::for_each_sample`], and
    /// [`Error::Mismatch`](migflux_runtime::Error::Mismatch) for an ensemble that was trained on another panel.
    pub fn add(
        &mut self,
        cut: &Cut,
        ensemble: &Ensemble,
        options: &RunOptions,
        tell: &dyn Fn(&str),
    ) -> Result<()> {
        cut.require_trained(ensemble)?;
        tell("reconciling");
        let reconciled = Reconcile::new(&cut.known, ensemble).fit()?.ensemble;
        let (targets, mut methods) = (cut.targets.clone(), Vec::new());
        for (method, panel, step) in [
            (Method::Known, &cut.known, "forecasting from what was known"),
            (Method::Happened, &cut.happened, "forecasting from the covariates that happened"),
        ] {
            tell(step);
            let run = Run::new(panel, &reconciled).with_options(options.clone());
            methods.push((method, forecast::sampled(&run, panel, &targets)?));
        }
        let plain = |of: fn(&Target) -> f64| {
            targets.iter().map(|each| Some(Forecast::point(of(each), each))).collect()
        };
        methods.push((Method::LastValue, plain(|target| target.last)));
        methods.push((Method::Mean, plain(|target| target.mean)));
        methods.push((Method::Gravity, gravity::forecasts(&cut.known, cut.year, &targets)));
        let record = json!({
            "cut": cut.year,
            "options": options,
            "members": ensemble.members().len(),
            "panel_sha256": cut.known.sha256()?,
            "ensemble_sha256": reconciled.sha256(),
            "outlook": reconciled.effects().map(|effects| effects.outlook),
            "dynamics": reconciled.dynamics(),
        });
        self.cuts.push(Tested {
            year: cut.year,
            places: cut.known.places.clone(),
            targets,
            methods,
            record,
        });
        Ok(())
    }

    fn scores(&self) -> Vec<Score> {
        self.cuts.iter().flat_map(score::of_cut).collect()
    }
}

impl fmt::Display for Backtest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        score::show(&self.scores(), out)
    }
}
