//! How good 90% intervals are: whether they cover, and at what width.

use serde::Serialize;

use crate::scores::median;

/// Smaller estimates are mostly counting noise.
const LARGE: f64 = 100.0;
/// The share of observations that an interval is meant to miss.
const MISSED: f64 = 0.1;

/// Over the cells whose estimate is above 100 in size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Intervals {
    /// The number of those cells.
    pub count: usize,
    /// The share of observations inside their intervals.
    pub coverage: f64,
    /// The median of an interval's width over the size of its estimate.
    pub median_width: Option<f64>,
    /// The interval score of Gneiting & Raftery (2007), summed and divided by the observations'
    /// sizes. It is the width plus 20 times any miss, so less is better.
    pub score: f64,
}

impl Intervals {
    /// From an estimate, its interval and the observation. `None` if no estimate is large.
    ///
    /// ```
    /// let cases = [(200.0, [150.0, 250.0], 260.0), (400.0, [300.0, 500.0], 340.0)];
    /// let intervals = migflux_evaluate::Intervals::of(cases).unwrap();
    /// assert_eq!((intervals.coverage, intervals.score), (0.5, 500.0 / 600.0));
    /// ```
    pub fn of(cases: impl IntoIterator<Item = (f64, [f64; 2], f64)>) -> Option<Self> {
        let ([mut inside, mut score, mut size], mut widths) = ([0.0; 3], Vec::new());
        for (estimate, [lower, upper], observed) in cases {
            if estimate.abs() > LARGE {
                let miss = (lower - observed).max(observed - upper).max(0.0);
                inside += f64::from(miss == 0.0);
                score += upper - lower + 2.0 / MISSED * miss;
                size += observed.abs();
                widths.push((upper - lower) / estimate.abs());
            }
        }
        let count = Some(widths.len()).filter(|&count| count > 0)?;
        let (coverage, score) = (inside / count as f64, score / size.max(1.0));
        Some(Self { count, coverage, median_width: median(widths), score })
    }
}

/// The range in which a further sample would fall nine times in ten. `None` with under 19
/// samples, whose whole range holds less.
pub fn central(mut samples: Vec<f64>) -> Option<[f64; 2]> {
    samples.sort_by(f64::total_cmp);
    let rank = Some(MISSED / 2.0 * (samples.len() + 1) as f64 - 1.0).filter(|&rank| rank >= 0.0)?;
    let (at, last) = (rank as usize, samples.len() - 1);
    let between = |outer: usize, inner: usize| {
        samples[outer] + rank.fract() * (samples[inner] - samples[outer])
    };
    Some([between(at, at + 1), between(last - at, last - at - 1)])
}
