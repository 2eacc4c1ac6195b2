//! Sampled initial stocks.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Panel;

/// One stream for each key, so that threads, shards and subsets change no number.
pub(crate) fn stream(key: [u64; 4]) -> ChaCha8Rng {
    let mut seed = [0; 32];
    seed.copy_from_slice(key.map(u64::to_le_bytes).as_flattened());
    ChaCha8Rng::from_seed(seed)
}

/// Uniform between 0 and 1, both excluded.
pub(crate) fn uniform(stream: &mut ChaCha8Rng) -> f64 {
    ((stream.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}

/// The standard deviations of the initial stocks.
#[derive(Clone, Copy)]
pub(crate) enum StockErrors<'a> {
    /// `[birth, residence]`.
    Absolute(&'a [f32]),
    Relative(f64),
}

pub(crate) fn unperturbed(panel: &Panel, birth: usize) -> Vec<f64> {
    let n = panel.places.len();
    panel.initial_stocks[birth * n..][..n].iter().map(|&stock| stock.into()).collect()
}

/// One birth country's stocks, normal around the panel's and cut at zero.
pub(crate) fn draw(
    panel: &Panel,
    errors: StockErrors,
    seed: u64,
    [member, draw, birth]: [usize; 3],
) -> Vec<f64> {
    let mut stream = stream([seed, member as u64, draw as u64, birth as u64]);
    let normal = Normal::standard();
    let mut stocks = unperturbed(panel, birth);
    for (residence, stock) in stocks.iter_mut().enumerate() {
        let error = match errors {
            StockErrors::Absolute(errors) => errors[birth * panel.places.len() + residence].into(),
            StockErrors::Relative(share) => share * *stock,
        };
        let quantile = uniform(&mut stream);
        if error > 0.0 {
            *stock = (*stock + error * normal.inverse_cdf(quantile)).max(0.0);
        }
    }
    stocks
}

/// What a draw adds to all the initial stocks, `[birth, residence]`.
pub(crate) fn changes(
    panel: &Panel,
    errors: Option<StockErrors>,
    seed: u64,
    member: usize,
    number: usize,
) -> Vec<f64> {
    let Some(errors) = errors else { return vec![0.0; panel.initial_stocks.len()] };
    let drawn = (0..panel.places.len())
        .flat_map(|birth| draw(panel, errors, seed, [member, number, birth]));
    drawn.zip(&panel.initial_stocks).map(|(drawn, &given)| drawn - f64::from(given)).collect()
}
