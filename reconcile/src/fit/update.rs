//! A step: the latent values move toward the linear model's mode, and the tails and scales follow.

use migflux_runtime::effects::part::{CONSTANT, ERROR, MISMATCH, ONWARD, RESIDENTS, SLOW, YEARLY};
use migflux_runtime::effects::{LEAVING, PairModel, RETURNING, Smoother, over_pairs};
use nalgebra::{Matrix4, Vector4};

use super::{Fit, solve};

use super::variances::{YearVariances, variances};
use crate::likelihood::{Figure, Form};
use crate::point::PairPoint;
use crate::prior::scales::{self, Scales, Scores};
use crate::tails::{MOST_OF_CRISES, MOST_OF_ERRORS, MOST_OF_MOVES, Shocks};

/// No log goes further from zero than the first number, nor any other latent value than the second.
/// Figures that would need more are out of reach, as when they ask for more people than there are.
const FURTHEST: [f32; 2] = [8.0, 3.0];
/// A posterior variance in logs counts up to this.
const MOST_VARIANCE: f32 = 2.0;
/// A pair takes a shorter share of its steps after one turns back, and otherwise a longer one.
const DAMPING: [f32; 2] = [0.5, 1.3];
const LEAST_DAMPING: f32 = 0.1;
/// A log's slope is taken at no fewer persons than this.
const FEWEST: f32 = 0.01;

/// What some pairs and totals say.
struct Gathered {
    scores: Scores,
    /// By group of figures.
    noise: Vec<[Shocks; 3]>,
    /// The moves that the step would change, and all of them.
    moves: [f64; 2],
}

impl Gathered {
    fn learn(&mut self, figure: &mut Figure, residual: f64, left: f64) {
        let shocks = figure.learn(residual, left).unwrap_or_default();
        (0..3).for_each(|part| self.noise[figure.group as usize][part] += shocks[part]);
    }
}

/// One pair, with the mode of its linear model.
struct Solved<'s> {
    model: &'s PairModel,
    smoother: &'s Smoother<f32>,
    variances: &'s [YearVariances],
    scales: &'s Scales,
}

impl Fit<'_> {
    /// Unless it `learns`, only the latent values move.
    pub(super) fn update(&mut self, (learns, learns_scales): (bool, bool)) {
        let (unknowns, occam) = (self.unknowns(), self.occam.clone());
        let given = self.given(&unknowns, &occam);
        let Self { system, gains, scales, evidence, points, .. } = self;
        let groups = evidence.noise.groups.len();
        let empty = || Gathered {
            scores: Scores::default(),
            noise: vec![Default::default(); groups],
            moves: [0.0; 2],
        };
        let parts = &mut Vec::from_iter(points.iter_mut().zip(&mut evidence.pairs));
        let runs = over_pairs(parts, empty, |at, (point, own), smoother, gathered| {
            let model = &system.pairs[at];
            given.smooth((model, &gains[at]), Some((point, &own.figures)), smoother);
            for (figure, reading) in own.figures.iter_mut().zip(&model.readings) {
                let state = &smoother.states[usize::from(reading.year)][MISMATCH..];
                figure.offset = (reading.mismatch[0] * state[0] + reading.mismatch[1] * state[1])
                    * figure.std() as f32;
            }
            let solved = Solved { model, smoother, variances: &[], scales };
            solved.step(point, &mut gathered.moves);
            if !learns {
                return;
            }
            let (variances, left) = variances(model, &system.patterns);
            for ((figure, &residual), left) in
                own.figures.iter_mut().zip(&smoother.residuals).zip(left)
            {
                gathered.learn(figure, residual.into(), left);
            }
            let (solved, mut scores) =
                (Solved { variances: &variances, ..solved }, Scores::default());
            solved.learn(point, &mut scores);
            solved.set_spread(point);
            if !model.readings.is_empty() {
                gathered.scores += scores;
            }
        });
        let mut all = empty();
        for run in runs {
            all.scores += run.scores;
            all.moves = [0, 1].map(|at| all.moves[at] + run.moves[at]);
            let both = all.noise.as_flattened_mut().iter_mut().zip(run.noise.as_flattened());
            both.for_each(|(all, &own)| *all += own);
        }
        self.change = all.moves[0] / all.moves[1].max(f64::MIN_POSITIVE);
        if !learns {
            return;
        }
        self.occam.fill(0.0);
        for block in &self.blocks {
            for (row, at) in block.totals.clone().enumerate() {
                let (total, left) = (&mut evidence.totals[at], block.precision[(row, row)]);
                if matches!(total.figure.form, Form::Net | Form::Residual { .. }) {
                    // Larger flows both ways would make any net figure less surprising, and pay for it here.
                    let slope = (left.min(1.0) - 1.0) / (total.figure.tangent.gross + 1.0);
                    total
                        .terms
                        .iter()
                        .for_each(|&(at, weight)| self.occam[at as usize] += slope * weight.abs());
                }
                all.learn(&mut total.figure, unknowns[system.effects + at], left.into());
            }
        }

        self.shared.learn(&self.effects, learns_scales);
        scales.learn_smoothing(&all.scores);
        if learns_scales {
            scales.learn(&all.scores);
            evidence.noise.learn(&all.noise);
        }
    }
}

