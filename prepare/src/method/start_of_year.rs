//! Mid-year stocks moved to 1 January ("Estimating beginning-of-year stocks").

use migflux_runtime::axes::{Axis, Place, Shaped};
use migflux_runtime::ipf::{ipf, ratio};

/// Undoes half a year of deaths and births for each birth country, and fits the table to those
/// totals and to the January populations. Gives the largest relative miss of a birth total.
pub(crate) fn move_to_january(
    stocks: &mut [f64],
    births: &[f32],
    death_rates: &[f32],
    january: &[f32],
) -> f64 {
    let survival: Vec<f64> =
        death_rates.iter().map(|&rate| (1.0 - f64::from(rate)).sqrt()).collect();
    let born_in = |birth: Place| {
        let row = stocks.by_pair().row(birth);
        let alive: f64 =
            row.iter().zip(&survival).map(|(&stock, &survival)| ratio(stock, survival)).sum();
        (alive - ratio(f64::from(births[birth]) / 2.0, survival[birth])).max(0.0)
    };
    let mut rows: Vec<f64> = Place::all(births.len()).map(born_in).collect();
    let columns: Vec<f64> = january.iter().map(|&population| population.into()).collect();
    // Both sets of totals count everyone, so they must agree before they can both be met.
    let scale = ratio(columns.iter().sum(), rows.iter().sum());
    rows.iter_mut().for_each(|total| *total *= scale);
    ipf(stocks, &rows, Some(&columns))
}
