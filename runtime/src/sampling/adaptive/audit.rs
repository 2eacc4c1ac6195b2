//! Checking an adaptive run against exact samples of the same draws.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Batch, Plan};
use crate::effects::DrawnFactors;
use crate::estimates::accumulator::Accumulator;
use crate::estimates::moments::Moments;
use crate::lanes::LANES;
use crate::sampling::sampler::{SampleId, Sampler};
use crate::{ElasticityEdges, Result, Table};

const BIRTHS: usize = 8;
/// For means and standard deviations, of the whole and of any one birth country.
const BOUNDS: [[f64; 2]; 2] = [[0.001, 0.01], [0.01, 0.05]];

/// How far some adaptive samples are from the exact ones of the same member and draws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// The run's first.
    pub member: usize,
    /// Its first draws.
    pub draws: usize,
    /// Birth countries from the run's largest to its smallest, by their edges.
    pub births: Vec<String>,
    /// The share of their edges on which draws ran the network.
    pub network_share: f64,
    /// Of those birth countries together.
    pub together: AuditedError,
    /// The largest for any one of them.
    pub worst: AuditedError,
}

/// Sums of absolute differences in the flows by birth, over the exact total.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuditedError {
    /// In the means.
    pub mean: f64,
    /// In the standard deviations.
    pub std: f64,
}

/// The absolute differences and the exact totals, each of means and standard deviations.
#[derive(Clone, Copy, Default)]
struct Sums([f64; 4]);

impl Sums {
    fn of(exact: &Moments, adaptive: &Moments) -> Self {
        let cells = (0..exact.cells.len()).map(|cell| (exact.get(cell), adaptive.get(cell)));
        let sums = cells
            .map(|(a, b)| Self([(a.mean - b.mean).abs(), (a.std - b.std).abs(), a.mean, a.std]));
        sums.fold(Self::default(), Self::plus)
    }

    fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] + other.0[at]))
    }

    fn error(self) -> AuditedError {
        let [mean, std, means, stds] = self.0;
        // A spread within float32's rounding is none.
        let share = |part: f64, whole: f64| if whole > 1e-5 * means { part / whole } else { 0.0 };
        AuditedError { mean: share(mean, means), std: share(std, stds) }
    }
}

impl Audit {
    pub(crate) fn new(whole: &Sampler) -> Result<Self> {
        let (panel, member) = (whole.run.panel, whole.networks[0].rollouts.member);
        let mut ranked = whole.births.clone();
        ranked.sort_by_key(|&birth| std::cmp::Reverse(panel.edges_of(birth).len()));
        let count = BIRTHS.min(ranked.len());
        let label =
            |at: usize| panel.places[ranked[at * (ranked.len() - 1) / (count - 1).max(1)]].clone();
        let births = Vec::from_iter((0..count).map(label));
        let run = whole.run.clone().births(&births).members([member]).stock_offset(false);
        let sampler = Sampler::new(&run, ElasticityEdges::Sample(0))?;
        let draws = Vec::from_iter(0..run.options.draws.min(LANES));

        let (plan, mut adaptive) = (Plan::new(&sampler, 0)?, Accumulator::new(&sampler)?);
        let batch = Batch { sampler: &sampler, plan: &plan, draws: &draws };
        let network_share = batch.tally(&mut DrawnFactors::default(), &mut adaptive, &|_| {})?;
        let mut sample = sampler.empty_sample();
        let mut exact =
            Vec::from_iter(sample.rollouts.iter().map(|each| Moments::new(each.flows.len())));
        for &draw in &draws {
            sampler.produce(&mut sample, SampleId { position: 0, draw }, &|_| {})?;
            exact
                .par_iter_mut()
                .zip(&sample.rollouts)
                .for_each(|(all, each)| all.push(&each.flows));
        }

        let pairs = exact.iter().zip(adaptive.parts(Table::FlowsByBirth.declaration()));
        let sums = pairs
            .map(|(exact, series)| Ok(Sums::of(exact, &series.stretch(0..series.cells())?.all)));
        let sums = sums.collect::<Result<Vec<_>>>()?;
        let worst = |of: fn(AuditedError) -> f64| {
            sums.iter().map(|sums| of(sums.error())).fold(0.0, f64::max)
        };
        Ok(Self {
            member,
            draws: draws.len(),
            births,
            network_share,
            together: sums.iter().copied().fold(Sums::default(), Sums::plus).error(),
            worst: AuditedError { mean: worst(|error| error.mean), std: worst(|error| error.std) },
        })
    }

    /// A message if the birth countries together are past 0.1% in the means or 1% in the standard
    /// deviations, or one of them is past 1% or 5%. The first bounds are for eight or more.
    pub fn warning(&self) -> Option<String> {
        let is_whole = self.births.len() >= BIRTHS;
        let checks = [(self.together, "together", is_whole), (self.worst, "for one of them", true)];
        let is_over = |((error, _, applies), [mean, std]): &((AuditedError, _, bool), [f64; 2])| {
            *applies && (error.mean > *mean || error.std > *std)
        };
        let ((error, which, _), [mean, std]) = checks.into_iter().zip(BOUNDS).find(is_over)?;
        Some(format!(
            "adaptive sampling is past its bounds: in {} draws of {} birth countries, it moved the mean flows by \
             {:.2}% and their standard deviations by {:.1}% {which}, where {}% and {}% are allowed; \
             `sampling` exact has no such error",
            self.draws,
            self.births.len(),
            100.0 * error.mean,
            100.0 * error.std,
            100.0 * mean,
            100.0 * std,
        ))
    }
}
