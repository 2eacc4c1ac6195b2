//! The scales of a pair's own effects, as regressions that are learned by marginal likelihood.

use std::ops::AddAssign;

use nalgebra::{Matrix4, SMatrix, SVector, Vector4};
use serde::Serialize;

use crate::tails::{PRIOR_COUNT, Shocks};

/// The default standard deviation of each of [`Scales::regressions`].
const DEFAULTS: [f64; REGRESSIONS] = [0.4, 0.4, 0.3, 0.3, 0.1, 0.1, 0.4, 0.05];
const NAMES: [&str; REGRESSIONS] = [
    "constant of leaving",
    "constant of returning",
    "slow part of leaving",
    "slow part of returning",
    "yearly part of leaving",
    "yearly part of returning",
    "onward moves",
    "error of a stock",
];
const REGRESSIONS: usize = 8;
/// The first three have one for each way.
pub(crate) const CONSTANT: usize = 0;
pub(crate) const SLOW: usize = 2;
pub(crate) const YEARLY: usize = 4;
pub(crate) const ONWARD: usize = 6;
pub(crate) const ERROR: usize = 7;
/// The prior standard deviation of each coefficient of a log variance.
const COEFFICIENTS: [f64; 5] = [1.0, 0.5, 0.2, 0.5, 0.5];
/// The least standard deviations. Counts of a stock cannot show the error that they all share, so
/// they must not be taken to show that there is none.
const LEAST: [f64; REGRESSIONS] = [0.003, 0.003, 0.003, 0.003, 0.003, 0.003, 0.003, 0.03];
/// Those at which each levels off. Past its own, an error could stand in for a stock.
const MOST: [f64; REGRESSIONS] = [1.2, 1.2, 1.0, 1.0, 0.8, 0.8, 0.9, 0.08];
/// The default and the greatest standard deviation of a mismatch.
const MISMATCH: [f64; 2] = [0.2, 0.6];
/// The longest step in a coefficient.
const MAX_STEP: f64 = 0.5;

/// One, a size, its square, the members' disagreement, and whether the stock is observed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Features(SVector<f64, 5>);

impl Features {
    pub(crate) fn new(persons: f32, disagreement: f32, has_stocks: bool) -> Self {
        let size = (f64::from(persons).ln_1p() / 3.0 - 1.0).min(3.0);
        Self(
            [1.0, size, size * size, f64::from(disagreement.min(1.5)), f64::from(has_stocks)]
                .into(),
        )
    }
}

pub(crate) struct Scales {
    /// Of the log variances.
    regressions: [SVector<f64, 5>; REGRESSIONS],
    /// Among the four channels, of the constant parts and of the slow ones.
    correlations: [Matrix4<f64>; 2],
    /// Of the log mismatch of another definition.
    pub(crate) mismatch: f64,
    /// The share that is taken out of the networks' departures from their neighbouring years.
    pub(crate) smoothing: f32,
    /// On every standard deviation that a regression gives.
    pub(crate) widening: f64,
}

/// What some pairs say of the scales.
#[derive(Clone, Default)]
pub(crate) struct Scores {
    slopes: [SVector<f64, 5>; REGRESSIONS],
    curvatures: [SMatrix<f64, 5, 5>; REGRESSIONS],
    /// As [`Shocks`], for each correlation.
    squares: [Matrix4<f64>; 2],
    explained: [Matrix4<f64>; 2],
    /// The slope and the curvature in it.
    pub(crate) smoothing: [f64; 2],
    pub(crate) mismatch: Shocks,
}

impl Scores {
    pub(crate) fn add(
        &mut self,
        (scales, regression): (&Scales, usize),
        features: Features,
        shocks: Shocks,
    ) {
        // The slope of the log variance in the regression, which is one until either end.
        let variance = f64::from(scales.std(regression, features)).powi(2);
        let inner = (variance - LEAST[regression].powi(2)).max(0.0);
        let slopes =
            features.0 * (inner / variance * (1.0 - inner / MOST[regression].powi(2)).max(0.0));
        self.slopes[regression] += slopes * (shocks.squares - shocks.explained) / 2.0;
        self.curvatures[regression] += slopes * features.0.transpose() * shocks.explained / 2.0;
    }

    /// Takes the sums over a pair's shocks of the squared slopes and of the curvatures, for the
    /// constant or the slow `part`, when those shocks have this Cholesky `factor`.
    pub(crate) fn add_correlated(
        &mut self,
        (scales, part): (&Scales, usize),
        features: [Features; 4],
        factor: &[[f32; 4]; 4],
        [squares, curvatures]: [Matrix4<f64>; 2],
    ) {
        let lower = Matrix4::from_fn(|row, column| f64::from(factor[row][column]));
        let covariance = lower * lower.transpose();
        let (found, expected) = (covariance * squares, covariance * curvatures);
        for (at, features) in features.into_iter().enumerate() {
            let shocks =
                Shocks { squares: found[(at, at)], explained: expected[(at, at)].max(0.0) };
            self.add((scales, part + at % 2), features, shocks);
        }
        let stds = Matrix4::from_diagonal(&covariance.diagonal().map(f64::sqrt));
        self.squares[part / 2] += stds * squares * stds;
        self.explained[part / 2] += stds * curvatures * stds;
    }
}

