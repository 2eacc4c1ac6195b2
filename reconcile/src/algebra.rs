//! Dense and iterative linear algebra that `nalgebra` lacks.

use nalgebra::{DMatrix, DVector};

/// Up to this size a matrix is factored column by column, and past it by products of its halves.
const SMALL: usize = 24;
/// A pivot is at least this share of its diagonal entry, which float32's rounding can hide.
const LEAST_PIVOT: f64 = 1e-7;

/// The lower Cholesky factor of the inverse of a positive definite matrix.
pub(crate) fn inverse_factor(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let least = Vec::from_iter(
        matrix.diagonal().iter().map(|entry| (entry.abs() * LEAST_PIVOT).max(1e-12)),
    );
    factor(matrix, &least)
}

fn factor(mut matrix: DMatrix<f64>, least: &[f64]) -> DMatrix<f64> {
    let size = matrix.nrows();
    let mut lower = DMatrix::zeros(size, size);
    if size <= SMALL {
        for at in (0..size).rev() {
            // The rest of this row of the matrix, in the basis of the factor so far.
            let row = DVector::from_fn(
                size,
                |other, _| if other > at { matrix[(other, at)] } else { 0.0 },
            );
            let shared = lower.tr_mul(&row);
            let own =
                (matrix[(at, at)] - shared.norm_squared()).abs().max(least[at]).sqrt().recip();
            let column = &lower * shared * -own;
            lower.set_column(at, &column);
            lower[(at, at)] = own;
        }
        return lower;
    }
    let (first, second) = (size / 2, size - size / 2);
    let later = factor(matrix.view((first, first), (second, second)).into(), &least[first..]);
    let shared = later.transpose() * matrix.view((first, 0), (second, first));
    matrix.view_mut((0, 0), (first, first)).gemm(-1.0, &shared.transpose(), &shared, 1.0);
    let earlier = factor(matrix.view((0, 0), (first, first)).into(), &least[..first]);
    lower.view_mut((first, 0), (second, first)).gemm(-1.0, &later, &(shared * &earlier), 0.0);
    lower.view_mut((0, 0), (first, first)).copy_from(&earlier);
    lower.view_mut((first, first), (second, second)).copy_from(&later);
    lower
}

/// Solves a symmetric system by MINRES (Paige & Saunders 1975), until this `share` of the `residual`
/// is left or after this many `steps`. `precondition` is a positive definite guess at its inverse.
///
/// # Errors
/// Those of `multiply`.
pub(crate) fn minres<E>(
    residual: DVector<f64>,
    (share, steps): (f64, usize),
    mut multiply: impl FnMut(&DVector<f64>) -> Result<DVector<f64>, E>,
    precondition: impl Fn(&DVector<f64>) -> DVector<f64>,
) -> Result<DVector<f64>, E> {
    let zeros = DVector::zeros(residual.len());
    let (mut solution, mut earlier) = (zeros.clone(), zeros.clone());
    let mut directions = [zeros.clone(), zeros];
    let (mut scaled, mut current) = (precondition(&residual), residual);
    let first = current.dot(&scaled).max(0.0).sqrt();
    let (mut norm, mut left) = (first, first);
    // The last two Givens rotations, as a cosine and a sine.
    let mut rotations = [[1.0, 0.0]; 2];
    for _ in 0..steps {
        if left.abs() <= share * first || norm == 0.0 {
            break;
        }
        (current, scaled) = (current / norm, scaled / norm);
        let product = multiply(&scaled)?;
        let diagonal = product.dot(&scaled);
        let next = product - &current * diagonal - earlier * norm;
        let next_scaled = precondition(&next);
        let next_norm = next.dot(&next_scaled).max(0.0).sqrt();

        let [[older_cosine, older_sine], [cosine, sine]] = rotations;
        let pivot = cosine * diagonal - older_cosine * sine * norm;
        let length = pivot.hypot(next_norm);
        let above = [older_sine * norm, sine * diagonal + older_cosine * cosine * norm];
        let [older, old] = directions;
        let direction = (scaled - older * above[0] - &old * above[1]) / length;
        solution += &direction * (pivot / length * left);
        left *= -next_norm / length;
        (rotations, directions) =
            ([[cosine, sine], [pivot / length, next_norm / length]], [old, direction]);
        (earlier, current, scaled, norm) = (current, next, next_scaled, next_norm);
    }
    Ok(solution)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn positive(size: usize) -> DMatrix<f64> {
        let root = DMatrix::from_fn(size, size, |row, column| {
            ((row * row + 7 * row * column + column) as f64).sin()
        });
        &root * root.transpose() + DMatrix::identity(size, size)
    }

    #[test]
    fn the_factor_is_that_of_the_inverse() {
        for size in [0, 1, 5, 61] {
            let expected = positive(size).try_inverse().unwrap().cholesky().unwrap().l();
            assert!((inverse_factor(positive(size)) - expected).norm() < 1e-9);
        }
    }

    #[test]
    fn minres_solves_a_system_that_is_not_definite() {
        let matrix = positive(30)
            - DMatrix::from_fn(30, 30, |row, column| f64::from(row == column && row > 20) * 90.0);
        let right = DVector::from_fn(30, |at, _| (at as f64).cos());
        let scales = matrix.diagonal().abs();
        let found = minres::<()>(
            right.clone(),
            (1e-12, 200),
            |own| Ok(&matrix * own),
            |own| own.component_div(&scales),
        );
        assert!((found.unwrap() - matrix.lu().solve(&right).unwrap()).norm() < 1e-8);
    }
}
