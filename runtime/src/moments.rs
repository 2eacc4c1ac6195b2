//! Streaming means and variances (Welford 1962), mergeable after Chan, Golub & LeVeque (1979).

use rayon::prelude::*;

/// Cells that one thread takes.
const CELLS_PER_TASK: usize = 1 << 16;

/// A mean and a standard deviation over samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Moment {
    /// The mean.
    pub mean: f64,
    /// The root of the mean squared deviation, so zero for one sample.
    pub std: f64,
}

/// The mean, and the sum of squared deviations from it.
pub(crate) type Cell = [f64; 2];

/// The moments of each cell of an array.
#[derive(Clone, Debug, Default)]
pub(crate) struct Moments {
    pub(crate) count: u64,
    pub(crate) cells: Vec<Cell>,
}

impl Moments {
    pub(crate) fn new(cells: usize) -> Self {
        Self { count: 0, cells: vec![[0.0; 2]; cells] }
    }

    pub(crate) fn push(&mut self, sample: &[impl Into<f64> + Copy + Sync]) {
        self.push_with(sample, sample, |value, _| value.into());
    }

    /// Pushes `value` of each cell of two arrays.
    pub(crate) fn push_with<T: Copy + Sync>(
        &mut self,
        first: &[T],
        second: &[T],
        value: impl Fn(T, T) -> f64 + Sync,
    ) {
        self.count += 1;
        let share = 1.0 / self.count as f64;
        let update = |(at, cells): (usize, &mut [Cell])| {
            let pairs = first[at * CELLS_PER_TASK..].iter().zip(&second[at * CELLS_PER_TASK..]);
            for ([mean, squares], (&first, &second)) in cells.iter_mut().zip(pairs) {
                let value = value(first, second);
                let step = value - *mean;
                *mean += step * share;
                *squares += step * (value - *mean);
            }
        };
        if self.cells.len() <= CELLS_PER_TASK {
            update((0, &mut self.cells));
        } else {
            self.cells.par_chunks_mut(CELLS_PER_TASK).enumerate().for_each(update);
        }
    }

    /// Into empty moments, this is an exact copy.
    pub(crate) fn merge(&mut self, other: &Self) {
        let before = self.count as f64;
        self.count += other.count;
        let share = other.count as f64 / self.count.max(1) as f64;
        for ([mean, squares], [other_mean, other_squares]) in
            self.cells.iter_mut().zip(&other.cells)
        {
            let step = other_mean - *mean;
            *mean += step * share;
            *squares += other_squares + step * step * before * share;
        }
    }

    pub(crate) fn get(&self, cell: usize) -> Moment {
        let [mean, squares] = self.cells[cell];
        Moment { mean, std: (squares / self.count.max(1) as f64).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_split_merges_to_the_exact_moments_of_a_large_mean_and_small_spread() {
        let values = [4.0, 7.0, 13.0, 16.0].map(|value| 1.4e9 + value);
        for split in 0..=values.len() {
            let [mut left, right] = [&values[..split], &values[split..]].map(|part| {
                let mut moments = Moments::new(1);
                part.iter().for_each(|&value| moments.push(&[value]));
                moments
            });
            left.merge(&right);
            assert!((left.get(0).mean - 1.4e9 - 10.0).abs() < 1e-6);
            assert!((left.get(0).std - 22.5_f64.sqrt()).abs() < 1e-6);
        }
    }
}
