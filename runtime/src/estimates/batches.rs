//! Feeding the moments a batch of one member's draws, a stretch of cells at a time.

use pulp::{Simd, WithSimd};

use super::accumulator::{Accumulator, Series};
use super::moments::Cell;
use crate::Result;
use crate::lanes::{Lanes, Wide};

/// A batch that the moments have already counted.
#[derive(Clone, Copy)]
pub(crate) struct Draws {
    /// A position among the run's members.
    member: usize,
    pub(crate) count: usize,
    /// The samples before these.
    earlier: u64,
}

impl Accumulator {
    /// Every cell must then be pushed once.
    pub(crate) fn count_draws(&mut self, member: usize, count: usize) -> Draws {
        let earlier = self.counts.iter().sum();
        self.counts[member] += count as u64;
        for series in self.series.iter_mut().flat_map(|(_, parts)| parts) {
            series.all.count += count as u64;
            series.difference.iter_mut().for_each(|moments| moments.count += count as u64);
        }
        Draws { member, count, earlier }
    }
}

/// Merges the moments of `own`, less any `baseline`, into `cells`, and adds them to any `sums`.
struct Push<'p, T> {
    draws: Draws,
    cells: &'p mut [Cell],
    sums: Option<&'p mut [f64]>,
    own: &'p [Lanes<T>],
    baseline: Option<&'p [Lanes<T>]>,
}

impl<T: Into<f64> + Copy + Default> WithSimd for Push<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (count, earlier) = (self.draws.count as f64, self.draws.earlier as f64);
        let (each, share) = (1.0 / count, count / (earlier + count));
        for (at, ([mean, squares], own)) in self.cells.iter_mut().zip(self.own).enumerate() {
            let (mut values, mut first) = (own.map(T::into), own.0[0].into());
            if let Some(baseline) = self.baseline {
                values -= baseline[at].map(T::into);
                first -= baseline[at].0[0].into();
            }
            // Distances from the first draw lose nothing to a large mean, and are zero in spare lanes.
            let apart: Wide = values - first;
            let (sum, of_squares) = (apart.sum(simd), (apart * apart).sum(simd));
            let step = first + sum * each - *mean;
            *mean += step * share;
            *squares += of_squares - sum * sum * each + step * step * earlier * share;
            if let Some(sums) = &mut self.sums {
                sums[at] += first * count + sum;
            }
        }
    }
}

impl Series {
    /// `cases` has any baseline's values, and then the run's own, for the cells from `start` on.
    pub(crate) fn push_draws(
        &mut self,
        draws: Draws,
        start: usize,
        cases: &[&[Wide]],
    ) -> Result<()> {
        let (own, range) = (cases[cases.len() - 1], start..start + cases[0].len());
        let cells = &mut self.all.cells[range.clone()];
        let mut push = |sums: Option<&mut [f64]>| {
            pulp::Arch::new().dispatch(Push { draws, cells, sums, own, baseline: None });
        };
        match self.by_member.get_mut(draws.member) {
            Some(shelf) => shelf.update(range.clone(), |sums| push(Some(sums)))?,
            None => push(None),
        }
        if let Some(difference) = &mut self.difference {
            let (cells, baseline) = (&mut difference.cells[range], Some(cases[0]));
            pulp::Arch::new().dispatch(Push { draws, cells, sums: None, own, baseline });
        }
        if let Some(histograms) = &mut self.histograms {
            histograms.push_draws(start, own, draws.count);
        }
        Ok(())
    }

    /// The same, for a series that is on shelves.
    pub(crate) fn push_draws_on_shelves(
        &mut self,
        draws: Draws,
        start: usize,
        cases: &[&[Lanes<f32>]],
    ) -> Result<()> {
        let own = cases[cases.len() - 1];
        for (shelf, baseline) in self.shelves.iter_mut().zip([None, Some(cases[0])]) {
            shelf.update(start..start + own.len(), |cells| {
                pulp::Arch::new().dispatch(Push { draws, cells, sums: None, own, baseline });
            })?;
        }
        Ok(())
    }
}
