//! The moments of every table, fed one whole sample at a time, in any order of members.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::moments::{Cell, Moments};
use super::quantiles::Histograms;
use super::tables::{DECLARATIONS, DECLARED, Declaration, Values};
use crate::sampling::sampler::Sampler;
use crate::storage::shelf::Shelf;
use crate::{Moment, Result, Sample, Sampling};

/// What is kept of one of a sample's arrays.
#[derive(Default)]
pub(crate) struct Series {
    pub(crate) all: Moments,
    /// Of the scenario less the baseline.
    pub(crate) difference: Option<Moments>,
    /// For each member, the sums of its draws. None where the spread between members is not kept.
    pub(crate) by_member: Vec<Shelf<f64>>,
    pub(crate) histograms: Option<Histograms>,
    /// If there are any, they have the cells of `all` and `difference`, which keep only their count.
    pub(crate) shelves: Vec<Shelf<Cell>>,
}

pub(crate) struct Accumulator {
    /// In increasing order.
    pub(crate) births: Vec<usize>,
    /// The parts of each declared series.
    pub(crate) series: [(&'static Declaration, Vec<Series>); DECLARED],
    /// The samples of each member.
    pub(crate) counts: Vec<u64>,
    /// Of the absolute elasticities, one cell for each input.
    pub(crate) elasticities: Moments,
}

impl Series {
    fn push<T: Into<f64> + Copy + Sync>(
        &mut self,
        member: usize,
        values: &[T],
        baseline: &[T],
    ) -> Result<()> {
        self.all.push(values);
        if let Some(histograms) = &mut self.histograms {
            histograms.push(values);
        }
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
        self.by_member.get_mut(member).map_or(Ok(()), |shelf| {
            shelf.update(0..values.len(), |sums| {
                sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
            })
        })
    }

    pub(crate) fn cells(&self) -> usize {
        self.shelves.first().map_or(self.all.cells.len(), Shelf::len)
    }

    /// Some cells of `all`, and then of any `difference`, wherever they are kept.
    pub(crate) fn read(&self, cells: Range<usize>) -> Result<Vec<Cow<'_, [Cell]>>> {
        let own = std::iter::once(&self.all).chain(&self.difference);
        match self.shelves.is_empty() {
            true => Ok(own.map(|moments| moments.cells[cells.clone()].into()).collect()),
            false => self.shelves.iter().map(|shelf| shelf.read(cells.clone())).collect(),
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
        let mut shelves = self.shelves.iter_mut();
        for moments in std::iter::once(&mut self.all).chain(&mut self.difference) {
            let shelf = shelves.next();
            if let Some(shelf) = &shelf {
                moments.cells = shelf.read(0..shelf.len())?.into_owned();
            }
            moments.merge(&next()?);
            if let Some(shelf) = shelf {
                shelf.write(0, &std::mem::take(&mut moments.cells))?;
            }
        }
        Ok(())
    }

    /// The central 90% of the samples, widened where need be to hold their mean.
    pub(crate) fn bounds(&self, cell: usize) -> Option<(f64, f64)> {
        let (histograms, Moment { mean, std }) = (self.histograms.as_ref()?, self.all.get(cell));
        let bound = |share| if std > 0.0 { histograms.quantile(cell, share) } else { mean };
        Some((bound(0.05), bound(0.95)))
    }

    /// Whether nobody is there, with or without a scenario.
    pub(crate) fn is_zero(&self, cell: usize) -> bool {
        self.difference.iter().chain([&self.all]).all(|moments| moments.get(cell).mean == 0.0)
    }

    /// For some cells, the standard deviation of the means of the members that have samples.
    pub(crate) fn between(&self, cells: Range<usize>, counts: &[u64]) -> Result<Vec<f64>> {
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

impl Accumulator {
    pub(crate) fn new(sampler: &Sampler) -> Result<Self> {
        let (shape, members, cases) =
            (sampler.shape(), sampler.networks.len(), sampler.rollouts_per_sample());
        let mut all = DECLARATIONS.each_ref().map(|declared| (declared, Vec::new()));
        for (declared, parts) in &mut all {
            let sizes = declared.parts(shape).map(|part| (declared.cells)(shape, part));
            let is_shelved = declared.is_by_edge && sampler.sampling() == Sampling::Adaptive;
            let copies = if is_shelved { cases } else { 0 };
            let lengths = sizes.clone().flat_map(|cells| std::iter::repeat_n(cells, copies));
            let mut shelves =
                Shelf::several(lengths, is_shelved && sampler.uses_files())?.into_iter();
            let summed = if declared.by_member { members } else { 0 };
            let lengths = sizes.clone().flat_map(|cells| std::iter::repeat_n(cells, summed));
            let mut sums = Shelf::several(lengths, summed > 0 && sampler.uses_files())?.into_iter();
            parts.extend(sizes.map(|cells| if is_shelved { 0 } else { cells }).map(|cells| {
                Series {
                    all: Moments::new(cells),
                    histograms: declared.axis(shape).map(|axis| Histograms::new(axis, cells)),
                    difference: (cases > 1).then(|| Moments::new(cells)),
                    by_member: sums.by_ref().take(summed).collect(),
                    shelves: shelves.by_ref().take(copies).collect(),
                }
            }));
        }
        Ok(Self {
            births: shape.births.to_vec(),
            series: all,
            counts: vec![0; members],
            elasticities: Moments::new(sampler.run.ensemble.inputs().len()),
        })
    }

    /// `member` is a position among the run's members.
    pub(crate) fn push(&mut self, member: usize, sample: &Sample) -> Result<()> {
        self.counts[member] += 1;
        self.series.par_iter_mut().try_for_each(|(declared, parts)| {
            parts.par_iter_mut().enumerate().try_for_each(|(part, series)| {
                let baseline = sample.baseline().unwrap_or(sample);
                match [sample, baseline].map(|each| (declared.values)(each, part)) {
                    [Values::Single(own), Values::Single(other)] => series.push(member, own, other),
                    [Values::Double(own), Values::Double(other)] => {
                        series.push(member, &own, &other)
                    }
                    _ => unreachable!("a series has one type"),
                }
            })
        })
    }

    pub(crate) fn parts(&self, declared: &Declaration) -> &[Series] {
        let found = self.series.iter().find(|(each, _)| each.name == declared.name);
        found.map_or(&[], |(_, parts)| parts)
    }
}
