//! The mode of the linear model in the shared effects and the multipliers of the totals.
//!
//! Those are one vector here, with the effects first. Every pair is at its own mode for them.

use migflux_runtime::Result;
use migflux_runtime::effects::part::{ERROR, ONWARD, RESIDENTS, YEARLY};
use migflux_runtime::effects::{
    Gain, LEAVING, LONG_PERSISTENCE, PairModel, RETURNING, STOCK, Smoother, over_pairs, summed,
};
use nalgebra::DVector;
use rayon::prelude::*;

use super::Fit;
use crate::algebra::minres;
use crate::likelihood::Figure;
use crate::point::PairPoint;

/// A step ends its solver at this share of the first residual, or after this many products.
const ENOUGH: (f64, usize) = (0.05, 15);

/// No shared effect goes further from zero.
const FURTHEST: f64 = 3.5;

/// The step to take in a log for which the linear model asks for this one. That model takes flows to be in
/// proportion to their logs, and so overstates every rise.
pub(super) fn step(asked: f32) -> f32 {
    (if asked > 0.0 { asked.ln_1p() } else { asked }).clamp(-1.0, 1.0)
}

/// What every pair is given.
pub(super) struct Given<'g> {
    pub(super) effects: Vec<f32>,
    /// The totals' slopes in the series, and in the shared effects.
    tilts: Vec<f32>,
    pulls: Vec<f32>,
    period: usize,
    occam: &'g [f32],
    smoothing: f32,
}

impl Given<'_> {
    /// A total has the figures of its pairs in it, so it would give a hidden one away.
    pub(super) fn without_totals(mut self) -> Self {
        self.tilts.fill(0.0);
        self
    }

    /// Leaves a pair's mode in the smoother. Without its `data`, that is linear in what is given.
    pub(super) fn smooth(
        &self,
        (model, gains): (&PairModel, &[Gain]),
        data: Option<(&PairPoint, &[Figure])>,
        smoother: &mut Smoother<f32>,
    ) {
        smoother.start(model, &self.effects, self.period);
        smoother.tilt(model, &self.tilts);
        if let Some((point, figures)) = data {
            self.add_offsets(model, point, smoother);
            smoother
                .residuals
                .iter_mut()
                .zip(figures)
                .for_each(|(own, figure)| *own += figure.target());
        }
        smoother.condition(model, gains);
        smoother.smooth(model);
    }

    /// States are changes from where the fit stands, so their prior means are the way back from there.
    fn add_offsets(&self, model: &PairModel, point: &PairPoint, smoother: &mut Smoother<f32>) {
        for side in 0..2 {
            let (mut onward_before, mut error_before) = (0.0, 0.0);
            for (year, (inputs, tilts)) in
                smoother.inputs.iter_mut().zip(&mut smoother.tilts).enumerate()
            {
                let (cell, shares) = (&point.cells[year][side], model.slopes[year][side].routine);
                for way in [LEAVING, RETURNING] {
                    inputs[YEARLY + 2 * side + way] += shares[way]
                        * (cell.centre(way, self.smoothing) - cell.logs[way])
                        - (1.0 - shares[way]) * cell.crisis_logs[way];
                }
                let onward = cell.variances[2] / 2.0 - cell.onward;
                inputs[ONWARD + side] += onward - LONG_PERSISTENCE * onward_before;
                inputs[ERROR + side] += LONG_PERSISTENCE * error_before - cell.error;
                (onward_before, error_before) = (onward, cell.error);
                for (measure, slope) in [LEAVING, RETURNING, STOCK].into_iter().zip(cell.occam) {
                    tilts[side][measure] += slope;
                }
            }
            smoother.inputs[0][RESIDENTS + side] -=
                point.sides[side].initial * model.slopes[0][side].stock;
        }
        for link in &model.sums {
            for (tilts, slope) in smoother.tilts.iter_mut().zip(&self.occam[link.at as usize..]) {
                tilts[usize::from(link.side)][usize::from(link.measure)] +=
                    slope * link.weight.abs();
            }
        }
    }
}

