//! Fits the statistical model of `docs/model.md`: the posterior of all flows, given an ensemble's networks
//! and a panel's observations. The ensemble keeps that as its *effects*. It needs no libtorch.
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

mod addition;
mod algebra;
mod dynamics;
mod evidence;
mod fit;
mod likelihood;
mod noise;
mod point;
pub mod poisson;
mod prior;
mod projection;
mod summary;
mod tails;
mod watch;

pub use dynamics::with_dynamics;
use migflux_runtime::effects::{Basis, Effects};
use migflux_runtime::sums::{CountedBy, Observations, Quantity};
use migflux_runtime::{Ensemble, Error, Panel, Probe, Result};
pub use summary::Summary;

use crate::fit::Fit;
use crate::prior::{networks, pruning};
use crate::watch::Watch;

/// The most memory that is held for each ordered pair of places and year, each edge and year, each
/// observation and each place.
const BYTES: [usize; 4] = [400, 8, 550, 1_500_000];

/// The fit of effects to a panel's observations. The same inputs give the same bytes for any
/// number of threads. It works in the caller's rayon pool, and never prints.
pub struct Reconcile<'a> {
    panel: &'a Panel,
    ensemble: &'a Ensemble,
    own: Observations,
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
        Self { panel, ensemble, own: Observations::default(), watch: Watch::default() }
    }

    /// Adds observations, which go before the panel's own. The effects still belong to the panel as it is.
    ///
    /// If the ensemble was reconciled on this panel, and they are a few figures with errors of their own, the fit
    /// starts from its effects and changes only the pairs of places that they select.
    #[must_use]
    pub fn with_observations(mut self, mut own: Observations) -> Self {
        own.append(self.own);
        own.drop_repeats();
        self.own = own;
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

    /// Runs every member once, and then fits the model.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel lacks a covariate or has nothing to match, or if the fit
    /// contradicts most of a source; [`Error::Invalid`] if the work cannot fit in memory; and
    /// [`Error::Overflow`].
    pub fn fit(&self) -> Result<Reconciled> {
        if let Some(added) = self.add_to_earlier_fit()? {
            return Ok(added);
        }
        let (panel, ensemble, mut rows) =
            (self.panel, self.ensemble, self.panel.observations.clone());
        if !self.own.rows.is_empty() {
            let others = std::mem::replace(&mut rows, self.own.clone());
            rows.append(others);
            rows.drop_repeats();
        }
        let (years, places) = (panel.observed_years().len(), panel.places.len());
        if years == 0 {
            return Err(Error::Mismatch(
                "all the panel's years are projected, so there is nothing to reconcile".into(),
            ));
        }
        let counts = [years * places * places, years * panel.edges.len(), rows.rows.len(), places];
        let bytes = counts.iter().zip(BYTES).map(|(count, each)| count * each).sum();
        let mut priors = {
            let probe =
                Probe::new(panel, ensemble, &networks::without_crises(panel, &rows), bytes)?;
            networks::ask(panel, ensemble, &probe, years, &self.watch.part(0.0..0.25))?
        };
        let pruned = pruning::prune(panel, &rows, &mut priors)?;
        let mut fit = Fit::new(&pruned, rows, priors)?;
        fit.converge(&self.watch.part(0.25..0.88))?;
        let mut summary = Summary::new(&fit)?;
        fit.spread(&self.watch.part(0.88..0.93))?;
        summary.widening = fit.scales.widening;

        let evidence = &fit.evidence;
        let counted = evidence.used().filter(|row| {
            evidence.rows.definition(row).counted_by != CountedBy::Model
                || row.sum.quantity != Quantity::Net
        });
        let basis = Basis::of(panel, years, counted);
        let outlook = projection::fit(&projection::observed(&evidence.rows));
        let posterior = fit.into_posterior(&self.watch.part(0.93..1.0))?;
        let effects = Effects::new(&posterior, basis, outlook, ensemble.members().len());
        let ensemble = ensemble.clone().with_effects(effects, serde_json::json!(summary));
        Ok(Reconciled { ensemble: with_dynamics(ensemble, panel)?, summary })
    }

    fn add_to_earlier_fit(&self) -> Result<Option<Reconciled>> {
        let (panel, ensemble, rows) = (self.panel, self.ensemble, &self.own.rows);
        let earlier =
            ensemble.effects().zip(ensemble.reconciliation().and_then(Summary::of_manifest));
        let Some((earlier, mut summary)) = earlier.filter(|_| addition::may_take(rows)) else {
            return Ok(None);
        };
        let Some(solution) = earlier.solution(panel)? else { return Ok(None) };
        let Some((posterior, values)) = addition::add(solution, rows, &self.watch)? else {
            return Ok(None);
        };
        summary.add(&self.own, &values);
        let basis = earlier.basis.clone().with(panel, rows.iter());
        let effects = Effects::new(&posterior, basis, earlier.outlook, ensemble.members().len());
        Ok(Some(Reconciled {
            ensemble: ensemble.clone().with_effects(effects, serde_json::json!(summary)),
            summary,
        }))
    }
}
