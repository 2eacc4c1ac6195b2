//! How far a reported figure is expected to be from the truth.

use migflux_runtime::Panel;
use migflux_runtime::sums::CountedBy;
use statrs::statistics::{Data, Median};

/// The variance of a small count's log, times the count. It is 1 for Poisson's distribution.
pub(crate) const COUNT_VARIANCE: f64 = 1.5;
/// Stocks are compared in logs after this many people are added.
pub(crate) const STOCK_FLOOR: f64 = 200.0;
/// The degrees of freedom of Student's t, which lets a contradicted figure go.
const FREEDOM: f64 = 4.0;
const STOCKS: std::ops::RangeInclusive<f64> = 0.02..=0.3;
const DEFAULT_STOCKS: f64 = 0.05;
const MIN_CASES: usize = 30;
/// The median of the absolute value of a standard normal variable.
pub(crate) const MEDIAN_DEVIATION: f64 = 0.6745;
/// The point beyond which a tenth of those values lie.
pub(crate) const TAIL: f64 = 1.645;

/// Standard deviations, in logs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Noise {
    /// For each source of flows.
    pub(crate) flows: Vec<f64>,
    pub(crate) stocks: f64,
    /// What stocks have on top of that if nobody counted them by birth.
    pub(crate) proxies: f64,
}

impl Noise {
    /// That further error, for stocks that were counted in this way.
    pub(crate) fn of_proxy(&self, counted_by: CountedBy) -> f64 {
        match counted_by {
            CountedBy::Citizenship | CountedBy::Model => self.proxies,
            CountedBy::Birth | CountedBy::Residence => 0.0,
        }
    }
}

/// The standard deviation of the normal error that pulls as a Student's t does at this miss.
pub(crate) fn widened(std: f64, miss: f64) -> f64 {
    ((FREEDOM * std * std + miss * miss) / (FREEDOM + 1.0)).sqrt()
}

/// From how far each observed stock is from the line through its neighbours in time. Some of that
/// is real, so this errs on the side of doubting the stocks.
pub(crate) fn of_stocks(panel: &Panel) -> f64 {
    let mut bends = Vec::new();
    for cell in 0..panel.initial_stocks.len() {
        let observed = panel.stock_tables.iter().filter(|(_, table)| table.weights[cell] > 0.0);
        let series = Vec::from_iter(
            observed.map(|(year, table)| (f64::from(*year), f64::from(table.values[cell]))),
        );
        for points in series.array_windows::<3>().filter(|points| points[1].1 > 5.0 * STOCK_FLOOR) {
            let [before, year, after] = points.map(|(year, _)| year);
            let share = (year - before) / (after - before);
            let unit = (1.0 + share.powi(2) + (1.0 - share).powi(2)).sqrt();
            let [before, own, after] = points.map(|(_, stock)| (stock + STOCK_FLOOR).ln());
            bends.push((own - before - share * (after - before)).abs() / unit);
        }
    }
    if bends.len() < MIN_CASES {
        return DEFAULT_STOCKS;
    }
    (Data::new(bends).median() / MEDIAN_DEVIATION).clamp(*STOCKS.start(), *STOCKS.end())
}

/// The error that two differing sources of the same stocks show, or zero if there are too few.
pub(crate) fn of_revisions(stocks: impl Iterator<Item = [f64; 2]>) -> f64 {
    let large = stocks.filter(|both| both[0].max(both[1]) > 5.0 * STOCK_FLOOR);
    let gaps =
        Vec::from_iter(large.map(|[a, b]| ((a + STOCK_FLOOR) / (b + STOCK_FLOOR)).ln().abs()));
    if gaps.len() < MIN_CASES {
        return 0.0;
    }
    Data::new(gaps).median() / MEDIAN_DEVIATION / std::f64::consts::SQRT_2
}
