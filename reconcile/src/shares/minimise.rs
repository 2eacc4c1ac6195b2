//! Limited-memory BFGS (Nocedal 1980), with a diagonal preconditioner.

use std::collections::VecDeque;

use migflux_runtime::Result;
use rayon::prelude::*;

use crate::watch::Stage;

const MEMORY: usize = 10;
/// It ends once [`MEMORY`] steps together have gained under this share of what is left.
const TOLERANCE: f64 = 0.003;
/// That one thread takes at a time.
const PART: usize = 1 << 14;

fn dot(first: &[f32], second: &[f32]) -> f64 {
    let of_part = |(first, second): (&[f32], &[f32])| {
        let mut sums = [0.0; 8];
        for (first, second) in first.chunks(8).zip(second.chunks(8)) {
            sums.iter_mut().zip(first.iter().zip(second)).for_each(|(sum, (a, b))| *sum += a * b);
        }
        f64::from(sums.iter().sum::<f32>())
    };
    first
        .par_chunks(PART)
        .zip(second.par_chunks(PART))
        .map(of_part)
        .collect::<Vec<_>>()
        .iter()
        .sum()
}

fn add(to: &mut [f32], factor: f64, other: &[f32]) {
    let parts = to.par_chunks_mut(PART).zip(other.par_chunks(PART));
    parts.for_each(|(to, other)| {
        to.iter_mut().zip(other).for_each(|(own, other)| *own += factor as f32 * other)
    });
}

/// Moves the `point`, given about the inverse of the curvature in each coefficient. Says whether it ended within the `steps`.
pub(super) fn minimise(
    objective: impl Fn(&[f32]) -> (f64, Vec<f32>),
    (point, inverses): (&mut Vec<f32>, &[f32]),
    steps: usize,
    stage: Stage,
) -> Result<bool> {
    let scaled = |vector: &[f32]| {
        Vec::from_iter(vector.iter().zip(inverses).map(|(own, inverse)| own * inverse))
    };
    let ((loss, mut gradient), mut scale) = (objective(point), 0.1);
    let (mut losses, mut history) = (vec![loss], VecDeque::<(Vec<f32>, Vec<f32>, f64)>::new());
    for step in 0..steps {
        stage(step, steps)?;
        let (mut direction, mut weights) = (gradient.clone(), Vec::new());
        for (moved, bent, curvature) in history.iter().rev() {
            weights.push(dot(moved, &direction) / curvature);
            add(&mut direction, -weights[weights.len() - 1], bent);
        }
        direction = scaled(&direction).into_iter().map(|own| own * scale).collect();
        for ((moved, bent, curvature), weight) in history.iter().zip(weights.iter().rev()) {
            let factor = weight - dot(bent, &direction) / curvature;
            add(&mut direction, factor, moved);
        }
        let (slope, loss) = (dot(&direction, &gradient), losses[step]);
        let mut trials = (0..12).map(|halvings| {
            let (length, mut next) = (0.3_f64.powi(halvings), point.clone());
            add(&mut next, -length, &direction);
            (objective(&next), next, length)
        });
        let Some(((loss, next_gradient), next, _)) =
            trials.find(|((own, _), _, length)| *own < loss - 1e-4 * length * slope)
        else {
            // Nothing is left to gain within rounding.
            return Ok(true);
        };
        let [mut moved, mut bent] = [next.clone(), next_gradient.clone()];
        add(&mut moved, -1.0, point);
        add(&mut bent, -1.0, &gradient);
        let curvature = dot(&moved, &bent);
        if curvature > 0.0 {
            scale = (curvature / dot(&bent, &scaled(&bent))) as f32;
            history.push_back((moved, bent, curvature));
            history.drain(..history.len().saturating_sub(MEMORY));
        }
        (*point, gradient) = (next, next_gradient);
        losses.push(loss);
        if step >= MEMORY && losses[step + 1 - MEMORY] - loss < TOLERANCE * loss {
            return Ok(true);
        }
    }
    Ok(false)
}
