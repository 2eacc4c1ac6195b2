//! Small random worlds and networks.

use migflux_runtime::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub const YEARS: std::ops::Range<i32> = 2001..2006;

fn uniform(rng: &mut ChaCha8Rng, count: usize, low: f32, high: f32) -> Vec<f32> {
    (0..count).map(|_| rng.random_range(low..high)).collect()
}

/// Labels are out of order, a fifth of the edges are missing, and some stocks are nearly empty.
pub fn panel(seed: u64, n: usize) -> Panel {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let years = YEARS.len();
    let mut data = PanelData::default();
    data.places = (0..n).rev().map(|at| format!("Place {at}")).collect();
    data.years = YEARS;
    for cell in 0..n * n * n {
        let [birth, origin, destination] =
            [cell / n / n, cell / n % n, cell % n].map(|at| at as u16);
        if origin != destination && (data.edges.is_empty() || rng.random_bool(0.8)) {
            data.edges.push(Edge { birth, origin, destination });
        }
    }
    data.covariates = vec![
        Covariate::new("wage", Layout::YearPlace, uniform(rng, years * n, 1.0, 90.0)),
        Covariate::new("trade", Layout::YearPair, uniform(rng, years * n * n, -2.0, 2.0)),
    ];
    data.covariates[0].transform = Some(Transform { lambda: 0.3, mean: 6.0, std: 2.0 });
    data.births = uniform(rng, years * n, 0.0, 300.0);
    data.death_rates = uniform(rng, years * n, 0.0, 0.05);
    data.population = uniform(rng, years * n, 1e4, 2e4);
    let mut stocks =
        || uniform(rng, n * n, 0.0, 10.0).into_iter().map(f32::exp_m1).collect::<Vec<_>>();
    data.initial_stocks = stocks();
    for year in [YEARS.start + 2, YEARS.end] {
        data.stock_tables
            .push((year, ObservedStocks { values: stocks(), weights: vec![1.0; n * n] }));
    }
    Panel::new(data).unwrap()
}

pub fn ensemble(panel: &Panel, seed: u64, rule: StockRule, latent: usize) -> Ensemble {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let [wage, trade] = &panel.covariates[..] else { unreachable!() };
    let mut inputs = Vec::from(
        [Role::Birth, Role::Origin, Role::Destination].map(|role| Input::covariate(wage, role)),
    );
    inputs.extend(
        [Role::OriginDestination, Role::DestinationBirth].map(|role| Input::covariate(trade, role)),
    );
    inputs.extend(Input::natives_and_stocks(
        Some(Transform { lambda: 0.0, mean: 5.0, std: 3.0 }),
        &panel.initial_stocks,
    ));
    let mut layer = |from: usize, to: usize, activation| Layer {
        weights: uniform(rng, from * to, -0.6, 0.6),
        bias: uniform(rng, to, -0.5, 0.5),
        activation,
    };
    let members = (0..2).map(|_| {
        let layers = [
            layer(inputs.len() + latent, 13, Activation::Tanh),
            layer(13, 1 + latent, Activation::Celu(-12.0)),
        ];
        Member::from_layers(&layers).unwrap()
    });
    let members = members.collect();
    Ensemble::new(inputs, members, 100.0, rule).unwrap()
}
