//! Flows in proportion to the first table's migrant stocks (Dennett 2016). Their total is the sum
//! of the sizes of all places' net migration.

use migflux_runtime::axes::{Array, Pair, Shaped};
use migflux_runtime::ipf::margins;

use super::Period;

/// By origin and destination, and by birth and destination, which are the same here.
pub(super) fn flows(period: &Period) -> [Array<f64, Pair>; 2] {
    let (n, [_, before], [_, after]) =
        (period.births.len(), margins(&period.start), margins(&period.end));
    let total: f64 = (0..n)
        .map(|at| (after[at] - before[at] - period.births[at] + period.deaths[at]).abs())
        .sum();
    let start = period.start.by_pair();
    let migrants =
        Array::from_fn([n, n], |cell: Pair| if cell.0 == cell.1 { 0.0 } else { start[cell] });
    let sum = migrants.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    [(); 2].map(|()| migrants.map(|stock| stock / sum * total))
}
