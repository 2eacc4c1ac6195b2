//! Poisson regression by Newton's method, for counts whose log mean is linear in some terms.

use nalgebra::{DMatrix, DVector};

const MAX_STEPS: usize = 200;
/// No step moves a log mean by more, which keeps a poor start from overflowing.
const MAX_MOVE: f64 = 2.0;
/// Pulls to zero a slope that the data say nothing about, as a share of all counts.
const RIDGE: f64 = 1e-7;

/// The terms of one count, and that count.
pub type Case = (Vec<f64>, f64);

/// The slopes of the terms, when each group has a level of its own. Only shares within groups then
/// matter. With one group, [`level`] gives the intercept.
pub fn slopes(groups: &[Vec<Case>], terms: usize) -> Vec<f64> {
    exposed_slopes(groups, None, terms)
}

/// The same, with each mean in proportion to any exposure of its case.
pub(crate) fn exposed_slopes(
    groups: &[Vec<Case>],
    exposures: Option<&[Vec<f64>]>,
    terms: usize,
) -> Vec<f64> {
    let total: f64 = groups.iter().flatten().map(|case| case.1).sum();
    let (mut slopes, ridge) = (DVector::zeros(terms), RIDGE * total.max(1.0));
    for _ in 0..MAX_STEPS {
        let (mut gradient, mut curvature) =
            (-ridge * &slopes, DMatrix::identity(terms, terms) * ridge);
        let mut all = Vec::new();
        for (at, group) in
            groups.iter().enumerate().filter(|(_, group)| group.iter().any(|case| case.1 > 0.0))
        {
            let rows = DMatrix::from_fn(terms, group.len(), |term, case| group[case].0[term]);
            let counts = DVector::from_iterator(group.len(), group.iter().map(|case| case.1));
            let mut logs = rows.tr_mul(&slopes);
            for (log, exposure) in logs.iter_mut().zip(exposures.iter().flat_map(|all| &all[at])) {
                *log += exposure.ln();
            }
            let shares = logs.add_scalar(-logs.max()).map(f64::exp);
            let shares = &shares / shares.sum();
            let (centre, mut centred) = (&rows * &shares, rows);
            centred.column_iter_mut().for_each(|mut column| column -= &centre);
            let mut weighted = centred.clone();
            weighted
                .column_iter_mut()
                .zip(&shares)
                .for_each(|(mut column, share)| column *= *share);
            gradient += &centred * &counts;
            curvature += weighted * centred.transpose() * counts.sum();
            all.push(centred);
        }
        let Some(step) = curvature.cholesky().map(|factor| factor.solve(&gradient)) else { break };
        let largest = all.iter().map(|rows| rows.tr_mul(&step).amax()).fold(0.0, f64::max);
        slopes += step / (largest / MAX_MOVE).max(1.0);
        if largest < 1e-9 {
            break;
        }
    }
    slopes.as_slice().into()
}

/// The intercept with which the means of these cases add up to their counts.
pub fn level(cases: &[Case], slopes: &[f64]) -> f64 {
    let [counts, means] = cases.iter().fold([0.0; 2], |[counts, means], (terms, count)| {
        [counts + count, means + linear(terms, slopes).exp()]
    });
    (counts / means).max(f64::MIN_POSITIVE).ln()
}

/// The sum of the terms times their slopes.
pub fn linear(terms: &[f64], slopes: &[f64]) -> f64 {
    terms.iter().zip(slopes).map(|(term, slope)| term * slope).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_slopes_of_exact_means_whatever_the_groups_levels() {
        let group = |level: f64| {
            let terms = (0..40).map(|at| vec![f64::from(at % 7), f64::from(at).sqrt(), 3.0]);
            Vec::from_iter(
                terms.map(|terms| (terms.clone(), (level + 0.8 * terms[0] - 1.5 * terms[1]).exp())),
            )
        };
        let found = slopes(&[group(2.0), group(9.0)], 3);
        assert!(found.iter().zip([0.8, -1.5, 0.0]).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?}");
        assert!((level(&group(2.0), &found) - 2.0).abs() < 1e-3);
    }
}
