//! Sampled initial stocks.

use crate::Panel;
use crate::axes::{Place, Shaped};
use crate::random::{SampleKey, Stream, normal_quantile, uniform};

/// The standard deviations of the initial stocks.
#[derive(Clone, Copy)]
pub(crate) enum StockErrors<'a> {
    /// By birth and residence.
    Absolute(&'a [f32]),
    Relative(f64),
}

pub(crate) fn unperturbed(panel: &Panel, birth: Place) -> Vec<f64> {
    panel.initial_stocks.by_pair().row(birth).iter().map(|&stock| stock.into()).collect()
}

/// One birth country's stocks, normal around the panel's and cut at zero.
pub(crate) fn draw(
    panel: &Panel,
    errors: Option<StockErrors>,
    key: SampleKey,
    birth: Place,
) -> Vec<f64> {
    let mut stocks = unperturbed(panel, birth);
    let Some(errors) = errors else { return stocks };
    let mut stream = key.stream(Stream::InitialStocks { birth });
    for (residence, stock) in panel.all_places().zip(&mut stocks) {
        let error = match errors {
            StockErrors::Absolute(errors) => errors.by_pair()[(birth, residence)].into(),
            StockErrors::Relative(share) => share * *stock,
        };
        let share = uniform(&mut stream);
        if error > 0.0 {
            *stock = (*stock + error * normal_quantile(share)).max(0.0);
        }
    }
    stocks
}
