//! Iterative proportional fitting (Deming & Stephan 1940).

use crate::axes::{Axis, Place, Shaped};

/// Stock tables are nearly diagonal, which makes convergence slow.
const MAX_ROUNDS: usize = 5000;
const TOLERANCE: f64 = 1e-9;

/// Scales the rows and columns of a row-major, non-negative `table` to the given totals.
///
/// Zeros stay zero. Columns are scaled last, so they are met even when both cannot be. Gives the
/// largest relative miss of a row total. The table's width is that of `columns`, or else follows
/// from `rows`.
///
/// ```
/// let mut table = [1.0, 1.0, 1.0, 1.0];
/// migflux_runtime::ipf::ipf(&mut table, &[10.0, 30.0], Some(&[20.0, 20.0]));
/// assert_eq!(table, [5.0, 5.0, 15.0, 15.0]);
/// ```
///
/// # Panics
/// If the totals do not have the table's shape.
pub fn ipf(table: &mut [f64], rows: &[f64], columns: Option<&[f64]>) -> f64 {
    let width = columns.map_or(table.len() / rows.len().max(1), <[f64]>::len);
    assert_eq!(table.len(), rows.len() * width, "the totals must have the table's shape");
    let filled =
        |row: &[f64]| row.iter().copied().enumerate().filter(|cell| cell.1 > 0.0).collect();
    let mut cells: Vec<Vec<(usize, f64)>> = table.chunks(width.max(1)).map(filled).collect();
    let mut factors = vec![1.0; width];
    let mut miss = 0.0_f64;
    for round in 0..=MAX_ROUNDS {
        let mut sums = Vec::with_capacity(rows.len());
        for row in &mut cells {
            row.iter_mut().for_each(|(column, value)| *value *= factors[*column]);
            sums.push(row.iter().map(|cell| cell.1).sum::<f64>());
        }
        let reachable = sums.iter().zip(rows).filter(|(sum, _)| **sum > 0.0);
        miss =
            reachable.map(|(sum, total)| (sum - total).abs() / total.max(*sum)).fold(0.0, f64::max);
        if round == MAX_ROUNDS || (round > 0 && miss < TOLERANCE) {
            break;
        }
        let mut column_sums = vec![0.0; width];
        for ((row, sum), total) in cells.iter_mut().zip(sums).zip(rows) {
            let factor = ratio(*total, sum);
            for (column, value) in row {
                *value *= factor;
                column_sums[*column] += *value;
            }
        }
        for (at, total) in columns.into_iter().flatten().enumerate() {
            factors[at] = ratio(*total, column_sums[at]);
        }
    }
    for (row, cells) in table.chunks_mut(width.max(1)).zip(cells) {
        cells.into_iter().for_each(|(column, value)| row[column] = value);
    }
    miss
}

/// The factor that scales a `sum` to its `total`; zero for a sum of nothing.
pub fn ratio(total: f64, sum: f64) -> f64 {
    if sum > 1e-200 { total / sum } else { 0.0 }
}

/// The row and column sums of a square table.
pub fn margins(table: &[f64]) -> [Vec<f64>; 2] {
    let table = table.by_pair();
    let places = Place::all(table.nrows());
    let rows = places.clone().map(|place| table.row(place).iter().sum()).collect();
    [rows, places.map(|place| table.column(place).sum()).collect()]
}
