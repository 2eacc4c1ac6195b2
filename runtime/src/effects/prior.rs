//! The prior of the effects: independent Gaussian series over the years, which add in logs.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

/// The share of a lasting part that is still there a year later.
pub const PERSISTENCE: f64 = 0.85;

/// The standard deviations of a series' three parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scales {
    /// The same in all years.
    pub constant: f64,
    /// A first-order autoregression.
    pub lasting: f64,
    /// New in each year.
    pub yearly: f64,
}

/// The scales of each kind of effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prior {
    /// On every move.
    pub world: Scales,
    /// On moves to and from a place.
    pub place: Scales,
    /// On moves from a place.
    pub origin: Scales,
    /// On moves to a place.
    pub destination: Scales,
    /// On moves between two places, both ways.
    pub pair: Scales,
    /// On moves from one place to another.
    pub corridor: Scales,
    /// On people of one birth who arrive in one foreign place.
    pub arriving: Scales,
    /// On people of one birth who leave one foreign place.
    pub departing: Scales,
}

impl Scales {
    /// Between two years that are `lag` apart.
    pub fn covariance(self, lag: usize) -> f64 {
        let yearly = if lag == 0 { self.yearly.powi(2) } else { 0.0 };
        self.constant.powi(2) + self.lasting.powi(2) * PERSISTENCE.powi(lag as i32) + yearly
    }

    /// Each of them, multiplied.
    #[must_use]
    pub fn times(self, factor: f64) -> Self {
        let Self { constant, lasting, yearly } = self;
        Self { constant: factor * constant, lasting: factor * lasting, yearly: factor * yearly }
    }

    /// Writes the covariance matrix times `values`, in one pass each way.
    pub(super) fn multiply(self, values: &[f64], product: &mut [f64]) {
        let level = self.constant.powi(2) * values.iter().sum::<f64>();
        let (lasting, yearly) = (self.lasting.powi(2), self.yearly.powi(2));
        let (mut earlier, mut later) = (0.0, 0.0);
        for (product, value) in product.iter_mut().zip(values) {
            earlier = PERSISTENCE * earlier + value;
            *product = level + yearly * value + lasting * earlier;
        }
        for (product, value) in product.iter_mut().zip(values).rev() {
            *product += lasting * later;
            later = PERSISTENCE * (later + value);
        }
    }

    /// Overwrites `series` with a draw.
    pub(super) fn draw(self, stream: &mut ChaCha8Rng, series: &mut [f64]) {
        let step = self.lasting * (1.0 - PERSISTENCE.powi(2)).sqrt();
        let (level, mut lasting) = (normal(stream, self.constant), normal(stream, self.lasting));
        for value in series {
            *value = level + lasting + normal(stream, self.yearly);
            lasting = PERSISTENCE * lasting + normal(stream, step);
        }
    }
}

/// Takes nothing from the stream if the standard deviation is zero.
pub(super) fn normal(stream: &mut ChaCha8Rng, std: f64) -> f64 {
    if std > 0.0 { std * stream.sample::<f64, _>(StandardNormal) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::draws::stream;

    const SCALES: Scales = Scales { constant: 0.3, lasting: 0.5, yearly: 0.2 };

    #[test]
    fn the_fast_product_is_that_of_the_matrix() {
        let (values, mut product) = ([1.0, -2.0, 0.5, 4.0], [0.0; 4]);
        SCALES.multiply(&values, &mut product);
        for (row, found) in product.iter().enumerate() {
            let terms = (0..4).map(|at| SCALES.covariance(row.abs_diff(at)) * values[at]);
            assert!((found - terms.sum::<f64>()).abs() < 1e-12);
        }
    }

    #[test]
    fn draws_have_the_stated_covariance() {
        let (mut stream, mut series, mut sums) = (stream([0; 4]), [0.0; 4], [0.0; 4]);
        for _ in 0..40_000 {
            SCALES.draw(&mut stream, &mut series);
            (0..4).for_each(|lag| sums[lag] += series[3] * series[3 - lag] / 40_000.0);
        }
        assert!((0..4).all(|lag| (sums[lag] - SCALES.covariance(lag)).abs() < 0.01), "{sums:?}");
    }
}
