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
mod forecast;
mod likelihood;
mod noise;
mod point;
pub mod poisson;
mod prior;
mod shares;
mod summary;
mod tails;
mod watch;

use std::ops::Range;

pub use dynamics::with_dynamics;
use migflux_runtime::effects::{Basis, Effects, Posterior, Solution};
use migflux_runtime::shares::Shares;
use migflux_runtime::sums::{CountedBy, Observations, Quantity};
use migflux_runtime::{Ensemble, Error, Panel, Probe, Result};
pub use summary::Summary;

use crate::fit::Fit;
use crate::prior::{networks, pruning};
use crate::shares::SharesFit;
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
    /// For the panel's observed years, and any projected ones that reports reach, which become nowcasts.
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
        let (panel, rows) = (self.panel, self.all_rows());
        let (years, places) = (years_to_fit(panel, &rows), panel.places.len());
        if panel.observed_years().is_empty() {
            return Err(Error::Mismatch(
                "all the panel's years are projected, so there is nothing to reconcile".into(),
            ));
        }
        let ensemble = &with_dynamics(self.ensemble.clone(), panel)?;
        let counts = [years * places * places, years * panel.edges.len(), rows.rows.len(), places];
        let bytes = counts.iter().zip(BYTES).map(|(count, each)| count * each).sum();
        let mut priors = {
            let probe =
                Probe::new(panel, ensemble, &networks::without_crises(panel, &rows), bytes)?;
            networks::ask(panel, ensemble, &probe, years, &self.watch.part(0.0..0.2))?
        };
        let pruned = pruning::prune(panel, &rows, &mut priors)?;
        let mut shares = SharesFit::new(panel, &rows, years);
        let mut fit = Fit::new(&pruned, rows, priors)?;
        fit.converge(shares.as_mut(), &self.watch.part(0.2..0.8))?;
        let missed = fit.missed();
        let [mut summary, without_missed] =
            [&[][..], &missed].map(|except| Summary::new(&fit, except));
        let missed = Observations {
            rows: missed.iter().map(|&at| fit.evidence.rows.rows[at as usize].clone()).collect(),
            definitions: fit.evidence.rows.definitions.clone(),
        };
        without_missed.check()?;
        fit.spread(&self.watch.part(0.8..0.85))?;
        let widening = fit.scales.widening;

        let evidence = &fit.evidence;
        let counted = evidence.used().filter(|row| {
            evidence.rows.definition(row).counted_by != CountedBy::Model
                || row.sum.quantity != Quantity::Net
        });
        let basis = Basis::of(panel, years, counted);
        let displaced = fit.displaced()?;
        let mut solution = fit.into_solution()?;
        if addition::may_take(&missed.rows)
            && let Some(values) =
                addition::add(&mut solution, &missed.rows, &self.watch.part(0.85..0.86))?
        {
            summary = without_missed;
            summary.add(&missed, &values);
        }
        summary.check()?;
        summary.widening = widening;
        let shares = self.finish(shares, &solution, &mut summary, 0.86..0.94)?;
        let outlook = forecast::learn(
            (panel, ensemble.dynamics()),
            &self.all_rows(),
            &mut solution,
            displaced,
        )?;
        let posterior = Posterior::new(solution, &self.watch.part(0.94..1.0))?;
        let effects =
            Effects::new((&posterior, shares.as_ref()), basis, outlook, ensemble.members().len());
        let ensemble = ensemble.clone().with_effects(effects, serde_json::json!(summary));
        Ok(Reconciled { ensemble, summary })
    }

    /// Fits any shares around the totals, in this `part` of the work.
    fn finish(
        &self,
        shares: Option<SharesFit>,
        solution: &Solution,
        summary: &mut Summary,
        part: Range<f64>,
    ) -> Result<Option<Shares>> {
        let Some(shares) = shares else { return Ok(None) };
        let sources = shares.sources();
        let found = shares.finish(
            (&addition::central_of(solution, None)?, &solution.system),
            &self.watch.part(part),
        )?;
        for source in sources.into_iter().filter(|_| found.is_none()) {
            *summary.left_out.entry(source).or_default() += 1;
        }
        let (shares, outcome) = found.unzip();
        summary.sex_and_age = outcome;
        Ok(shares)
    }

    fn add_to_earlier_fit(&self) -> Result<Option<Reconciled>> {
        let (panel, ensemble, mut own) = (self.panel, self.ensemble, self.own.clone());
        own.rows.retain(|row| !row.sum.is_by_sex_or_age());
        let may_take =
            !self.own.rows.is_empty() && (own.rows.is_empty() || addition::may_take(&own.rows));
        let earlier =
            ensemble.effects().zip(ensemble.reconciliation().and_then(Summary::of_manifest));
        let Some((earlier, mut summary)) = earlier.filter(|_| may_take) else { return Ok(None) };
        let rows = self.all_rows();
        let years = years_to_fit(panel, &rows);
        if years != panel.observed_years().len() + earlier.basis.nowcasts {
            return Ok(None);
        }
        let Some(mut solution) = earlier.solution(panel)? else { return Ok(None) };
        if !own.rows.is_empty() {
            let Some(values) = addition::add(&mut solution, &own.rows, &self.watch.part(0.1..0.3))?
            else {
                return Ok(None);
            };
            summary.add(&own, &values);
        }
        let shares = match own.rows.len() < self.own.rows.len() {
            true => {
                self.finish(SharesFit::new(panel, &rows, years), &solution, &mut summary, 0.3..0.7)?
            }
            false => earlier.shares()?.map(|own| Shares::clone(own)),
        };
        let displaced = solution.crises.take().map_or(Vec::new(), |own| own.displaced);
        let outlook =
            forecast::learn((panel, ensemble.dynamics()), &rows, &mut solution, displaced)?;
        let posterior = Posterior::new(solution, &self.watch.part(0.7..1.0))?;
        let basis = earlier.basis.clone().with(panel, own.rows.iter());
        let effects =
            Effects::new((&posterior, shares.as_ref()), basis, outlook, ensemble.members().len());
        Ok(Some(Reconciled {
            ensemble: ensemble.clone().with_effects(effects, serde_json::json!(summary)),
            summary,
        }))
    }

    fn all_rows(&self) -> Observations {
        if self.own.rows.is_empty() {
            return self.panel.observations.clone();
        }
        let mut rows = self.own.clone();
        rows.append(self.panel.observations.clone());
        rows.drop_repeats();
        rows
    }
}

/// The observed years, and the projected ones up to the last that any count is of.
fn years_to_fit(panel: &Panel, all: &Observations) -> usize {
    let counts = all.rows.iter().filter(|row| {
        row.weight > 0.0
            && !row.sum.is_by_sex_or_age()
            && all.definition(row).counted_by != CountedBy::Model
    });
    let ends =
        counts.map(|row| row.sum.period.touched_years().end).filter(|&end| end <= panel.years.end);
    (panel.years.start..ends.fold(panel.observed_years().end, i32::max)).len()
}
