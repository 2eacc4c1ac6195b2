//! Checking an adaptive run against exact samples of the same draws.

use rayon::prelude::*;

use super::batch::Batch;
use super::plan::Plan;

use crate::estimates::audit::BIRTHS;
use crate::lanes::LANES;
use crate::moments::Moments;
use crate::sampling::exact;
use crate::sampling::sampler::Sampler;
use crate::{Audit, AuditedError, ElasticityEdges, Result, Table};

/// The absolute differences and the exact totals, each of means and standard deviations.
#[derive(Clone, Copy, Default)]
struct Differences([f64; 4]);

impl Differences {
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

        let (plan, mut adaptive) = (Plan::new(&sampler, 0)?, sampler.accumulator(false)?);
        let batch = Batch { sampler: &sampler, plan: &plan, draws: &draws };
        let network_share = super::sink::roll_out(&batch, Some(&mut adaptive), &mut [], &|_| {})?;
        let mut sample = sampler.empty_sample();
        let mut exact =
            Vec::from_iter(sample.rollouts.iter().map(|each| Moments::new(each.flows.len())));
        for &draw in &draws {
            exact::roll_out(&sampler, &mut sample, 0, draw, &|_| {})?;
            exact
                .par_iter_mut()
                .zip(&sample.rollouts)
                .for_each(|(all, each)| all.push(each.flows.view().flat()));
        }

        let pairs = exact.iter().zip(adaptive.parts(Table::FlowsByBirth.declaration()));
        let sums = pairs.map(|(exact, series)| {
            Ok(Differences::of(exact, &series.stretch(0..series.cells())?.all))
        });
        let sums = sums.collect::<Result<Vec<_>>>()?;
        let worst = |of: fn(AuditedError) -> f64| {
            sums.iter().map(|sums| of(sums.error())).fold(0.0, f64::max)
        };
        Ok(Self {
            member,
            draws: draws.len(),
            births,
            network_share,
            together: sums.iter().copied().fold(Differences::default(), Differences::plus).error(),
            worst: AuditedError { mean: worst(|error| error.mean), std: worst(|error| error.std) },
        })
    }
}
