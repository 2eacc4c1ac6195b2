//! The flows that turn one stock table into the next, once births and deaths are allowed for
//! (Abel 2013; Abel & Sander 2014; Azose & Raftery 2019).

use migflux_runtime::axes::{Array, Axis, Pair, Place, Shaped};
use migflux_runtime::ipf::{ipf, margins};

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
pub(super) fn flows(
    period: &Period,
    closure: Closure,
    minimum_share: f64,
) -> [Array<f64, Pair>; 2] {
    let places = Place::all(period.births.len());
    let [start, end] = balanced(without_births_and_deaths(period), closure);
    let [mut flows, mut by_birth] = [(); 2].map(|()| start.by_pair().map(|_| 0.0));
    for birth in places.clone() {
        let (start, end) = (start.by_pair().row(birth), end.by_pair().row(birth));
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
                places.clone().zip(leaving).filter(|entry| share * entry.1 > 0.0)
            {
                for destination in places.clone().filter(|&destination| destination != origin) {
                    let moved = share * leaving / total * arriving[destination];
                    flows[(origin, destination)] += moved;
                    by_birth[(birth, destination)] += moved;
                }
            }
        }
    }
    [flows, by_birth]
}

/// Deaths come off the first table in proportion. Births come off the second's native-born, or
/// in proportion if there are too few of those.
fn without_births_and_deaths(period: &Period) -> [Vec<f64>; 2] {
    let ([_, before], [_, after]) = (margins(&period.start), margins(&period.end));
    let (start, table) = (period.start.by_pair(), period.end.by_pair());
    let less = |stock: f64, part: f64, whole: f64| stock * (1.0 - part / whole).max(0.0);
    let start =
        start.cells().map(|((_, place), &stock)| less(stock, period.deaths[place], before[place]));
    let end = table.cells().map(|((birth, place), &stock)| match period.births[place] {
        births if table[(place, place)] < births => less(stock, births, after[place]),
        births if birth == place => stock - births,
        _ => stock,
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
