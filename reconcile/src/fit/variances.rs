//! What a pair's readings leave uncertain, by the variance smoother (de Jong 1989).

use migflux_runtime::effects::part::{CONSTANT, ONWARD, RESIDENTS, SLOW, YEARLY};
use migflux_runtime::effects::{
    ENTERING, EXITING, Gain, LEAVING, Measures, PairModel, RETURNING, Row, STATES, STOCK, Square,
    State, vectorised,
};
use nalgebra::Matrix4;

/// Of one year.
#[derive(Clone, Default)]
pub(super) struct YearVariances {
    /// The curvature of the log marginal likelihood in each of the year's shocks.
    pub(super) curvatures: State<f64>,
    /// The same among the constant parts, and among the slow ones.
    pub(super) correlated: [Matrix4<f64>; 2],
    /// For each side, the posterior variances of its two routine logs and its onward one.
    pub(super) logs: [[f32; 3]; 2],
    /// For each side and each measure up to the stock, the slope of half the log determinant in a factor
    /// on that measure's part in the next stock.
    pub(super) determinant: [[f32; 6]; 2],
}

/// Those of each year, and one less the leverage of each reading.
pub(super) fn variances(
    model: &PairModel,
    patterns: &[Measures<f32>],
) -> (Vec<YearVariances>, Vec<f64>) {
    let mut filtered = Vec::with_capacity(model.slopes.len());
    let gains = model.filter(patterns, |covariance| filtered.push(*covariance));
    let (mut years, mut left) =
        (vec![YearVariances::default(); filtered.len()], vec![0.0; gains.len()]);
    vectorised(
        #[inline(always)]
        || {
            let (mut curvature, mut at) = ([Row::default(); STATES], gains.len());
            for (year, own) in years.iter_mut().enumerate().rev() {
                let mixed = Row::transposed(&model.retreat(year, &curvature, Measures::default()));
                curvature = model.retreat(year, &mixed, Measures::default());
                for side in 0..2 {
                    own.determinant[side] =
                        determinant(model, (year, side), &filtered[year], &mixed);
                    own.logs[side] = of_logs(model, (year, side), &filtered[year], &curvature);
                }
                while at > 0 && usize::from(model.readings[at - 1].year) == year {
                    at -= 1;
                    left[at] = take_back(&mut curvature, &gains[at]);
                }
                own.curvatures = std::array::from_fn(|state| curvature[state].0[state]);
                let among = |part: usize| {
                    Matrix4::from_fn(|row, column| curvature[part + row].0[part + column])
                };
                own.correlated = [among(CONSTANT), among(SLOW)];
            }
        },
    );
    (years, left)
}

/// Adds a reading to the curvature, and gives one less its leverage.
#[inline(always)]
fn take_back(curvature: &mut Square, gain: &Gain) -> f64 {
    let (gains, loadings) = (Row(gain.gains.map(f64::from)), Row(gain.loadings.map(f64::from)));
    let bent = Row::combined(curvature, gains);
    let left = f64::from(gain.precision) + bent.dot(&gains);
    for (at, row) in curvature.iter_mut().enumerate() {
        *row += loadings.times(left * loadings.0[at] - bent.0[at]) + bent.times(-loadings.0[at]);
    }
    left
}

#[inline(always)]
fn of_logs(
    model: &PairModel,
    (year, side): (usize, usize),
    filtered: &Square,
    later: &Square,
) -> [f32; 3] {
    let mut weights = [Row::default(); 3];
    for way in [LEAVING, RETURNING] {
        let (at, own) = (2 * side + way, &mut weights[way].0);
        (own[CONSTANT + at], own[SLOW + at]) = (1.0, 1.0);
        own[YEARLY + at] = model.slopes[year][side].routine[way].into();
    }
    weights[2].0[ONWARD + side] = 1.0;
    let mut variances = [0.0; 3];
    for (variance, weights) in variances.iter_mut().zip(weights) {
        let shared = Row::combined(filtered, weights);
        *variance =
            (shared.dot(&weights) - Row::combined(later, shared).dot(&shared)).max(0.0) as f32;
    }
    variances
}

/// `mixed` has a row for each of the next year's states, and a column for each of this year's.
#[inline(always)]
fn determinant(
    model: &PairModel,
    (year, side): (usize, usize),
    filtered: &Square,
    mixed: &Square,
) -> [f32; 6] {
    let own = model.measures(year, &Row::combined(filtered, mixed[RESIDENTS + side]).0)[side];
    let (mut slopes, survival) = ([0.0; 6], model.slopes[year][side].survival);
    for (measure, sign) in
        [(LEAVING, 1.0), (ENTERING, 1.0), (RETURNING, -1.0), (EXITING, -1.0), (STOCK, survival)]
    {
        slopes[measure] = sign * own[measure] as f32;
    }
    slopes
}
