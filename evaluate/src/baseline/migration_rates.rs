//! Flows in proportion to the first table's migrant stocks (Dennett 2016). Their total is the sum
//! of the sizes of all places' net migration.

use migflux_ipf::margins;

use super::Period;

/// By origin and destination, and by birth and destination, which are the same here.
pub(super) fn flows(period: &Period) -> [Vec<f64>; 2] {
    let (n, [_, before], [_, after]) =
        (period.births.len(), margins(&period.start), margins(&period.end));
    let total: f64 = (0..n)
        .map(|at| (after[at] - before[at] - period.births[at] + period.deaths[at]).abs())
        .sum();
    let migrants = || {
        period
            .start
            .iter()
            .enumerate()
            .map(|(cell, &stock)| if cell / n == cell % n { 0.0 } else { stock })
    };
    let sum = migrants().sum::<f64>().max(f64::MIN_POSITIVE);
    let flows: Vec<f64> = migrants().map(|stock| stock / sum * total).collect();
    [flows.clone(), flows]
}
