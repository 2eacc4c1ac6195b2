//! What a run keeps of one of its samples' arrays.

use std::borrow::Cow;
use std::ops::Range;

use migflux_io::SpillArray;
use rayon::prelude::*;

use super::histograms::Histograms;
use super::summary::{SHARES, Spread, Summariser};
use crate::lanes::F64x16;
use crate::moments::{Cell, Moments};
use crate::{Moment, Result};

/// That one thread summarises at a time.
const CELLS_PER_TASK: usize = 32;

/// What is kept of one of a sample's arrays.
#[derive(Default)]
pub(crate) struct Series {
    pub(crate) all: Moments,
    /// Of the scenario less the baseline.
    pub(crate) difference: Option<Moments>,
    /// For each member, the sums of its draws. None where the spread between members is not kept.
    pub(crate) by_member: Vec<SpillArray<f64>>,
    /// For a fitted model, by cell: those of `all`, and those of any `difference`.
    pub(crate) spreads: [Vec<Spread>; 2],
    /// In their place, what an earlier release's checkpoint has.
    pub(crate) histograms: Option<Histograms>,
    /// If there are any, they have the cells of `all` and `difference`, which keep only their count.
    pub(crate) spills: Vec<SpillArray<Cell>>,
}

impl Series {
    pub(super) fn push<T: Into<f64> + Copy + Sync>(
        &mut self,
        member: usize,
        [values, baseline]: [&[T]; 2],
    ) -> Result<()> {
        self.all.push(values);

        if let Some(difference) = &mut self.difference {
            difference
                .push_with(values, baseline, |value, baseline| value.into() - baseline.into());
        }
        self.add_to_member(member, values)
    }

    /// Adds to the member's sums, if they are kept.
    pub(crate) fn add_to_member<T: Into<f64> + Copy>(
        &mut self,
        member: usize,
        values: &[T],
    ) -> Result<()> {
        self.by_member.get_mut(member).map_or(Ok(()), |spill| {
            spill.update(0..values.len(), |sums| {
                sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
            })
        })
    }

    pub(crate) fn cells(&self) -> usize {
        self.spills.first().map_or(self.all.cells.len(), SpillArray::cells)
    }

    /// Some cells of `all`, and then of any `difference`, wherever they are kept.
    pub(crate) fn read(&self, cells: Range<usize>) -> Result<Vec<Cow<'_, [Cell]>>> {
        let own = std::iter::once(&self.all).chain(&self.difference);
        match self.spills.is_empty() {
            true => Ok(own.map(|moments| moments.cells[cells.clone()].into()).collect()),
            false => self.spills.iter().map(|spill| spill.read(cells.clone())).collect(),
        }
    }

    /// Those moments alone, as a series in memory.
    pub(crate) fn stretch(&self, cells: Range<usize>) -> Result<Self> {
        let moments =
            |cells: Cow<[Cell]>| Moments { count: self.all.count, cells: cells.into_owned() };
        let mut found = self.read(cells)?.into_iter().map(moments);
        Ok(Self {
            all: found.next().unwrap_or_default(),
            difference: found.next(),
            ..Self::default()
        })
    }

    /// Takes in other moments, of `all` and then of any `difference`.
    #[cfg(feature = "long-runs")]
    pub(crate) fn merge(&mut self, mut next: impl FnMut() -> Result<Moments>) -> Result<()> {
        let mut spills = self.spills.iter_mut();
        for moments in std::iter::once(&mut self.all).chain(&mut self.difference) {
            let spill = spills.next();
            if let Some(spill) = &spill {
                moments.cells = spill.read(0..spill.cells())?.into_owned();
            }
            moments.merge(&next()?);
            if let Some(spill) = spill {
                spill.write(0, &std::mem::take(&mut moments.cells))?;
            }
        }
        Ok(())
    }

    /// Takes all samples of some `cells` at once, for members of this many `draws`. `gather` is given a position
    /// among those cells, and puts down each block of any baseline and then each of the run's own.
    pub(crate) fn summarise(
        &mut self,
        cells: Range<usize>,
        draws: usize,
        gather: impl Fn(usize, &mut Vec<F64x16>) + Sync,
    ) {
        let [own, others] = &mut self.spreads;
        let own = self.all.cells[cells.clone()]
            .chunks_mut(CELLS_PER_TASK)
            .zip(own[cells.clone()].chunks_mut(CELLS_PER_TASK));
        let mut differences = self.difference.as_mut().map(|all| {
            all.cells[cells.clone()]
                .chunks_mut(CELLS_PER_TASK)
                .zip(others[cells].chunks_mut(CELLS_PER_TASK))
        });
        let tasks =
            Vec::from_iter(own.map(|own| (own, differences.as_mut().and_then(Iterator::next))));
        let room = || (Summariser::new(draws), Vec::new());
        tasks.into_par_iter().enumerate().for_each_init(
            room,
            |(summariser, blocks), (task, ((moments, spreads), mut difference))| {
                for at in 0..moments.len() {
                    blocks.clear();
                    gather(task * CELLS_PER_TASK + at, blocks);
                    let first = if difference.is_some() { blocks.len() / 2 } else { 0 };
                    let (baseline, own) = blocks.split_at_mut(first);
                    (moments[at], spreads[at]) = summariser.summarise(own);
                    if let Some((moments, spreads)) = &mut difference {
                        own.iter_mut().zip(baseline).for_each(|(own, baseline)| *own -= *baseline);
                        (moments[at], spreads[at]) = summariser.summarise(own);
                    }
                }
            },
        );
    }

    /// For each of the [`SHARES`], if they are known: those of the values, or else of their `difference`.
    pub(crate) fn quantiles(&self, cell: usize, difference: bool) -> Option<[f64; 3]> {
        let exact = self.spreads[usize::from(difference)].get(cell).map(|own| {
            let Moment { mean, std } =
                self.difference.as_ref().filter(|_| difference).unwrap_or(&self.all).get(cell);
            own.quantiles.map(|own| if std > 0.0 { own.into() } else { mean })
        });
        exact.or_else(|| {
            let (histograms, Moment { mean, std }) =
                (self.histograms.as_ref().filter(|_| !difference)?, self.all.get(cell));
            Some(
                SHARES.map(|share| if std > 0.0 { histograms.quantile(cell, share) } else { mean }),
            )
        })
    }

    /// Whether nobody is there, with or without a scenario.
    pub(crate) fn is_zero(&self, cell: usize) -> bool {
        self.difference.iter().chain([&self.all]).all(|moments| moments.get(cell).mean == 0.0)
    }

    /// For some cells, the standard deviation of the means of the members that have samples.
    pub(crate) fn between(&self, cells: Range<usize>, counts: &[u64]) -> Result<Vec<f64>> {
        if let Some(spreads) = self.spreads[0].get(cells.clone()) {
            return Ok(spreads.iter().map(|own| own.between.into()).collect());
        }
        let sampled = self.by_member.iter().zip(counts).filter(|(_, count)| **count > 0);
        let sums = sampled.map(|(sums, &count)| Ok((sums.read(cells.clone())?, count as f64)));
        let sums = sums.collect::<Result<Vec<_>>>()?;
        let members = sums.len().max(1) as f64;
        let spread = |cell: usize| {
            let means = sums.iter().map(|(sums, count)| sums[cell] / count);
            let centre = means.clone().sum::<f64>() / members;
            (means.map(|mean| (mean - centre).powi(2)).sum::<f64>() / members).sqrt()
        };
        Ok((0..cells.len()).map(spread).collect())
    }
}
