//! One Gauss-Newton step on a place: its effects, its sources' levels, and all its pairs.
//!
//! The place's *unknowns* are the changes in its two series and its levels. Its *pulls* are the
//! multipliers of the terms after a [`Jacobian`]'s reports; the last of them is always one.

use migflux_runtime::Result;
use migflux_runtime::effects::{History, ParameterLayout, State};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rayon::prelude::*;

use super::{Fit, Jacobian, cholesky};
use crate::figures;

/// The tangent is trusted for changes up to this, in logs.
const MAX_STEP: f64 = 0.7;
/// The share of a step that is taken, which stops neighbours from see-sawing.
const LENGTH: f64 = 0.9;
/// Pairs that one thread sums. It is fixed, so that sums do not depend on the number of threads.
const PAIRS_PER_TASK: usize = 16;

/// A pair with its reports eliminated.
struct Reduced {
    jacobian: Jacobian,
    factor: Cholesky<f64, Dyn>,
    /// For each report, its slopes by the unknowns, its covariances with the pulled terms, and its
    /// miss from the prior's centre, all divided by the factor.
    whitened: DMatrix<f64>,
}

struct Solution {
    unknowns: DVector<f64>,
    /// Of the place's figures.
    pulls: DVector<f64>,
    /// Of the unknowns.
    covariance: DMatrix<f64>,
    /// Of the figures, given all reports.
    precision: DMatrix<f64>,
}

/// A pair after a step.
struct Followed {
    /// In its parameters.
    change: Vec<f64>,
    states: Vec<State>,
    force: Vec<f32>,
}

/// Sums over a place's pairs.
struct Sums {
    /// Of the products of the whitened columns, less each pair's prior terms.
    matrix: DMatrix<f64>,
    /// The model's value of each figure.
    figures: DVector<f64>,
}

