//! Feeding the moments a batch of one member's draws, a stretch of cells at a time.

use pulp::{Simd, WithSimd};

use super::accumulator::Accumulator;
use super::series::Series;
use crate::Result;
use crate::lanes::{F64x16, Lanes};
use crate::moments::Cell;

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
    /// It is then spoiled, until every cell has been pushed once.
    pub(crate) fn count_draws(&mut self, member: usize, count: usize) -> Draws {
        let earlier = self.counts.iter().sum();
        self.is_spoiled = true;
        self.counts[member] += count as u64;
        for series in self.series.iter_mut().flat_map(|(_, parts)| parts) {
            series.all.count += count as u64;
            series.difference.iter_mut().for_each(|moments| moments.count += count as u64);
        }
        Draws { member, count, earlier }
    }
}

/// Merges the moments of `own`, less any `baseline`, into `cells`, and adds them to any `sums`.
struct MergeBatch<'p, T> {
    draws: Draws,
    cells: &'p mut [Cell],
    sums: Option<&'p mut [f64]>,
    own: &'p [Lanes<T>],
    baseline: Option<&'p [Lanes<T>]>,
}

impl<T: Into<f64> + Copy + Default> WithSimd for MergeBatch<'_, T> {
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
            let apart: F64x16 = values - first;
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
        cases: &[&[F64x16]],
    ) -> Result<()> {
        let (own, range) = (cases[cases.len() - 1], start..start + cases[0].len());
        let cells = &mut self.all.cells[range.clone()];
        let mut push = |sums: Option<&mut [f64]>| {
            pulp::Arch::new().dispatch(MergeBatch { draws, cells, sums, own, baseline: None });
        };
        match self.by_member.get_mut(draws.member) {
            Some(spill) => spill.update(range.clone(), |sums| push(Some(sums)))?,
            None => push(None),
        }
        if let Some(difference) = &mut self.difference {
            let (cells, baseline) = (&mut difference.cells[range], Some(cases[0]));
            pulp::Arch::new().dispatch(MergeBatch { draws, cells, sums: None, own, baseline });
        }
        Ok(())
    }

    /// The same, for a series that is in spill arrays.
    pub(crate) fn push_spilled_draws(
        &mut self,
        draws: Draws,
        start: usize,
        cases: &[&[Lanes<f32>]],
    ) -> Result<()> {
        let own = cases[cases.len() - 1];
        for (spill, baseline) in self.spills.iter_mut().zip([None, Some(cases[0])]) {
            spill.update(start..start + own.len(), |cells| {
                pulp::Arch::new().dispatch(MergeBatch { draws, cells, sums: None, own, baseline });
            })?;
        }
        Ok(())
    }
}
