//! The smoother of one pair against dense algebra.

use migflux_runtime::effects::{
    COUNTED, Carry, LEAVING, Measures, PairModel, RETURNING, Reading, STATES, Slopes, Smoother,
    THROUGH, part,
};
use nalgebra::{DMatrix, DVector};

const YEARS: usize = 6;
const ALL: usize = YEARS * STATES;

/// Between 0.1 and 0.9.
fn number(seed: usize) -> f32 {
    0.5 + 0.4 * ((seed * seed + 3 * seed) as f32).sin()
}

fn pair() -> (PairModel, Vec<Measures<f32>>) {
    let slopes = |at: usize| Slopes {
        routine: [number(at), 1.0],
        yearly: [0.2, 0.1],
        error: 0.05,
        slow_step: 1.5,
        counted: 1.1,
        ..Slopes::new(
            &[90.0, 40.0, 20.0, 10.0, 30.0, 800.0, 800.0].map(|own| own * (1.0 + number(at))),
            0.98,
        )
    };
    let lower = |seed: usize| {
        std::array::from_fn(|row| {
            std::array::from_fn(|at| f32::from(at <= row) * 0.4 * number(seed + 4 * row + at))
        })
    };
    let mut patterns = vec![Measures::default(); 2];
    (patterns[0][0][LEAVING], patterns[0][0][THROUGH], patterns[0][1][RETURNING]) = (1.0, 1.0, 1.0);
    patterns[1][1][COUNTED] = 1.0;
    let reading = |year, pattern, slope| Reading { year, pattern, slope, ..Reading::default() };
    let carry = |kept| [Carry { kept, weights: patterns[0] }, Carry::default()];
    let model = PairModel {
        slopes: (0..YEARS).map(|year| [slopes(2 * year), slopes(2 * year + 1)]).collect(),
        constant: lower(0),
        slow: lower(16),
        onward: [0.5, 0.3],
        initial: [100.0, 200.0],
        readings: vec![
            reading(0, 0, 0.05),
            Reading { mismatch: [2.0, 0.0], ..reading(2, 0, 0.03) },
            reading(2, 1, 0.02),
            Reading { carried: Some(0), ..reading(4, 0, 0.01) },
            reading(5, 1, 0.02),
        ],
        carries: vec![Default::default(), Default::default(), carry(0.0), carry(1.0)],
        ..PairModel::default()
    };
    (model, patterns)
}

/// Every year's state and then every reading, after these inputs. It uses only the forward model.
fn forward(model: &PairModel, patterns: &[Measures<f32>], inputs: &[f64]) -> Vec<f64> {
    let (mut state, mut states, mut readings) = ([0.0; STATES], Vec::new(), Vec::new());
    for (year, inputs) in inputs.chunks(STATES).enumerate() {
        state.iter_mut().zip(inputs).for_each(|(own, input)| *own += input);
        let measures = model.measures(year, &state);
        for own in model.readings.iter().filter(|own| usize::from(own.year) == year) {
            let terms =
                measures.as_flattened().iter().zip(patterns[own.pattern as usize].as_flattened());
            let earlier = own.carried.map_or(0.0, |_| state[part::CARRIED]);
            let sum =
                earlier + terms.map(|(measure, &weight)| measure * f64::from(weight)).sum::<f64>();
            readings.push(
                sum * f64::from(own.slope) + state[part::MISMATCH] * f64::from(own.mismatch[0]),
            );
        }
        states.extend(state);
        model.advance(year, &mut state, &measures);
    }
    [states, readings].concat()
}

#[test]
fn the_smoother_finds_the_mode_that_dense_algebra_does() {
    let (model, patterns) = pair();
    let count = model.readings.len();
    let column = |at: usize| {
        forward(&model, &patterns, &Vec::from_iter((0..ALL).map(|own| f64::from(own == at))))
    };
    let response = DMatrix::from_vec(ALL + count, ALL, (0..ALL).flat_map(column).collect());
    let factor = DMatrix::from_fn(ALL, ALL, |row, column| {
        let (year, at, other) = (row / STATES, row % STATES, column % STATES);
        let among = match at / 4 {
            _ if column / STATES != year || other / 4 != at / 4 => 0.0,
            0 => model.constant[at][other],
            1 => model.slow[at - 4][other - 4],
            _ => f32::from(at == other),
        };
        f64::from(among * model.shocks(year)[at])
    });
    let inputs = DVector::from_fn(ALL, |at, _| 0.1 * f64::from(number(at)));
    let targets = DVector::from_fn(count, |at, _| 3.0 * f64::from(number(at + 50)));
    // A linear term in the returns of one side and year.
    let tilt = |state: &[f64]| {
        0.02 * model.measures(3, &std::array::from_fn(|at| state[3 * STATES + at]))[1][RETURNING]
    };
    let slopes = DVector::from_fn(ALL, |at, _| tilt(response.column(at).as_slice()));
    let readings = response.rows(ALL, count);
    let design = readings * &factor;
    let right = design.tr_mul(&(&targets - readings * &inputs)) + factor.tr_mul(&slopes);
    let shocks = (design.tr_mul(&design) + DMatrix::identity(ALL, ALL)).lu().solve(&right).unwrap();
    let expected = &response * (&inputs + factor * shocks);

    let mut smoother = Smoother::<f64>::default();
    smoother.start(&model, &[0.0], 1);
    smoother.tilt(&model, &[]);
    smoother.tilts[3][1][RETURNING] = 0.02;
    smoother.inputs.as_flattened_mut().copy_from_slice(inputs.as_slice());
    smoother.residuals.copy_from_slice(targets.as_slice());
    smoother.condition(&model, &model.gains(&patterns));
    smoother.smooth(&model);
    let fitted =
        targets.iter().zip(&smoother.residuals).map(|(target, residual)| target - residual);
    for (found, expected) in
        smoother.states.as_flattened().iter().copied().chain(fitted).zip(&expected)
    {
        assert!((found - expected).abs() < 1e-3 * (1.0 + expected.abs()), "{found} {expected}");
    }
}
