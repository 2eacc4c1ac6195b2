//! The scores of each method, by quantity and horizon.

use std::collections::BTreeMap;
use std::fmt;

use migflux_evaluate::{Intervals, Quantity, Scores};
use serde::Serialize;

use super::forecast::{Forecast, Forecaster};
use super::tested::Tested;

#[derive(Serialize)]
pub(crate) struct Score {
    cut: i32,
    quantity: Quantity,
    horizon: i32,
    method: Forecaster,
    count: usize,
    /// This and `crps` are sums, over the sum of the observations' sizes.
    absolute_error: f64,
    median_relative_error: Option<f64>,
    coverage_90: Option<f64>,
    /// Those of the cells whose intervals count, since their forecasts are above 100.
    coverage_count: Option<usize>,
    crps: f64,
    /// As `absolute_error`, which is the mean's.
    absolute_error_of_median: f64,
}

pub(crate) fn of_cut(tested: &Tested) -> Vec<Score> {
    let mut groups = BTreeMap::<_, Vec<(Forecast, f64)>>::new();
    for (method, forecasts) in &tested.methods {
        for (target, forecast) in tested.targets.iter().zip(forecasts) {
            let key = (Quantity::of(&target.sum), target.year - tested.year, *method);
            forecast.iter().for_each(|&forecast| {
                groups.entry(key).or_default().push((forecast, target.observed))
            });
        }
    }
    let score = |((quantity, horizon, method), cases): (_, Vec<(Forecast, f64)>)| {
        let sum = |of: fn(&(Forecast, f64)) -> f64| cases.iter().map(of).sum::<f64>();
        let size = sum(|(_, observed)| observed.abs()).max(1.0);
        let bounded =
            cases.iter().filter_map(|(each, observed)| Some((each.mean, each.bounds?, *observed)));
        let intervals = Intervals::of(bounded);
        Score {
            cut: tested.year,
            quantity,
            horizon,
            method,
            count: cases.len(),
            absolute_error: sum(|(each, observed)| (each.mean - observed).abs()) / size,
            median_relative_error: Scores::of(
                cases.iter().map(|(each, observed)| (each.mean, *observed)),
            )
            .median_relative_error,
            coverage_90: intervals.map(|intervals| intervals.coverage),
            coverage_count: intervals.map(|intervals| intervals.count),
            crps: sum(|(each, _)| each.score) / size,
            absolute_error_of_median: sum(|(each, observed)| (each.median - observed).abs()) / size,
        }
    };
    groups.into_iter().map(score).collect()
}

/// A table for each cut and quantity, with a line for each horizon.
pub(crate) fn show(scores: &[Score], out: &mut fmt::Formatter<'_>) -> fmt::Result {
    for table in scores.chunk_by(|a, b| (a.cut, a.quantity) == (b.cut, b.quantity)) {
        let what = if table[0].quantity == Quantity::Flows { "Flows" } else { "Net migration" };
        writeln!(out, "{what} after {}, as absolute error over the total:", table[0].cut)?;
        writeln!(
            out,
            "  ahead    cells     known  reported  happened  last value      mean   gravity  covered (known)"
        )?;
        for line in table.chunk_by(|a, b| a.horizon == b.horizon) {
            write!(out, "{:>7}{:>9}", line[0].horizon, line[0].count)?;
            for (score, width) in line.iter().zip([10, 10, 10, 12, 10, 10]) {
                write!(out, "{:>width$.3}", score.absolute_error)?;
            }
            let covered =
                line[0].coverage_90.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share));
            writeln!(out, "{covered:>9}")?;
        }
    }
    Ok(())
}
