//! The flows that turn one stock table into the next, once births and deaths are allowed for
//! (Abel 2013; Abel & Sander 2014; Azose & Raftery 2019).

use migflux_ipf::{ipf, margins};

use super::Period;

/// How a birth country comes to have as many people in both tables.
#[derive(Clone, Copy)]
pub(super) enum Closure {
    /// The difference moves to or from outside the system.
    AddToSmaller,
    TakeFromLarger,
    /// Both are fitted to the mean, keeping each residence's total.
    Closed,
}

/// By origin and destination, and by birth and destination. `minimum_share` weighs the fewest
/// possible moves against moves that are independent of where people start.
pub(super) fn flows(period: &Period, closure: Closure, minimum_share: f64) -> [Vec<f64>; 2] {
    let n = period.births.len();
    let [start, end] = balanced(without_births_and_deaths(period), closure);
    let [mut flows, mut by_birth] = [vec![0.0; n * n], vec![0.0; n * n]];
    for (birth, (start, end)) in start.chunks(n).zip(end.chunks(n)).enumerate() {
        let surplus = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).map(|(a, b)| (a - b).max(0.0)).collect::<Vec<_>>()
        };
        // In both models, movers from each origin spread over destinations in the same shares.
        for (share, leaving, arriving) in [
            (minimum_share, &surplus(start, end)[..], &surplus(end, start)[..]),
            (1.0 - minimum_share, start, end),
        ] {
            let total: f64 = leaving.iter().sum();
            for (origin, &leaving) in
                leaving.iter().enumerate().filter(|entry| share * entry.1 > 0.0)
            {
                for destination in (0..n).filter(|&destination| destination != origin) {
                    let moved = share * leaving / total * arriving[destination];
                    flows[origin * n + destination] += moved;
                    by_birth[birth * n + destination] += moved;
                }
            }
        }
    }
    [flows, by_birth]
}

/// Deaths come off the first table in proportion. Births come off the second's native-born, or
/// in proportion if there are too few of those.
fn without_births_and_deaths(period: &Period) -> [Vec<f64>; 2] {
    let (n, [_, before], [_, after]) =
        (period.births.len(), margins(&period.start), margins(&period.end));
    let less = |stock: f64, part: f64, whole: f64| stock * (1.0 - part / whole).max(0.0);
    let start = period
        .start
        .iter()
        .enumerate()
        .map(|(cell, &stock)| less(stock, period.deaths[cell % n], before[cell % n]));
    let end = period.end.iter().enumerate().map(|(cell, &stock)| {
        match (cell % n, period.births[cell % n]) {
            (place, births) if period.end[place * (n + 1)] < births => {
                less(stock, births, after[place])
            }
            (place, births) if cell / n == place => stock - births,
            _ => stock,
        }
    });
    [start.collect(), end.collect()]
}

fn balanced(mut tables: [Vec<f64>; 2], closure: Closure) -> [Vec<f64>; 2] {
    if let Closure::Closed = closure {
        // The world has no net migration, so its two totals are first made to agree.
        let totals =
            tables.each_ref().map(|table| table.iter().sum::<f64>().max(f64::MIN_POSITIVE));
        for (table, total) in tables.iter_mut().zip(totals) {
            table.iter_mut().for_each(|stock| *stock *= (totals[0] + totals[1]) / 2.0 / total);
        }
    }
    let sums = tables.each_ref().map(|table| margins(table));
    let common = |(&a, &b): (&f64, &f64)| match closure {
        Closure::AddToSmaller => a.max(b),
        Closure::TakeFromLarger => a.min(b),
        Closure::Closed => (a + b) / 2.0,
    };
    let rows: Vec<f64> = sums[0][0].iter().zip(&sums[1][0]).map(common).collect();
    for (table, [_, columns]) in tables.iter_mut().zip(&sums) {
        ipf(table, &rows, matches!(closure, Closure::Closed).then_some(columns));
    }
    tables
}