impl Solved<'_> {
    /// The standard deviation of each channel's yearly routine part, without its tail.
    fn yearly_stds(&self, point: &PairPoint) -> [f32; 4] {
        let features = point.features().channels;
        std::array::from_fn(|at| self.scales.std(scales::YEARLY + at % 2, features[at]))
    }

    /// Moves the latent values, and adds to the `moves` that would change and to all of them.
    fn step(&self, point: &mut PairPoint, moves: &mut [f64; 2]) {
        let (Smoother { states, adjoints, effects, .. }, stds) =
            (self.smoother, self.yearly_stds(point));
        let mut agreement = 0.0;
        let [mut steps, mut crisis_steps] = [(); 2].map(|()| vec![[0.0; 4]; states.len()]);
        for (year, cells) in point.cells.iter_mut().enumerate() {
            for at in 0..4 {
                let (cell, slopes, way) =
                    (&mut cells[at / 2], &self.model.slopes[year][at / 2], at % 2);
                let (share, slope) = (slopes.routine[way], adjoints[year][YEARLY + at]);
                cell.own[way] = states[year][CONSTANT + at] + states[year][SLOW + at];
                let yearly = share * stds[at].powi(2) * cell.tails.yearly[way] * slope;
                let goal = cell.centre(way, self.scales.smoothing)
                    + effects[year][at]
                    + cell.own[way]
                    + yearly;
                let step = goal.clamp(-FURTHEST[0], FURTHEST[0]) - cell.logs[way];
                let crisis =
                    (1.0 - share) * cell.crisis_variance(way) * cell.tails.crisis[way] * slope;
                crisis_steps[year][at] =
                    crisis.clamp(-FURTHEST[1], FURTHEST[1]) - cell.crisis_logs[way];
                let (size, step) = (slopes.persons()[way], step.clamp(-1.0, 1.0));
                let whole = share * step + (1.0 - share) * crisis_steps[year][at];
                *moves =
                    [moves[0] + f64::from(size * whole.abs().min(1.0)), moves[1] + f64::from(size)];
                let whole = whole.clamp(-1.0, 1.0);
                agreement += size * whole * cell.proposed[way];
                (cell.proposed[way], steps[year][at]) = (whole, step);
            }
        }
        point.damping =
            (point.damping * DAMPING[usize::from(agreement >= 0.0)]).clamp(LEAST_DAMPING, 1.0);
        let (damping, within) = (point.damping, |own: f32| own.clamp(-FURTHEST[1], FURTHEST[1]));
        let taken = |step: f32| damping * solve::step(step);
        for (year, cells) in point.cells.iter_mut().enumerate() {
            for (side, cell) in cells.iter_mut().enumerate() {
                for way in [LEAVING, RETURNING] {
                    cell.logs[way] += taken(steps[year][2 * side + way]);
                    cell.crisis_logs[way] += taken(crisis_steps[year][2 * side + way]);
                }
                cell.onward = within(cell.onward + taken(states[year][ONWARD + side]));
                cell.error = within(cell.error + taken(states[year][ERROR + side]));
            }
        }
        for (side, own) in point.sides.iter_mut().enumerate() {
            let stock = self.model.slopes[0][side].stock.max(f32::MIN_POSITIVE);
            own.initial =
                (own.initial + taken(states[0][RESIDENTS + side] / stock)).clamp(-1.0, 1.0);
        }
    }

    /// Adds what its shocks say of the scales, and gives them their tails.
    fn learn(&self, point: &mut PairPoint, scores: &mut Scores) {
        let (features, yearly) = (point.features(), self.yearly_stds(point));
        let slow = Matrix4::from_fn(|row, column| f64::from(self.model.slow[row][column]));
        let mut correlated = [[Matrix4::zeros(); 2]; 2];
        let (mut of_channels, mut of_sides) = ([Shocks::default(); 4], [[Shocks::default(); 2]; 2]);
        let renew = |tail: &mut f32, shocks: Shocks, count| {
            *tail = shocks.multiplier(*tail, count).min(MOST_OF_MOVES)
        };
        for (year, (cells, own)) in point.cells.iter_mut().zip(self.variances).enumerate() {
            let (stds, slopes) =
                (self.model.shocks(year), self.smoother.adjoints[year].map(f64::from));
            let shock = |variance: f32, at: usize| {
                Shocks::of(variance.into(), slopes[at], own.curvatures[at])
            };
            for (sums, (part, curvature)) in
                correlated.iter_mut().zip([CONSTANT, SLOW].into_iter().zip(own.correlated))
            {
                let (slopes, variance) = (
                    Vector4::from_row_slice(&slopes[part..part + 4]),
                    f64::from(stds[part]).powi(2),
                );
                sums[0] += slopes * slopes.transpose() * variance;
                sums[1] += curvature * variance;
                // A first value is no shock. With tails, a pair could begin at any size and then fade.
                if part == SLOW && year > 0 {
                    let (squares, explained) =
                        (slow.tr_mul(&slopes).norm_squared(), (curvature * slow).dot(&slow));
                    renew(
                        &mut cells[0].tails.slow,
                        Shocks { squares, explained }.times(variance),
                        4.0,
                    );
                }
            }
            for (side, cell) in cells.iter_mut().enumerate() {
                for way in [LEAVING, RETURNING] {
                    let (at, share) = (2 * side + way, self.model.slopes[year][side].routine[way]);
                    let routine =
                        shock((share * yearly[at]).powi(2) * cell.tails.yearly[way], YEARLY + at);
                    let crisis = shock(
                        (1.0 - share).powi(2) * cell.crisis_variance(way) * cell.tails.crisis[way],
                        YEARLY + at,
                    );
                    renew(&mut cell.tails.yearly[way], routine, 1.0);
                    cell.tails.crisis[way] =
                        crisis.multiplier(cell.tails.crisis[way], 1.0).min(MOST_OF_CRISES);
                    let roughness = f64::from(share * cell.roughness[way]);
                    scores.smoothing[0] -= roughness * slopes[YEARLY + at];
                    // Neighbouring years' roughness may have the opposite sign, which up to doubles the curvature.
                    scores.smoothing[1] +=
                        2.0 * roughness * roughness * own.curvatures[YEARLY + at];
                    of_channels[at] += routine;
                }
                let error = shock(stds[ERROR + side].powi(2), ERROR + side);
                // A first error is no recount. With tails, its decay would pass for any growth of a stock.
                if year > 0 {
                    cell.tails.error = error.multiplier(cell.tails.error, 1.0).min(MOST_OF_ERRORS);
                }
                scores.mismatch += shock(stds[MISMATCH + side].powi(2), MISMATCH + side);
                of_sides[side][1] += error;
                of_sides[side][0] += shock(stds[ONWARD + side].powi(2), ONWARD + side);
            }
        }
        for (part, factor) in
            [(scales::CONSTANT, &self.model.constant), (scales::SLOW, &self.model.slow)]
        {
            scores.add_correlated(
                (self.scales, part),
                features.channels,
                factor,
                correlated[part / 2],
            );
        }
        (0..4).for_each(|at| {
            scores.add(
                (self.scales, scales::YEARLY + at % 2),
                features.channels[at],
                of_channels[at],
            )
        });
        for (side, [onward, steps]) in of_sides.into_iter().enumerate() {
            scores.add((self.scales, scales::ONWARD), features.onward[side], onward);

            scores.add((self.scales, scales::ERROR), features.stocks[side], steps);
        }
    }

    /// Renews the variances of its logs, and the slopes of the log determinant.
    ///
    /// Of those, only the direction counts in which arrivals and departures grow alike. The rest of the slope would
    /// move the stock, and is taken up by its counts. What is left is split so as to move no stock itself.
    fn set_spread(&self, point: &mut PairPoint) {
        for ((cells, own), slopes) in
            point.cells.iter_mut().zip(self.variances).zip(&self.model.slopes)
        {
            for side in 0..2 {
                for (variance, found) in cells[side].variances.iter_mut().zip(own.logs[side]) {
                    *variance += point.damping * (found.min(MOST_VARIANCE) - *variance);
                }
                let [leaving, returning, .., stock, _] =
                    slopes[side].persons().map(|own| own.max(FEWEST));
                let slope = own.determinant[side][LEAVING] / leaving
                    + own.determinant[side][RETURNING] / returning;
                // The slope is held in persons, where one that favoured moves would grow without end.
                let slope = slope.max(0.0);
                let of_leaving = 1.0 / (1.0 + (leaving / returning).powi(2));
                let of_returning = -slope * (1.0 - of_leaving);
                cells[side].occam =
                    [-slope * of_leaving, of_returning, -of_returning * returning / stock];
            }
        }
    }
}