impl Fit<'_> {
    /// Where the fit stands, with each multiplier as its total's standardised residual.
    pub(super) fn unknowns(&self) -> DVector<f64> {
        let totals = self.multipliers.iter().zip(&self.evidence.totals);
        let residuals = totals.map(|(multiplier, total)| multiplier * total.figure.std());
        DVector::from_vec(self.effects.iter().copied().chain(residuals).collect())
    }

    pub(super) fn given<'g>(&self, unknowns: &DVector<f64>, occam: &'g [f32]) -> Given<'g> {
        let (effects, residuals) = unknowns.as_slice().split_at(self.system.effects);
        let (mut tilts, mut pulls) = (vec![0.0; self.system.series], vec![0.0; effects.len()]);
        for (total, &residual) in self.system.totals.iter().zip(residuals) {
            total.add_slopes(residual as f32, &mut pulls, &mut tilts);
        }
        let effects = effects.iter().map(|&own| own as f32).collect();
        Given {
            effects,
            tilts,
            pulls,
            period: self.system.period,
            occam,
            smoothing: self.scales.smoothing,
        }
    }

    /// The gradient of the log posterior in the effects, and how far each total's multiplier is above
    /// its residual. Without the `data`, that is minus a symmetric matrix times the unknowns.
    fn residual(&self, unknowns: &DVector<f64>, data: bool) -> DVector<f64> {
        let (system, given) = (&self.system, self.given(unknowns, &self.occam));
        let empty = || vec![0.0; system.effects + system.series];
        let found = summed(over_pairs(
            &mut vec![(); system.pairs.len()],
            empty,
            |at, (), smoother, found| {
                let (model, (gradient, series)) =
                    (&system.pairs[at], found.split_at_mut(system.effects));
                let own = data.then(|| (&self.points[at], &self.evidence.pairs[at].figures[..]));
                given.smooth((model, &self.gains[at]), own, smoother);
                smoother.add_gradient(model, gradient, system.period);
                smoother.add_to_sums(model, series);
            },
        ));
        let ((gradient, series), mut residual) = (found.split_at(system.effects), unknowns.clone());
        residual[0] = 0.0;
        for own in &self.shared.series {
            for (at, pull) in own.range().zip(&self.shared.pull(own, unknowns.as_slice(), data)) {
                residual[at] = f64::from(gradient[at] + given.pulls[at]) + pull;
            }
        }
        for ((at, total), own) in (system.effects..).zip(&system.totals).zip(&self.evidence.totals)
        {
            let target = if data { own.figure.target() } else { 0.0 };
            residual[at] += f64::from(total.of(&given.effects, series) - target);
        }
        residual
    }

    fn precondition(&self, residual: &DVector<f64>) -> DVector<f64> {
        let (effects, totals) = residual.as_slice().split_at(self.system.effects);
        let blocks = self.blocks.par_iter();
        let found: Vec<_> = blocks
            .map(|own| own.precondition(&effects[own.effects.clone()], &totals[own.totals.clone()]))
            .collect();
        let parts =
            [0, 1].into_iter().flat_map(|part| found.iter().flat_map(move |own| &own[part]));
        DVector::from_vec([0.0].into_iter().chain(parts.map(|&own| own.into())).collect())
    }

    pub(super) fn solve(&mut self, watch: &dyn Fn() -> Result<()>) -> Result<()> {
        let mut unknowns = self.unknowns();
        let multiply = |own: &DVector<f64>| watch().map(|()| -self.residual(own, false));
        let first = self.residual(&unknowns, true);
        unknowns += minres(first, ENOUGH, multiply, |own| self.precondition(own))?;
        let (effects, residuals) = unknowns.as_slice().split_at(self.system.effects);
        for (own, found) in self.effects.iter_mut().zip(effects) {
            *own = (*own + f64::from(step((found - *own) as f32))).clamp(-FURTHEST, FURTHEST);
        }
        let totals = residuals.iter().zip(&self.evidence.totals);
        self.multipliers = totals.map(|(residual, total)| residual / total.figure.std()).collect();
        Ok(())
    }
}
