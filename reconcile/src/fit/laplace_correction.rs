//! A force that takes the fit from the posterior's mode towards its mean.
//!
//! An observed change in a stock, or a net figure, is a difference of flows. The larger those flows
//! are, the smaller the factors that explain it, so the mode inflates gross flows. But few factors
//! near such a mode fit as well, so it holds little probability. The slope of half the log
//! determinant of the observations' covariance measures that (Tierney & Kadane 1986).

use migflux_runtime::effects::{History, Observable};
use nalgebra::{Cholesky, DMatrix, Dyn};

use super::{Fit, Jacobian};
use crate::noise::STOCK_FLOOR;

/// Pairs with no larger flow than this barely move any stock or figure.
const LEAST_FLOW: f32 = 10.0;
/// All of it lowers gross flows too far where stock tables were interpolated, and so change smoothly.
const STRENGTH: f64 = 0.65;

impl Fit<'_> {
    /// One place's share of it, by cause: half of that of the pair's stocks, and that of the place's
    /// figures. `precision` is that of those figures, given all reports.
    pub(super) fn laplace_correction(
        &self,
        place: usize,
        jacobian: &Jacobian,
        factor: &Cholesky<f64, Dyn>,
        precision: &DMatrix<f64>,
    ) -> Vec<f64> {
        let (history, years) = (History(&self.states[jacobian.pair]), self.layout.years);
        if history.0.iter().all(|state| state.flows.iter().all(|&flow| flow < LEAST_FLOW)) {
            return Vec::new();
        }
        let (reports, figures) = (jacobian.reports.len(), &self.evidence.figures[place]);
        let (inverse, cross_covariance) =
            (factor.inverse(), jacobian.cross_covariance.columns(0, reports));
        let (mut force, mut weights) =
            (vec![0.0; self.layout.count()], vec![0.0; Observable::count(years)]);

        // An observed flow fixes its log whatever its size, so only stocks count.
        for (at, (report, _)) in
            jacobian.reports.iter().enumerate().filter(|(_, (report, _))| report.level.is_none())
        {
            let gain = cross_covariance * inverse.column(at);
            let (slopes, stock) =
                (jacobian.slopes.column(at), report.modelled(&jacobian.outcomes) + STOCK_FLOOR);
            // A stock is observed in logs, so only growth beyond its own counts.
            let shared = slopes.dot(&gain) / stock;
            weights.fill(0.0);
            report.terms().for_each(|(outcome, weight)| weights[outcome] = -0.5 * weight);
            history.add_hessian_product(&weights, gain.as_slice(), shared, &mut force);
        }
        let explained = &inverse * jacobian.covariance.view((0, reports), (reports, figures.len()));
        let gains = (jacobian.cross_covariance.columns(reports, figures.len())
            - cross_covariance * &explained)
            * precision;
        for (at, figure) in figures.iter().enumerate() {
            weights.fill(0.0);
            figure.terms(years, jacobian.side).for_each(|(outcome, sign)| weights[outcome] -= sign);
            for ((report, _), share) in jacobian.reports.iter().zip(explained.column(at).iter()) {
                report.terms().for_each(|(outcome, weight)| weights[outcome] += share * weight);
            }
            history.add_hessian_product(&weights, gains.column(at).as_slice(), 0.0, &mut force);
        }
        // The initial stocks are no factors.
        force[..self.layout.initial(0)].iter().map(|force| STRENGTH * force).collect()
    }
}
