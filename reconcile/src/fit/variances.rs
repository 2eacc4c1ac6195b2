//! What a pair's readings leave uncertain, by the variance smoother (de Jong 1989).

use migflux_runtime::effects::part::{CONSTANT, ONWARD, RESIDENTS, SLOW, YEARLY};
use migflux_runtime::effects::{
    Gain, LEAVING, Measures, PairModel, RETURNING, Row, STATES, Square, State, vectorised,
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
    /// For each side, the slopes of half the log determinant in the logs of the leaving and the returning,
    /// through their parts in the later stocks.
    pub(super) determinant: [[f32; 2]; 2],
}

/// Those of each year, and one less the leverage of each reading.
pub(super) fn variances(
    model: &PairModel,
    patterns: &[Measures<f32>],
) -> (Vec<YearVariances>, Vec<f64>) {
    if model.readings.is_empty() {
        let of_year = |year| YearVariances {
            logs: [0, 1].map(|side| prior(model, year, side)),
            ..YearVariances::default()
        };
        return ((0..model.slopes.len()).map(of_year).collect(), Vec::new());
    }
    let mut years = vec![YearVariances::default(); model.slopes.len()];
    let left = backward(
        model,
        patterns,
        #[inline(always)]
        |year, [filtered, mixed, later, curvature]| {
            let own = &mut years[year];
            for side in 0..2 {
                let moves =
                    model.measures(year, &Row::combined(filtered, mixed[RESIDENTS + side]).0)[side];
                own.determinant[side] = [moves[LEAVING] as f32, -moves[RETURNING] as f32];
                own.logs[side] = of_logs(model, (year, side), filtered, later);
            }
            own.curvatures = std::array::from_fn(|state| curvature[state].0[state]);
            let among = |part: usize| {
                Matrix4::from_fn(|row, column| curvature[part + row].0[part + column])
            };
            own.correlated = [among(CONSTANT), among(SLOW)];
        },
    );
    (years, left)
}

/// The variance of each sum that is `asked` for, by its year and its slopes in the states.
pub(super) fn of_readings(
    model: &PairModel,
    patterns: &[Measures<f32>],
    asked: &[(usize, State<f32>)],
) -> Vec<f64> {
    let mut found = vec![0.0; asked.len()];
    backward(
        model,
        patterns,
        #[inline(always)]
        |year, [filtered, _, later, _]| {
            for (found, (_, loadings)) in
                found.iter_mut().zip(asked).filter(|(_, own)| own.0 == year)
            {
                *found = variance(Row(loadings.map(f64::from)), filtered, later);
            }
        },
    );
    found
}

/// Shows `visit` each year from the last. It gets the filtered covariance, and the curvature of the
/// later readings: between the next year's states and this year's, within this year's, and with this
/// year's readings too. Gives one less the leverage of each reading.
#[inline(always)]
fn backward(
    model: &PairModel,
    patterns: &[Measures<f32>],
    mut visit: impl FnMut(usize, [&Square; 4]),
) -> Vec<f64> {
    let mut filtered = Vec::with_capacity(model.slopes.len());
    let gains = model.filter(patterns, |covariance| filtered.push(*covariance));
    let mut left = vec![0.0; gains.len()];
    vectorised(
        #[inline(always)]
        || {
            let (mut curvature, mut at) = ([Row::default(); STATES], gains.len());
            for (year, filtered) in filtered.iter().enumerate().rev() {
                model.retreat(year, &mut curvature, Measures::default());
                let mixed = Row::transposed(&curvature);
                let mut later = mixed;
                model.retreat(year, &mut later, Measures::default());
                curvature = later;
                while at > 0 && usize::from(model.readings[at - 1].year) == year {
                    at -= 1;
                    left[at] = take_back(&mut curvature, &gains[at]);
                }
                visit(year, [filtered, &mixed, &later, &curvature]);
            }
        },
    );
    left
}

#[inline(always)]
fn variance(weights: Row<STATES>, filtered: &Square, later: &Square) -> f64 {
    let shared = Row::combined(filtered, weights);
    (shared.dot(&weights) - Row::combined(later, shared).dot(&shared)).max(0.0)
}

/// The variances of the logs before any reading, apart from the tails of the slow shocks.
fn prior(model: &PairModel, year: usize, side: usize) -> [f32; 3] {
    let own = &model.slopes[year][side];
    let of_way = |way: usize| {
        model.lasting_variance(2 * side + way) + (own.routine[way] * own.yearly[way]).powi(2)
    };
    [of_way(LEAVING), of_way(RETURNING), model.onward[side].powi(2)]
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
    for (own, weights) in variances.iter_mut().zip(weights) {
        *own = variance(weights, filtered, later) as f32;
    }
    variances
}
