//! Streaming means and variances (Welford 1962), mergeable after Chan, Golub & LeVeque (1979).

/// A mean and a standard deviation over samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Moment {
    /// The mean.
    pub mean: f64,
    /// The root of the mean squared deviation, so zero for one sample.
    pub std: f64,
}

/// The moments of each cell of an array.
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    count: u64,
    /// The mean and the sum of squared deviations from it.
    cells: Vec<[f64; 2]>,
}

impl Moments {
    pub(crate) fn new(cells: usize) -> Self {
        Self { count: 0, cells: vec![[0.0; 2]; cells] }
    }

    pub(crate) fn push(&mut self, sample: &[impl Into<f64> + Copy]) {
        self.count += 1;
        let share = 1.0 / self.count as f64;
        for ([mean, squares], &value) in self.cells.iter_mut().zip(sample) {
            let step = value.into() - *mean;
            *mean += step * share;
            *squares += step * (value.into() - *mean);
        }
    }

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

/// The moments of all samples, and those of the members' means.
pub(crate) struct ByMember {
    pub(crate) all: Moments,
    pub(crate) between: Moments,
    /// Of the member that is running.
    current: Moments,
}

impl ByMember {
    pub(crate) fn new(cells: usize) -> Self {
        Self {
            all: Moments::new(cells),
            between: Moments::new(cells),
            current: Moments::new(cells),
        }
    }

    /// A member's samples must come one after another, with `is_last` set on its last.
    pub(crate) fn push(&mut self, sample: &[f64], is_last: bool) {
        self.current.push(sample);
        if is_last {
            let member = std::mem::replace(&mut self.current, Moments::new(sample.len()));
            self.all.merge(&member);
            self.between.push(&member.cells.iter().map(|cell| cell[0]).collect::<Vec<_>>());
        }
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
