//! Sums over all of a place's pairs: its net migration and its foreign-born.

use migflux_runtime::Panel;
use migflux_runtime::effects::Observable;
use nalgebra::{DMatrix, DVector};
use statrs::statistics::Statistics;

use crate::noise::STOCK_FLOOR;

/// The error of net migration, as shares of itself and of the population.
const NET_STD: [f64; 2] = [0.05, 0.00002];
const TOTAL_STD: f64 = 0.012;
/// The share of an office's bias that is still there a year later.
const BIAS_PERSISTENCE: f64 = 0.9;
/// A bias is the mean miss over this many years on each side.
const BIAS_REACH: usize = 3;
/// Of the square of those misses. With all of it, any conflict with the stocks would go their way.
const BIAS_SHARE: f64 = 0.15;
/// The power of the figures' mean squared miss, in units of their error, that widens their variance:
/// for net migration, and for totals, whose definitions change between tables.
const INFLATION: [f64; 2] = [0.25, 0.4];

/// Net migration for [`Observable::Flow`], and the foreign-born for [`Observable::Stock`].
#[derive(Clone, Copy)]
pub(crate) struct PlaceObservation {
    pub(crate) of: Observable,
    pub(crate) year: usize,
    pub(crate) value: f64,
    pub(crate) std: f64,
}

impl PlaceObservation {
    /// A total's error is normal in logs, so its miss is that tangent's, which cannot overshoot.
    pub(crate) fn miss(self, modelled: f64) -> f64 {
        let unit = modelled + STOCK_FLOOR;
        match self.of {
            Observable::Flow => self.value - modelled,
            Observable::Stock => unit * ((self.value + STOCK_FLOOR) / unit).ln(),
        }
    }

    /// The outcomes that it sums in one pair, with their signs. Its place is the `side`'s first.
    pub(crate) fn terms(self, years: usize, side: usize) -> impl Iterator<Item = (usize, f64)> {
        let leaving =
            (self.of == Observable::Flow).then(|| (self.of.at(years, side, self.year), -1.0));
        [(self.of.at(years, 1 - side, self.year), 1.0)].into_iter().chain(leaving)
    }
}

/// One place's in the first `years`.
pub(crate) fn of_place(panel: &Panel, place: usize, years: usize) -> Vec<PlaceObservation> {
    let mut figures = Vec::new();
    let own = panel.observations.net_migration.iter().filter(|net| usize::from(net.place) == place);
    for net in own.filter(|net| net.weight > 0.0 && net.year < panel.years.start + years as i32) {
        let (year, value) = ((net.year - panel.years.start) as usize, f64::from(net.value));
        let population = f64::from(panel.population[year * panel.places.len() + place]);
        let std = 1.0 + NET_STD[0] * value.abs() + NET_STD[1] * population;
        figures.push(PlaceObservation {
            of: Observable::Flow,
            year,
            value,
            std: std / f64::from(net.weight).sqrt(),
        });
    }
    figures.extend(totals(panel, place, years));
    figures
}

/// The first table lacks the foreign-born whose birth is unknown, and only flows can add them. So
/// that they do not all arrive at once, the gap is left to close evenly by the last total.
fn totals(panel: &Panel, place: usize, years: usize) -> Vec<PlaceObservation> {
    let own =
        panel.observations.foreign_born.iter().filter(|total| usize::from(total.place) == place);
    let elapsed =
        own.map(|total| ((total.year - panel.years.start) as usize, f64::from(total.value)));
    let totals = Vec::from_iter(elapsed.filter(|&(elapsed, _)| elapsed <= years));
    let n = panel.places.len();
    let foreign =
        (0..n).filter(|&birth| birth != place).map(|birth| panel.initial_stocks[birth * n + place]);
    let gap = match totals.first() {
        Some(&(0, first)) => first - foreign.map(f64::from).sum::<f64>(),
        _ => 0.0,
    };
    let figure = |&(elapsed, total): &(usize, f64)| {
        let missing = gap.min(total) * (1.0 - elapsed as f64 / totals[totals.len() - 1].0 as f64);
        let std = TOTAL_STD * (total + STOCK_FLOOR) + missing.abs() / 2.0;
        PlaceObservation { of: Observable::Stock, year: elapsed - 1, value: total - missing, std }
    };
    totals.iter().filter(|(elapsed, _)| *elapsed > 0).map(figure).collect()
}

/// The covariance of the errors of a place's figures, given how far the model is from them.
///
/// Registers that miss departures are wrong in level for years, yet right about each rise and fall.
/// So net migration has a slow bias, which grows with the slow part of its misses. What is left widens
/// all figures of a kind together: widening each by itself would pile a contradiction into one year.
pub(crate) fn noise(figures: &[PlaceObservation], misses: &DVector<f64>) -> DMatrix<f64> {
    let of_kind = |kind: Observable| (0..figures.len()).filter(move |&at| figures[at].of == kind);
    let bias = |own: &PlaceObservation| match own.of {
        Observable::Flow => {
            let near =
                of_kind(own.of).filter(|&at| figures[at].year.abs_diff(own.year) <= BIAS_REACH);
            near.map(|at| misses[at]).sum::<f64>() / (2 * BIAS_REACH + 1) as f64
        }
        Observable::Stock => 0.0,
    };
    let biases = Vec::from_iter(figures.iter().map(bias));
    let bias_variance = BIAS_SHARE * of_kind(Observable::Flow).map(|at| biases[at].powi(2)).mean();
    let doubts = [Observable::Flow, Observable::Stock].map(|kind| {
        let squares = of_kind(kind).map(|at| ((misses[at] - biases[at]) / figures[at].std).powi(2));
        squares.mean().max(1.0).powf(INFLATION[kind as usize])
    });
    DMatrix::from_fn(figures.len(), figures.len(), |row, column| {
        let (own, other) = (figures[row], figures[column]);
        let shared = match (own.of, other.of) {
            (Observable::Flow, Observable::Flow) => {
                bias_variance * BIAS_PERSISTENCE.powi(own.year.abs_diff(other.year) as i32)
            }
            _ => 0.0,
        };
        shared + if row == column { own.std.powi(2) * doubts[own.of as usize] } else { 0.0 }
    })
}
