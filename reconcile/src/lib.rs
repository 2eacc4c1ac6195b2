//! Fits effects to an ensemble: factors on its flows, by pair, place and time, that make it honour a
//! panel's observations and give its samples a calibrated spread. It needs no libtorch.
//!
//! ```
//! use migflux_runtime::{Activation, Ensemble, Layer, Member, Run, StockRule};
//!
//! // Every flow of this world is observed, and the one network asks for 100 moves on every edge.
//! let world = migflux_prepare::SyntheticWorld::new(0, false)?;
//! let (panel, inputs) = (&world.panel, world.truth.inputs().to_vec());
//! let weights = vec![0.0; inputs.len()];
//! let layer = Layer { weights, bias: vec![0.0], activation: Activation::Identity };
//! let members = vec![Member::from_layers(&[layer])?];
//! let networks = Ensemble::new(inputs, members, 100.0, StockRule::Conserve)?;
//!
//! let reconciled = migflux_reconcile::Reconcile::new(panel, &networks).fit()?.ensemble;
//!
//! let error = |ensemble| {
//!     let estimates = Run::new(panel, ensemble).draws(0).estimate().unwrap();
//!     let errors = panel.observations.rows.iter().filter_map(|row| {
//!         let ((from, to), year) = (row.sum.corridor()?, row.sum.period.single_year()?);
//!         let flow = estimates.flow(year, &panel.places[from], &panel.places[to])?;
//!         Some((flow.mean - row.value).abs())
//!     });
//!     errors.sum::<f64>()
//! };
//! assert!(error(&reconciled) < 0.5 * error(&networks));
//! # Ok::<(), migflux_runtime::Error>(())
//! ```

mod anchor;
mod dynamics;
mod evidence;
mod figures;
mod fit;
mod margins;
mod mean_model;
mod noise;
pub mod poisson;
mod prior_mean;
mod projection;
mod residuals;
mod scales;
mod shifts;
mod summary;
mod watch;

use std::borrow::Cow;

pub use dynamics::with_dynamics;
use migflux_runtime::effects::{Basis, Effects};
use migflux_runtime::sums::Observations;
use migflux_runtime::{Ensemble, Error, Panel, Probe, Result};
pub use summary::Summary;

use crate::evidence::Evidence;
use crate::fit::Fit;
use crate::prior_mean::PriorMean;
use crate::scales::Hyperparameters;
use crate::watch::Watch;

/// A place's update takes time with the cube of this.
const MAX_YEARS: usize = 200;
/// Of all that is held for each ordered pair of places and year, and more for each member.
const BYTES_PER_CELL: [usize; 2] = [400, 10];

/// The fit of effects to a panel's observations. The same inputs give the same bytes for any
/// number of threads. It works in the caller's rayon pool, and never prints.
pub struct Reconcile<'a> {
    panel: &'a Panel,
    ensemble: &'a Ensemble,
    observations: Cow<'a, Observations>,
    watch: Watch<'a>,
}

/// From [`Reconcile::fit`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Reconciled {
    /// The same networks, with effects in place of any that they had, and the panel's rules for covariates.
    pub ensemble: Ensemble,
    /// What was matched, and what could not be. The ensemble's manifest has it too.
    pub summary: Summary,
}

impl<'a> Reconcile<'a> {
    /// For all of the panel's years that are not projected.
    pub fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Self {
        Self {
            panel,
            ensemble,
            observations: Cow::Borrowed(&panel.observations),
            watch: Watch::default(),
        }
    }

    /// Adds observations, which go before the panel's own. The effects still belong to the panel as it is.
    #[must_use]
    pub fn with_observations(mut self, mut own: Observations) -> Self {
        if !own.rows.is_empty() {
            own.append(self.observations.into_owned());
            own.drop_repeats();
            self.observations = Cow::Owned(own);
        }
        self
    }

    /// Called with the share of the work that is done, from 0 to 1.
    #[must_use]
    pub fn on_progress(mut self, progress: impl Fn(f64) + 'a) -> Self {
        self.watch.progress = Box::new(progress);
        self
    }

    /// Asked many times a second. Once it says true, the work stops with [`Error::Cancelled`].
    #[must_use]
    pub fn cancel_when(mut self, cancelled: impl Fn() -> bool + 'a) -> Self {
        self.watch.cancelled = Box::new(cancelled);
        self
    }

    /// Runs every member twice, and fits the effects in between.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel lacks a covariate, has nothing to match or spans over 200
    /// years, [`Error::Invalid`] if the work cannot fit in memory, and [`Error::Overflow`].
    pub fn fit(&self) -> Result<Reconciled> {
        let (panel, ensemble) = (self.panel, self.ensemble);
        let years = panel.observed_years().len();
        if !(1..=MAX_YEARS).contains(&years) {
            return Err(Error::Mismatch(format!(
                "the panel has {years} years that are not projected; reconciling needs 1 to {MAX_YEARS}"
            )));
        }
        let members = ensemble.members().len();
        let cells = panel.places.len().pow(2) * (BYTES_PER_CELL[0] + members * BYTES_PER_CELL[1]);
        let bytes = years * (cells + panel.edges.len() * size_of::<f32>());
        let probe = Probe::new(panel, ensemble, bytes)?;
        let mut evidence = Evidence::new(panel, &self.observations, years)?;

        let prior_mean =
            PriorMean::new(panel, ensemble, &probe, years, &self.watch.part(0.0..0.35))?;
        let learned = Hyperparameters::new(panel, &evidence, &prior_mean);
        evidence.noise = learned.noise.clone();
        let mut fit = Fit::new(panel, &evidence, &prior_mean, &learned);
        fit.converge(&self.watch.part(0.35..0.6))?;
        let spread = fit.spread()?;
        let shifts = shifts::estimate(&spread, &probe, &self.watch.part(0.6..0.65))?;
        let anchored = anchor::members(&fit, &probe, members, &self.watch.part(0.65..1.0))?;

        let summary =
            Summary::new(&fit, &learned, &anchored.means, evidence.left_out(&self.observations))?;
        let (shared, own_rows, own) = (anchored.shared, anchored.own_rows, anchored.own);
        let later = anchored.means.stocks.iter().map(|&stock| stock as f32);
        let stocks = panel.initial_stocks.iter().copied().chain(later).collect();
        let effects = Effects {
            basis: Basis::of(panel, years, evidence.used.iter().copied()),
            shared,
            own_rows,
            own,
            shifts,
            stocks,
            covariance: spread,
            outlook: learned.outlook,
        };
        let ensemble = ensemble.clone().with_effects(effects, serde_json::json!(summary));
        Ok(Reconciled { ensemble: with_dynamics(ensemble, panel)?, summary })
    }
}
