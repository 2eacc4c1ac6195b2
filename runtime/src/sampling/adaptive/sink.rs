//! One rollout of a batch, whose numbers go both into the moments and into whole samples.

use rayon::prelude::*;

use super::batch::{Batch, Sink, YearOfCase};
use super::capture::Captured;
use super::tally::BirthTally;
use crate::Result;
use crate::axes::Year;

use crate::estimates::accumulator::Accumulator;

/// What takes the numbers of one birth country.
#[derive(Default)]
struct BirthSink<'s> {
    tally: Option<BirthTally<'s>>,
    /// By lane and case.
    captured: Vec<&'s mut [Captured]>,
}

impl Sink for BirthSink<'_> {
    fn take(&mut self, year: Year, cases: &[YearOfCase]) -> Result<()> {
        for (lane, captured) in self.captured.iter_mut().enumerate() {
            captured
                .iter_mut()
                .zip(cases)
                .try_for_each(|(own, case)| own.take(year, lane, case))?;
        }
        self.tally.iter_mut().try_for_each(|tally| tally.take(year, cases))
    }
}

/// The first lanes are `captured`, by birth and case. Gives what [`Batch::roll_out`] does.
pub(super) fn roll_out(
    batch: &Batch,

    mut moments: Option<&mut Accumulator>,
    captured: &mut [Vec<Captured>],
    report: &(dyn Fn(usize) + Sync),
) -> Result<f64> {
    let (sampler, years) = (batch.sampler, batch.sampler.run.panel.years.len());
    let mut sinks = Vec::from_iter(sampler.births.iter().map(|_| BirthSink::default()));
    for lane in captured {
        sinks
            .iter_mut()
            .zip(lane.chunks_mut(sampler.cases()))
            .for_each(|(sink, own)| sink.captured.push(own));
    }
    let mut by_year = Vec::new();
    if let Some(moments) = &mut moments {
        let draws = moments.count_draws(batch.plan.position, batch.draws.len());
        for (declared, parts) in &mut moments.series {
            if declared.sum.is_per_birth() {
                for ((sink, &birth), series) in sinks.iter_mut().zip(&sampler.births).zip(parts) {
                    let tally =
                        sink.tally.get_or_insert_with(|| BirthTally::new(sampler, birth, draws));
                    tally.series.push((declared.sum, series));
                }
            } else if !parts.is_empty() {
                by_year.push((declared.sum, draws, parts));
            }
        }
    }
    let edges_by = |year: Year| sampler.edges * batch.draws.len() * year.0 / years;
    let share = batch.roll_out(sinks, !by_year.is_empty(), |year, cases| {
        by_year.par_iter_mut().with_max_len(1).try_for_each(|(sum, draws, parts)| {
            let sums =
                Vec::from_iter(cases.iter().map(|flows| sum.of_corridors(flows, &sampler.regions)));
            parts[year].push_draws(*draws, 0, &Vec::from_iter(sums.iter().map(|sums| &sums[..])))
        })?;
        report(edges_by(year + 1) - edges_by(year));
        Ok(())
    })?;
    moments.into_iter().for_each(|moments| moments.is_spoiled = false);
    Ok(share)
}
