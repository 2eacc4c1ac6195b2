//! Errors of stocks from demographic accounting ("Calculating the weights"; Abel & Sander 2014).
//!
//! Two successive tables should have the same totals once births and deaths are allowed for.
//! Fitting both to the mean of their totals gives a new estimate of each. Deaths are either added
//! back to the later table (midpoint scaling) or taken from the earlier one (endpoint scaling).

use migflux_runtime::PanelData;
use migflux_runtime::axes::{Array, Pair, Place, Shaped};
use migflux_runtime::ipf::{ipf, margins, ratio};

/// For each of the panel's first `most` stock tables, the mean distance to its two or four other estimates.
/// `None` if there is only one table.
pub(crate) fn stock_errors(data: &PanelData, most: usize) -> Option<Vec<Vec<f32>>> {
    let (tables, n) = (&data.stock_tables, data.places.len());
    let tables = &tables[..most.min(tables.len())];
    let mut distances = vec![Array::<f64, Pair>::filled([n, n], 0.0); tables.len()];
    for (at, [(from, earlier), (to, later)]) in tables.array_windows().enumerate() {
        let [earlier, later] =
            [earlier, later].map(|table| table.values.by_pair().map(|&v| f64::from(v)));
        let by_place = |value: &dyn Fn(Place) -> f64| Vec::from_iter(data.all_places().map(value));
        let years = (*from..*to).map(|year| data.year(year));
        let births = by_place(&|place| {
            years.clone().map(|year| f64::from(data.births()[(year, place)])).sum()
        });
        let [[_, before], [_, after]] =
            [&earlier, &later].map(|table| margins(table.view().flat()));
        let deaths = by_place(&|place| {
            let rates = years.clone().map(|year| f64::from(data.death_rates()[(year, place)]));
            let survival: f64 = rates.map(|rate| 1.0 - rate).product();
            // The newborn are exposed for half of the period, on average.
            before[place] * (1.0 - survival) + births[place] * (1.0 - survival.sqrt())
        });
        // Deaths fall on a residence's people in proportion to their numbers.
        let dying = by_place(&|place| 1.0 - ratio(deaths[place], before[place] + births[place]));
        let reviving = by_place(&|place| 1.0 + ratio(deaths[place], after[place]));
        let unchanged = vec![1.0; n];
        let newborn =
            |(birth, residence): Pair| if birth == residence { births[birth] } else { 0.0 };

        for [first, second] in [[&unchanged, &reviving], [&dying, &unchanged]] {
            let mut start = Array::from_fn([n, n], |cell: Pair| {
                (earlier[cell] + newborn(cell)) * first[cell.1]
            });
            let mut end = Array::from_fn([n, n], |cell: Pair| later[cell] * second[cell.1]);
            meet(start.flat_mut(), end.flat_mut());
            for cell @ (_, residence) in data.all_pairs() {
                distances[at][cell] +=
                    (ratio(start[cell], first[residence]) - newborn(cell) - earlier[cell]).abs();
                distances[at + 1][cell] += (end[cell] / second[residence] - later[cell]).abs();
            }
        }
    }
    let mean = |(at, sums): (usize, &Array<f64, Pair>)| {
        let estimates = if at == 0 || at + 1 == tables.len() { 2.0 } else { 4.0 };
        sums.iter().map(|sum| (sum / estimates) as f32).collect()
    };
    (tables.len() > 1).then(|| distances.iter().enumerate().map(mean).collect())
}

/// Fits both tables to the means of their row and column totals.
fn meet(start: &mut [f64], end: &mut [f64]) {
    let (a, b) = (margins(start), margins(end));
    let [rows, columns] = [0, 1]
        .map(|axis| a[axis].iter().zip(&b[axis]).map(|(a, b)| (a + b) / 2.0).collect::<Vec<_>>());
    ipf(start, &rows, Some(&columns));
    ipf(end, &rows, Some(&columns));
}

#[cfg(test)]
mod tests {
    use migflux_runtime::ObservedStocks;

    use super::*;

    fn errors(later: [f32; 4], births: [f32; 2], death_rate: f32) -> Vec<Vec<f32>> {
        let mut data = PanelData::default();
        (data.places, data.years) = (vec!["A".into(), "B".into()], 2000..2001);
        (data.births, data.death_rates) = (births.into(), vec![death_rate; 2]);
        let table =
            |values: [f32; 4]| ObservedStocks { values: values.into(), weights: vec![1.0; 4] };
        data.stock_tables = vec![(2000, table([900.0, 100.0, 50.0, 400.0])), (2001, table(later))];
        stock_errors(&data, 2).unwrap()
    }

    #[test]
    fn tables_that_births_or_deaths_explain_have_no_error() {
        let born = errors([930.0, 100.0, 50.0, 420.0], [30.0, 20.0], 0.0);
        let died = errors([810.0, 90.0, 45.0, 360.0], [0.0; 2], 0.1);
        assert!([born, died].concat().concat().iter().all(|&error| error < 1e-3));
    }

    #[test]
    fn unexplained_growth_is_shared_between_both_tables() {
        for table in errors([1080.0, 120.0, 60.0, 480.0], [0.0; 2], 0.0) {
            assert!(
                table.iter().zip([90.0, 10.0, 5.0, 40.0]).all(|(a, b)| (a - b).abs() < 1e-3),
                "{table:?}"
            );
        }
    }
}
