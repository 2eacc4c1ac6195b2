//! One pair's observations, as linear functions of its effects.

use migflux_runtime::Result;
use migflux_runtime::effects::{Conditioning, History, Observable, ParameterLayout, pair_of};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::{Fit, cholesky, packed};
use crate::evidence::{Observation, Residual};

/// A report that the effects could move by less than this share of its noise is not kept for draws.
const LEAST_LEVERAGE: f64 = 0.2;

/// The tangent of a pair, seen from one of its places. Its *terms* are the pair's reports, then its
/// share of each of that place's figures, and last the summed pull of the other place's figures
/// and of the Laplace correction.
pub(crate) struct Jacobian {
    pub(super) pair: usize,
    /// The side whose first place it is seen from.
    pub(super) side: usize,
    pub(crate) outcomes: Vec<f64>,
    pub(crate) reports: Vec<(Observation, Residual)>,
    /// `[cause, term]`.
    pub(super) slopes: DMatrix<f64>,
    /// The prior covariance of each cause with each term, given the places' effects.
    pub(super) cross_covariance: DMatrix<f64>,
    /// That of the terms with each other.
    pub(crate) covariance: DMatrix<f64>,
}

impl Fit<'_> {
    pub(crate) fn jacobian(&self, place: usize, other: usize) -> Jacobian {
        let (years, side) = (self.layout.years, usize::from(place > other));
        let figures =
            self.evidence.figures[place].iter().map(|figure| figure.terms(years, side).collect());
        let (pair, mut force) = (pair_of(place, other), vec![0.0; self.layout.count()]);
        for part in self.laplace_corrections[pair].iter().chain([&self.forces[pair][1 - side]]) {
            force.iter_mut().zip(part).for_each(|(force, part)| *force += part);
        }
        self.tangent_with([place, other], figures, &force, None)
    }

    /// `more` are the terms between the reports and the `force`, each a weighted sum of outcomes. The
    /// initial stocks are as noisy as later ones. For draws they have their `initial_errors` if those
    /// are larger, and every stock is that at the end of its year.
    fn tangent_with(
        &self,
        [place, other]: [usize; 2],
        more: impl Iterator<Item = Vec<(usize, f64)>>,
        force: &[f32],
        initial_errors: Option<[f64; 2]>,
    ) -> Jacobian {
        let (pair, layout) = (pair_of(place, other), self.layout);
        let history = History(&self.states[pair]);
        let outcomes = history.outcomes();
        let missed = |&report: &Observation| {
            let miss = self.evidence.miss(&report, report.modelled(&outcomes), &self.levels)?;
            let mut taken = report;
            taken.early *= f64::from(initial_errors.is_none());
            Some((taken, miss))
        };
        let reports = Vec::from_iter(self.evidence.reports[pair].iter().filter_map(missed));
        let terms = Vec::from_iter(
            reports
                .iter()
                .map(|(report, _)| report.terms().collect())
                .chain(more)
                .chain([Vec::new()]),
        );
        let (mut slopes, mut cross_covariance) =
            (vec![0.0; layout.count() * terms.len()], vec![0.0; layout.count() * terms.len()]);
        let last = slopes[layout.count() * (terms.len() - 1)..].iter_mut();
        last.zip(force).for_each(|(slope, &force)| *slope = force.into());
        let scales = ParameterLayout::scales(&self.prior, self.widths[pair]);
        let columns =
            slopes.chunks_mut(layout.count()).zip(cross_covariance.chunks_mut(layout.count()));
        let mut weights = vec![0.0; Observable::count(layout.years)];
        for (term, (slopes, cross_covariance)) in terms.iter().zip(columns) {
            weights.fill(0.0);
            term.iter().for_each(|&(at, weight)| weights[at] += weight);
            history.add_slopes(&weights, slopes);
            layout.multiply(&scales, slopes, cross_covariance);
            for (side, error) in initial_errors.unwrap_or_default().into_iter().enumerate() {
                let stock = f64::from(history.0[side * layout.years].stock);
                let std = error.max(self.evidence.noise.stocks * stock);
                cross_covariance[layout.initial(side)] = std * std * slopes[layout.initial(side)];
            }
        }
        let [slopes, cross_covariance] = [slopes, cross_covariance]
            .map(|values| DMatrix::from_vec(layout.count(), terms.len(), values));
        let covariance = slopes.transpose() * &cross_covariance;
        Jacobian {
            pair,
            side: usize::from(place > other),
            outcomes,
            reports,
            slopes,
            cross_covariance,
            covariance,
        }
    }

    pub(super) fn conditioning(&self, [first, second]: [usize; 2]) -> Result<Conditioning> {
        let (n, errors) = (self.places.len(), self.panel.initial_stock_errors.as_ref());
        let error = |cell: usize| errors.map_or(0.0, |errors| errors[cell].into());
        let errors = [error(first * n + second), error(second * n + first)];
        let mut jacobian =
            self.tangent_with([first, second], std::iter::empty(), &[], Some(errors));
        let has_grip = |&at: &usize| {
            jacobian.covariance[(at, at)].sqrt() > LEAST_LEVERAGE * jacobian.reports[at].1.widened()
        };
        let kept = Vec::from_iter((0..jacobian.reports.len()).filter(has_grip));
        if kept.is_empty() {
            return Ok(Conditioning::default());
        }
        jacobian.covariance = jacobian.covariance.select_rows(&kept).select_columns(&kept);
        jacobian.reports = kept.iter().map(|&at| jacobian.reports[at]).collect();
        Ok(Conditioning {
            states: self.states[jacobian.pair].clone(),
            outcomes: jacobian.reports.iter().map(|(report, _)| report.outcome as u16).collect(),
            noise: jacobian.reports.iter().map(|(_, miss)| miss.widened() as f32).collect(),
            factor: packed(&jacobian.factor()?),
        })
    }
}

impl Jacobian {
    /// Of the reports' prior covariance with their noise.
    pub(super) fn factor(&self) -> Result<Cholesky<f64, Dyn>> {
        let count = self.reports.len();
        let noise = DVector::from_iterator(
            count,
            self.reports.iter().map(|(_, miss)| miss.widened().powi(2)),
        );
        cholesky(self.covariance.view((0, 0), (count, count)) + DMatrix::from_diagonal(&noise))
    }
}
