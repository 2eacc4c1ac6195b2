//! The prior of the effects: independent Gaussian series over the years, which add in logs.

use serde::{Deserialize, Serialize};

use crate::lanes::{Number, no_gathers};

/// Keeps the far tail of a draw from overflowing.
pub(super) const MAX_DRAWN_LOG: f32 = 4.0;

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
    #[inline(always)]
    pub(super) fn multiply<N: Number>(self, values: &[N], product: &mut [N]) {
        let [mut sum, mut earlier, mut later] = [N::default(); 3];
        for &value in values {
            sum += value;
            no_gathers();
        }
        let level = sum * self.constant.powi(2);
        let (lasting, yearly) = (self.lasting.powi(2), self.yearly.powi(2));
        for (product, &value) in product.iter_mut().zip(values) {
            earlier = earlier * PERSISTENCE + value;
            *product = level + value * yearly + earlier * lasting;
        }
        for (product, &value) in product.iter_mut().zip(values).rev() {
            *product += later * lasting;
            later = (later + value) * PERSISTENCE;
        }
    }

    /// What a Kalman filter makes of each year of such a series.
    pub(super) fn innovations(self, years: usize) -> Innovations {
        // The covariance of what is still unknown of the constant part and the lasting one.
        let (mut level, mut both, mut lasting) = (self.constant.powi(2), 0.0, self.lasting.powi(2));
        let year = |_| {
            let std = (level + 2.0 * both + lasting + self.yearly.powi(2)).max(0.0).sqrt();
            let gains = [level + both, both + lasting]
                .map(|part| if std > 1e-6 { part / std } else { 0.0 });
            level -= gains[0].powi(2);
            both = PERSISTENCE * (both - gains[0] * gains[1]);
            lasting = PERSISTENCE.powi(2) * (lasting - gains[1].powi(2) - self.lasting.powi(2))
                + self.lasting.powi(2);
            [std, gains[0], gains[1]]
        };
        Innovations((0..years).map(year).collect())
    }
}

/// For each year, the standard deviation of its value given the earlier ones, and how far one such
/// deviation moves the expected constant and lasting parts. A draw then takes one number a year.
pub(super) struct Innovations(Vec<[f64; 3]>);

impl Innovations {
    /// Turns standard normal numbers into a draw of the series, times `width`.
    #[inline(always)]
    pub(super) fn colour<N: Number>(&self, width: f64, normals: &[N], series: &mut [N]) {
        let [mut level, mut lasting] = [N::default(); 2];
        for ((value, &normal), &[std, of_level, of_lasting]) in
            series.iter_mut().zip(normals).zip(&self.0)
        {
            *value = (level + lasting + normal * std) * width;
            level += normal * of_level;
            lasting = (lasting + normal * of_lasting) * PERSISTENCE;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
        let only_constant = Scales { constant: 0.4, ..Scales::default() };
        for scales in [SCALES, Scales { yearly: 0.0, ..SCALES }, only_constant, Scales::default()] {
            // The responses to single numbers are the columns of a factor of the covariance.
            let columns: [[f64; 6]; 6] = std::array::from_fn(|one| {
                let (normals, mut series) =
                    ([0, 1, 2, 3, 4, 5].map(|at| f64::from(at == one)), [0.0; 6]);
                scales.innovations(6).colour(2.0, &normals, &mut series);
                series
            });
            for (a, b) in (0..36).map(|cell| (cell / 6, cell % 6)) {
                let found: f64 = columns.iter().map(|column| column[a] * column[b]).sum();
                assert!((found - 4.0 * scales.covariance(a.abs_diff(b))).abs() < 1e-9);
            }
        }
    }
}
