//! The moments of every table, fed one whole sample at a time, in any order of members.

use rayon::prelude::*;

use super::moments::Moments;
use super::quantiles::Histograms;
use super::tables::{DECLARATIONS, Declaration, Shape, Values};
use crate::{Moment, Sample};

/// What is kept of one of a sample's arrays.
pub(crate) struct Series {
    pub(crate) all: Moments,
    /// Of the scenario less the baseline.
    pub(crate) difference: Option<Moments>,
    /// For each member, the sums of its draws, empty until it has one. No entries at all where
    /// the spread between members is not kept.
    pub(crate) by_member: Vec<Vec<f64>>,
    pub(crate) histograms: Option<Histograms>,
}

pub(crate) struct Accumulator {
    /// In increasing order.
    pub(crate) births: Vec<usize>,
    /// The parts of each declared series.
    pub(crate) series: Vec<(&'static Declaration, Vec<Series>)>,
    /// The samples of each member.
    pub(crate) counts: Vec<u64>,
    /// Of the absolute elasticities, one cell for each input.
    pub(crate) elasticities: Moments,
}

impl Series {
    fn push<T: Into<f64> + Copy + Sync>(&mut self, member: usize, values: &[T], baseline: &[T]) {
        self.all.push(values);
        if let Some(histograms) = &mut self.histograms {
            histograms.push(values);
        }
        if let Some(difference) = &mut self.difference {
            difference
                .push_with(values, baseline, |value, baseline| value.into() - baseline.into());
        }
        if let Some(sums) = self.by_member.get_mut(member) {
            sums.resize(values.len(), 0.0);
            sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
        }
    }

    /// The central 90% of the samples, widened where need be to hold their mean.
    pub(crate) fn bounds(&self, cell: usize) -> Option<(f64, f64)> {
        let (histograms, Moment { mean, std }) = (self.histograms.as_ref()?, self.all.get(cell));
        let bound = |share| if std > 0.0 { histograms.quantile(cell, share) } else { mean };
        Some((bound(0.05).min(mean), bound(0.95).max(mean)))
    }

    /// Whether nobody is there, with or without a scenario.
    pub(crate) fn is_zero(&self, cell: usize) -> bool {
        self.difference.iter().chain([&self.all]).all(|moments| moments.get(cell).mean == 0.0)
    }

    /// The standard deviation of the members' means, if it is kept.
    pub(crate) fn between(&self, cell: usize, counts: &[u64]) -> Option<f64> {
        let means = self
            .by_member
            .iter()
            .zip(counts)
            .filter_map(|(sums, &count)| Some(sums.get(cell)? / count as f64));
        let members = Some(means.clone().count() as f64).filter(|&members| members > 0.0)?;
        let centre = means.clone().sum::<f64>() / members;
        Some((means.map(|mean| (mean - centre).powi(2)).sum::<f64>() / members).sqrt())
    }
}

impl Accumulator {
    pub(crate) fn new(shape: Shape, has_baseline: bool, members: usize, inputs: usize) -> Self {
        let parts = |declared: &Declaration| {
            let sizes = declared.parts(shape).map(|part| (declared.cells)(shape, part));
            let series = sizes.map(|cells| Series {
                all: Moments::new(cells),
                histograms: declared.axis(shape).map(|axis| Histograms::new(axis, cells)),
                difference: has_baseline.then(|| Moments::new(cells)),
                by_member: vec![Vec::new(); if declared.by_member { members } else { 0 }],
            });
            series.collect()
        };
        Self {
            births: shape.births.to_vec(),
            series: DECLARATIONS.iter().map(|declared| (declared, parts(declared))).collect(),
            counts: vec![0; members],
            elasticities: Moments::new(inputs),
        }
    }

    /// `member` is a position among the run's members.
    pub(crate) fn push(&mut self, member: usize, sample: &Sample) {
        self.counts[member] += 1;
        self.series.par_iter_mut().for_each(|(declared, parts)| {
            parts.par_iter_mut().enumerate().for_each(|(part, series)| {
                let baseline = sample.baseline().unwrap_or(sample);
                match [sample, baseline].map(|each| (declared.values)(each, part)) {
                    [Values::Single(own), Values::Single(other)] => series.push(member, own, other),
                    [Values::Double(own), Values::Double(other)] => {
                        series.push(member, &own, &other)
                    }
                    _ => unreachable!("a series has one type"),
                }
            });
        });
    }

    pub(crate) fn parts(&self, declared: &Declaration) -> &[Series] {
        let found = self.series.iter().find(|(each, _)| each.name == declared.name);
        found.map_or(&[], |(_, parts)| parts)
    }
}