impl Fit<'_> {
    /// The Laplace correction is brought up to date only if asked.
    pub(super) fn step(&mut self, place: usize, correct: bool) -> Result<()> {
        let all = &self.evidence.levels;
        let levels = Vec::from_iter((0..all.len()).filter(|&at| all[at].place == place));
        let others = Vec::from_iter((0..self.places.len()).filter(|&other| other != place));
        let (series, figures) = (2 * self.layout.years, self.evidence.figures[place].len());
        let size = series + levels.len() + figures + 2;
        let empty =
            || Sums { matrix: DMatrix::zeros(size, size), figures: DVector::zeros(figures) };
        let task = |others: &[usize]| {
            let mut sums = empty();
            let reduce = |&other: &usize| self.reduce(place, other, &levels, &mut sums);
            Ok((others.iter().map(reduce).collect::<Result<Vec<_>>>()?, sums))
        };
        let (mut pairs, mut sums) = (Vec::new(), empty());
        for (reduced, part) in
            others.par_chunks(PAIRS_PER_TASK).map(task).collect::<Result<Vec<_>>>()?
        {
            pairs.extend(reduced);
            sums.matrix += part.matrix;
            sums.figures += part.figures;
        }
        let Solution { unknowns, pulls, covariance, precision } =
            self.solve(place, &levels, &sums)?;

        let taken = &unknowns * LENGTH.min(MAX_STEP / unknowns.amax());
        let follow = |reduced: &Reduced| {
            let followed = self.follow(reduced, &unknowns, &pulls, &taken.as_slice()[..series]);
            let laplace_correction =
                || self.laplace_correction(place, &reduced.jacobian, &reduced.factor, &precision);
            (followed, correct.then(laplace_correction))
        };
        let followed: Vec<_> = pairs.par_iter().map(follow).collect();
        for (reduced, (Followed { change, states, force }, laplace_correction)) in
            pairs.iter().zip(followed)
        {
            let pair = reduced.jacobian.pair;
            self.own[pair].iter_mut().zip(change).for_each(|(own, change)| *own += change);
            if let Some(laplace_correction) = laplace_correction {
                approach(
                    &mut self.laplace_corrections[pair][reduced.jacobian.side],
                    &laplace_correction,
                    LENGTH,
                );
            }
            self.states[pair] = states;
            self.forces[pair][reduced.jacobian.side] = force;
        }
        levels
            .iter()
            .zip(taken.iter().skip(series))
            .for_each(|(&at, change)| self.levels[at] += change);
        let own = &mut self.places[place];
        own.effects.iter_mut().zip(taken.iter()).for_each(|(effect, change)| *effect += change);
        own.pulls = pulls.as_slice().into();
        own.covariance = covariance.view((0, 0), (series, series)).into();
        Ok(())
    }

    fn reduce(
        &self,
        place: usize,
        other: usize,
        levels: &[usize],
        sums: &mut Sums,
    ) -> Result<Reduced> {
        let (jacobian, years) = (self.jacobian(place, other), self.layout.years);
        let (reports, terms) = (jacobian.reports.len(), jacobian.slopes.ncols());
        let (unknowns, pulled, last) =
            (2 * years + levels.len(), terms - reports, sums.matrix.ncols() - 1);
        let own = DVector::from_column_slice(&self.own[jacobian.pair]);

        // A row for each term, in the columns of `whitened`.
        let mut rows = DMatrix::zeros(terms, last + 1);
        rows.columns_mut(0, 2 * years)
            .tr_copy_from(&jacobian.slopes.rows(self.layout.origin(jacobian.side), 2 * years));
        rows.columns_mut(unknowns, pulled).copy_from(&jacobian.covariance.columns(reports, pulled));
        rows.set_column(last, &jacobian.slopes.rows(0, ParameterLayout::OWN * years).tr_mul(&own));
        for (row, (report, miss)) in jacobian.reports.iter().enumerate() {
            rows[(row, last)] += miss.size;
            if let Some(at) = levels.iter().position(|&level| report.level == Some(level)) {
                rows[(row, 2 * years + at)] = jacobian.outcomes[report.outcome];
            }
        }
        let (factor, mut whitened) = (jacobian.factor()?, rows.rows(0, reports).into_owned());
        factor.l_dirty().solve_lower_triangular_mut(&mut whitened);
        if reports > 0 {
            sums.matrix.gemm(1.0, &whitened.transpose(), &whitened, 1.0);
        }
        let mut of_pulled = sums.matrix.rows_mut(unknowns, pulled);
        of_pulled -= rows.rows(reports, pulled);
        for (sum, figure) in sums.figures.iter_mut().zip(&self.evidence.figures[place]) {
            *sum += figure
                .terms(years, jacobian.side)
                .map(|(at, sign)| sign * jacobian.outcomes[at])
                .sum::<f64>();
        }
        Ok(Reduced { jacobian, factor, whitened })
    }

    fn solve(&self, place: usize, levels: &[usize], sums: &Sums) -> Result<Solution> {
        let (matrix, figures) = (&sums.matrix, &self.evidence.figures[place]);
        let (count, unknowns) = (figures.len(), 2 * self.layout.years + levels.len());
        let (other, last) = (unknowns + count, unknowns + count + 1);
        let prior = cholesky(self.prior_of_place(levels))?.inverse();
        let now = self.places[place]
            .effects
            .iter()
            .copied()
            .chain(levels.iter().map(|&at| self.levels[at]));

        // How the figures respond to the unknowns and to their own pulls, once the pairs have followed.
        let slopes = -matrix.view((unknowns, 0), (count, unknowns));
        let missed = DVector::from_fn(count, |at, _| figures[at].miss(sums.figures[at]));
        let variance = cholesky(
            figures::noise(figures, &missed) - matrix.view((unknowns, unknowns), (count, count)),
        )?;
        let misses = missed + matrix.column(other).rows(unknowns, count)
            - matrix.column(last).rows(unknowns, count);
        let weighted = variance.solve(&slopes).transpose();
        let precision =
            cholesky(&prior + matrix.view((0, 0), (unknowns, unknowns)) + &weighted * &slopes)?;
        let gradient = matrix.column(last).rows(0, unknowns)
            - matrix.row(other).columns(0, unknowns).transpose()
            - prior * DVector::from_iterator(unknowns, now)
            + &weighted * &misses;
        let change = precision.solve(&gradient);
        let pulls = variance.solve(&(misses - slopes * &change));
        let covariance = precision.inverse();
        let precision = variance.inverse() - weighted.transpose() * &covariance * weighted;
        Ok(Solution { unknowns: change, pulls, covariance, precision })
    }

    /// The covariance of a place's origin series, its destination series and its levels.
    fn prior_of_place(&self, levels: &[usize]) -> DMatrix<f64> {
        let (years, prior) = (self.layout.years, &self.prior);
        let size = 2 * years + levels.len();
        let level = |at: usize| self.evidence.levels[levels[at - 2 * years]];
        DMatrix::from_fn(size, size, |row, column| {
            let lag = (row % years).abs_diff(column % years);
            match (row / years, column / years) {
                (0, 0) => prior.place.covariance(lag) + prior.origin.covariance(lag),
                (1, 1) => prior.place.covariance(lag) + prior.destination.covariance(lag),
                (0, 1) | (1, 0) => prior.place.covariance(lag),
                (2.., 2..) => level(row).covariance(level(column), &self.evidence.noise),
                _ => 0.0,
            }
        })
    }

    /// The step of a pair that goes with the place's solution.
    /// `taken` is the part of the change in the place's series that is made.
    fn follow(
        &self,
        Reduced { jacobian, factor, whitened }: &Reduced,
        unknowns: &DVector<f64>,
        pulls: &DVector<f64>,
        taken: &[f64],
    ) -> Followed {
        let known = unknowns.iter().chain(pulls).map(|value| -value).chain([-1.0, 1.0]);
        let mut of_reports = whitened * DVector::from_iterator(whitened.ncols(), known);
        factor.l_dirty().tr_solve_lower_triangular_mut(&mut of_reports);
        let weights = of_reports.iter().chain(pulls).copied().chain([1.0]);
        let goal = &jacobian.cross_covariance
            * DVector::from_iterator(jacobian.cross_covariance.ncols(), weights);
        let mut change =
            Vec::from_iter(goal.iter().zip(&self.own[jacobian.pair]).map(|(goal, now)| goal - now));
        let longest = change.iter().fold(0.0, |longest, change| change.abs().max(longest));
        let length = LENGTH.min(MAX_STEP / longest);
        change.iter_mut().for_each(|change| *change *= length);
        let mut force = self.forces[jacobian.pair][jacobian.side].clone();
        if !pulls.is_empty() {
            let new = jacobian.slopes.columns(jacobian.reports.len(), pulls.len()) * pulls;
            approach(&mut force, new.as_slice(), length);
        }
        change.resize(self.layout.count(), 0.0);
        change[self.layout.origin(jacobian.side)..][..taken.len()].copy_from_slice(taken);
        let states = History(&self.states[jacobian.pair]).moved(&change);
        Followed { change, states, force }
    }
}

/// Moves a force this share of the way to its goal. An empty one is zero.
fn approach(force: &mut Vec<f32>, goal: &[f64], share: f64) {
    force.resize(goal.len(), 0.0);
    force
        .iter_mut()
        .zip(goal)
        .for_each(|(force, goal)| *force += (share * (goal - f64::from(*force))) as f32);
}