impl AddAssign for Scores {
    fn add_assign(&mut self, other: Self) {
        for at in 0..REGRESSIONS {
            self.slopes[at] += other.slopes[at];
            self.curvatures[at] += other.curvatures[at];
        }
        for at in 0..2 {
            self.squares[at] += other.squares[at];
            self.explained[at] += other.explained[at];

            self.smoothing[at] += other.smoothing[at];
        }
        self.mismatch += other.mismatch;
    }
}

fn default(regression: usize) -> SVector<f64, 5> {
    [2.0 * DEFAULTS[regression].ln(), 0.0, 0.0, 0.0, 0.0].into()
}

impl Default for Scales {
    fn default() -> Self {
        let correlations = [Matrix4::identity(); 2];
        Self {
            regressions: std::array::from_fn(default),
            correlations,
            mismatch: MISMATCH[0],
            smoothing: 0.0,
            widening: 1.0,
        }
    }
}

impl Scales {
    pub(crate) fn std(&self, regression: usize, Features(features): Features) -> f32 {
        let free = self.regressions[regression].dot(&features).exp();
        // A flow's widened scale levels off too, or a few draws would decide its mean.
        let [inner, outer] =
            if regression == ERROR { [1.0, self.widening] } else { [self.widening, 1.0] };
        let free = free * inner * inner;
        ((LEAST[regression].powi(2) + free / (1.0 + free / MOST[regression].powi(2))).sqrt()
            * outer) as f32
    }

    /// The Cholesky factor of the covariance of the constant or the slow `part`.
    pub(crate) fn factor(&self, part: usize, features: [Features; 4]) -> [[f32; 4]; 4] {
        let lower = lower(self.correlations[part / 2]);
        let row = |at: usize| {
            let std = self.std(part + at % 2, features[at]);
            std::array::from_fn(|column| std * lower[(at, column)] as f32)
        };
        std::array::from_fn(row)
    }

    /// It has a standard normal prior.
    pub(crate) fn learn_smoothing(
        &mut self,
        &Scores { smoothing: [slope, curvature], .. }: &Scores,
    ) {
        let step =
            ((slope - f64::from(self.smoothing)) / (curvature + 1.0)).clamp(-MAX_STEP, MAX_STEP);
        self.smoothing = (self.smoothing + step as f32).clamp(0.0, 1.0);
    }

    /// One step of Fisher scoring.
    pub(crate) fn learn(&mut self, scores: &Scores) {
        self.mismatch = scores
            .mismatch
            .variance(self.mismatch.powi(2), MISMATCH[0].powi(2))
            .sqrt()
            .min(MISMATCH[1]);
        let precision = SMatrix::from_diagonal(&COEFFICIENTS.map(|std| std.powi(-2)).into());
        for (at, own) in self.regressions.iter_mut().enumerate() {
            let slope = scores.slopes[at] - precision * (*own - default(at));
            if let Some(curvature) = (scores.curvatures[at] + precision).cholesky() {
                let step = curvature.solve(&slope);
                *own += step * (MAX_STEP / step.amax()).min(1.0);
            }
        }
        for (at, correlation) in self.correlations.iter_mut().enumerate() {
            *correlation = learned(*correlation, scores.squares[at], scores.explained[at]);
        }
    }

    pub(crate) fn summary(&self) -> impl Serialize + use<> {
        let coefficients = NAMES
            .iter()
            .zip(&self.regressions)
            .map(|(name, own)| serde_json::json!({"of": name, "log_variance": own.as_slice()}));
        let [constant, slow] = self.correlations.map(|own| own.data.0);
        serde_json::json!({
            "regressions": Vec::from_iter(coefficients),
            "correlations": {"constant": constant, "slow": slow},
            "mismatch": self.mismatch,
            "smoothing": self.smoothing,
        })
    }
}

fn lower(correlation: Matrix4<f64>) -> Matrix4<f64> {
    correlation.cholesky().map_or_else(Matrix4::identity, |factor| factor.l())
}

/// [`Shocks::variance`] for a matrix whose default is the identity, and which is the same for both
/// orders of a pair's places.
fn learned(
    correlation: Matrix4<f64>,
    squares: Matrix4<f64>,
    explained: Matrix4<f64>,
) -> Matrix4<f64> {
    let alike = |own: Matrix4<f64>| {
        (own + Matrix4::from_fn(|row, column| own[(row ^ 2, column ^ 2)])) / 2.0
    };
    let lower = lower(correlation);
    let inverse = lower.try_inverse().unwrap_or_else(Matrix4::identity);
    let found =
        lower.transpose() * alike(squares) * lower + inverse * inverse.transpose() * PRIOR_COUNT;
    let expected = lower.transpose() * alike(explained) * lower + Matrix4::identity() * PRIOR_COUNT;
    let eigen = expected.symmetric_eigen();
    let roots: Vector4<f64> = eigen.eigenvalues.map(|value| value.max(PRIOR_COUNT).sqrt().recip());
    let scaled = lower
        * eigen.eigenvectors
        * Matrix4::from_diagonal(&roots)
        * eigen.eigenvectors.transpose();
    let covariance = alike(scaled * found * scaled.transpose());
    let unit =
        Matrix4::from_diagonal(&covariance.diagonal().map(|variance| variance.sqrt().recip()));
    unit * covariance * unit
}
