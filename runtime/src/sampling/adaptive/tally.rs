//! Adding a batch's draws to the moments, straight from their lanes.

use super::batch::{Batch, Outcome, Taker};
use crate::Result;
use crate::effects::DrawnFactors;
use crate::estimates::accumulator::{Accumulator, Series};
use crate::estimates::batches::Draws;
use crate::lanes::Wide;
use crate::model::stock_offset::StockOffset;
use crate::sampling::sample::balance;

/// The series of one birth country.
struct OfBirth<'t> {
    birth: usize,
    draws: Draws,
    years: usize,
    flows: &'t mut Series,
    arrivals: &'t mut Series,
    stocks: &'t mut Series,
    offset: Option<&'t StockOffset<'t>>,
    /// Each case's stocks that have yet to be added. An offset needs those of all years.
    waiting: Vec<Vec<Wide>>,
}

impl Taker for OfBirth<'_> {
    fn take(&mut self, year: usize, cases: &[Outcome]) -> Result<()> {
        let (n, is_last) = (cases[0].cohort.stocks.len(), year + 1 == self.years);
        let flows = Vec::from_iter(cases.iter().map(|case| case.flows));
        self.flows.push_draws_on_shelves(self.draws, year * flows[0].len(), &flows)?;
        let arrivals = Vec::from_iter(cases.iter().map(|case| &case.cohort.arrivals[..]));
        self.arrivals.push_draws(self.draws, year * n, &arrivals)?;

        self.waiting.resize(cases.len(), Vec::new());
        for (waiting, case) in self.waiting.iter_mut().zip(cases) {
            waiting.extend(&case.cohort.before);
            waiting.extend(if is_last { &case.cohort.stocks[..] } else { &[] });
        }
        match self.offset {
            Some(_) if !is_last => return Ok(()),
            Some(offset) => add_offset(offset, self.birth, self.draws.count, &mut self.waiting),
            None => {}
        }
        let start = (year + 1 + usize::from(is_last)) * n - self.waiting[0].len();
        self.stocks.push_draws(self.draws, start, &slices(&self.waiting))?;
        self.waiting.clear();
        Ok(())
    }
}

/// As [`Sampler::complete`](crate::sampling::sampler::Sampler::complete) does for one draw.
fn add_offset(offset: &StockOffset, birth: usize, draws: usize, cases: &mut [Vec<Wide>]) {
    for lane in 0..draws {
        let of_lane = |stocks: &[Wide]| Vec::from_iter(stocks.iter().map(|lanes| lanes.0[lane]));
        let fitted = offset.fit(birth, &of_lane(&cases[0]));
        for stocks in &mut *cases {
            let mut own = of_lane(stocks);
            offset.add(&fitted, &mut own);
            stocks.iter_mut().zip(own).for_each(|(lanes, stock)| lanes.0[lane] = stock);
        }
    }
    cases.iter_mut().flatten().for_each(|lanes| lanes.pad(draws));
}

fn slices(cases: &[Vec<Wide>]) -> Vec<&[Wide]> {
    cases.iter().map(Vec::as_slice).collect()
}

/// As `[net migration | immigration | emigration, place]`.
fn balances_of(flows: &[Wide], places: usize) -> Vec<Wide> {
    let all = Vec::from_iter((0..places).map(|place| balance(flows, places, place)));
    (0..3).flat_map(|part| all.iter().map(move |parts| parts[part])).collect()
}

impl Batch<'_, '_> {
    /// Gives what [`Self::roll_out`] does. After an error, the moments have some years of the batch and not others.
    pub(crate) fn tally(
        &self,
        room: &mut DrawnFactors,
        moments: &mut Accumulator,
        on_year: &dyn Fn(usize),
    ) -> Result<f64> {
        let (sampler, panel) = (self.sampler, self.sampler.run.panel);
        let (n, years) = (panel.places.len(), panel.years.len());
        let draws = moments.count_draws(self.plan.position, self.draws.len());
        let [corridors, flows, arrivals, stocks, balances, regions, totals] =
            moments.series.each_mut().map(|(_, parts)| parts);
        let series = flows.iter_mut().zip(arrivals).zip(stocks);
        let takers =
            sampler.births.iter().zip(series).map(|(&birth, ((flows, arrivals), stocks))| {
                let (offset, waiting) = (sampler.offset.as_ref(), Vec::new());
                OfBirth { birth, draws, years, flows, arrivals, stocks, offset, waiting }
            });
        self.roll_out(room, takers.collect(), !corridors.is_empty(), |year, cases| {
            if !cases.is_empty() {
                let push = |series: &mut Series, sum: &dyn Fn(&[Wide]) -> Vec<Wide>| {
                    let sums = Vec::from_iter(cases.iter().map(|flows| sum(flows)));
                    series.push_draws(draws, 0, &slices(&sums))
                };
                let (one, others) = rayon::join(
                    || corridors[year].push_draws(draws, 0, &slices(cases)),
                    || {
                        push(&mut balances[year], &|flows| balances_of(flows, n))?;
                        push(&mut regions[year], &|flows| sampler.regions.sum(flows))?;
                        push(&mut totals[year], &|flows| {
                            vec![flows.iter().fold(Wide::default(), |sum, &flow| sum + flow)]
                        })
                    },
                );
                one.and(others)?;
            }
            on_year(year);
            Ok(())
        })
    }
}
