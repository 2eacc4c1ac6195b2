//! Adding one birth country's draws to the moments, straight from their lanes.

use super::batch::YearOfCase;
use crate::Result;
use crate::axes::{Place, Shaped, Year};
use crate::estimates::batches::Draws;
use crate::estimates::series::Series;
use crate::estimates::tables::Sum;
use crate::lanes::F64x16;
use crate::sampling::sampler::Sampler;

pub(super) struct BirthTally<'t> {
    sampler: &'t Sampler<'t>,
    birth: Place,
    draws: Draws,
    pub(super) series: Vec<(Sum, &'t mut Series)>,
    /// Each case's stocks that have yet to be added. An offset needs those of all years.
    waiting: Vec<Vec<F64x16>>,
}

impl<'t> BirthTally<'t> {
    pub(super) fn new(sampler: &'t Sampler, birth: Place, draws: Draws) -> Self {
        Self {
            sampler,
            birth,
            draws,
            series: Vec::new(),
            waiting: vec![Vec::new(); sampler.cases()],
        }
    }

    pub(super) fn take(&mut self, year: Year, cases: &[YearOfCase]) -> Result<()> {
        let (panel, n) = (self.sampler.run.panel, self.sampler.run.panel.places.len());
        let is_last = year + 1 == Year(panel.years.len());
        for (waiting, case) in self.waiting.iter_mut().zip(cases) {
            waiting.extend(case.before);
            waiting.extend(if is_last { &case.people.stocks[..] } else { &[] });
        }
        if is_last {
            self.add_offset();
        }
        let has_stocks = is_last || self.sampler.offset.is_none();
        let flows = Vec::from_iter(cases.iter().map(|case| case.flows));
        let arrivals = Vec::from_iter(cases.iter().map(|case| &case.people.arrivals[..]));
        let stocks = Vec::from_iter(self.waiting.iter().map(Vec::as_slice));
        let stocks_end = (year.0 + 1 + usize::from(is_last)) * n;
        for (sum, series) in &mut self.series {
            match sum {
                Sum::Edges => {
                    series.push_spilled_draws(self.draws, year.0 * flows[0].len(), &flows)?
                }
                Sum::Arrivals => series.push_draws(self.draws, year.0 * n, &arrivals)?,
                Sum::Stocks if has_stocks => {
                    series.push_draws(self.draws, stocks_end - stocks[0].len(), &stocks)?
                }
                _ => {}
            }
        }
        self.waiting.iter_mut().filter(|_| has_stocks).for_each(Vec::clear);
        Ok(())
    }

    /// As [`Sampler::complete`] does for one draw.
    fn add_offset(&mut self) {
        let Some(offset) = &self.sampler.offset else { return };
        let n = self.sampler.run.panel.places.len();
        for lane in 0..self.draws.count {
            let of_lane =
                |stocks: &[F64x16]| Vec::from_iter(stocks.iter().map(|lanes| lanes.0[lane]));
            let fitted = offset.fit(self.birth, of_lane(&self.waiting[0]).by_year(n));
            for stocks in &mut self.waiting {
                let mut own = of_lane(stocks);
                offset.add(&fitted, &mut own);
                stocks.iter_mut().zip(own).for_each(|(lanes, stock)| lanes.0[lane] = stock);
            }
        }
        self.waiting.iter_mut().flatten().for_each(|lanes| lanes.pad(self.draws.count));
    }
}
