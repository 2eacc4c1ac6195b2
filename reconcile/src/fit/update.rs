//! A step: the latent values move toward the linear model's mode, and the tails and scales follow.

use migflux_runtime::effects::part::{CONSTANT, ERROR, ONWARD, RESIDENTS, SLOW, YEARLY};
use migflux_runtime::effects::{
    ENTERING, EXITING, LEAVING, ONWARD_PERSISTENCE, PairModel, RETURNING, STOCK, Slopes, Smoother,
    over_pairs,
};
use nalgebra::{Matrix4, Vector4};

use super::linearise::CRISIS_STD;
use super::variances::{YearVariances, variances};
use super::{Fit, Lessons};
use crate::likelihood::{Figure, Form};
use crate::point::PairPoint;
use crate::prior::scales::{self, Scales, Scores};
use crate::tails::Shocks;

/// The longest step in any log.
const MAX_STEP: f32 = 1.0;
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
    fn learn(&mut self, figure: &mut Figure, residual: f64, left: f64, lessons: Lessons) {
        let shocks = figure.learn(residual, left, lessons.figures_tails).unwrap_or_default();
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
    pub(super) fn update(&mut self, lessons: Lessons) {
        let (unknowns, occam) = (self.unknowns(), std::mem::take(&mut self.occam));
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
            let (variances, left) = variances(model, &system.patterns);
            for ((figure, &residual), left) in
                own.figures.iter_mut().zip(&smoother.residuals).zip(left)
            {
                gathered.learn(figure, residual.into(), left, lessons);
            }
            let solved = Solved { model, smoother, variances: &variances, scales };
            let mut scores = Scores::default();
            solved.step(point, &mut gathered.moves);
            solved.learn(point, &mut scores, lessons);
            solved.set_occam(point);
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
        self.occam = vec![0.0; occam.len()];
        for block in &self.blocks {
            for (row, at) in block.totals.clone().enumerate() {
                let (total, left) = (&mut evidence.totals[at], block.precision[(row, row)]);
                if !matches!(total.figure.form, Form::Count { .. }) {
                    // Larger flows both ways would make any net figure less surprising, and pay for it here.
                    let slope = (left.min(1.0) - 1.0) / (total.figure.tangent.gross + 1.0);
                    total
                        .terms
                        .iter()
                        .for_each(|&(at, weight)| self.occam[at as usize] += slope * weight.abs());
                }
                all.learn(&mut total.figure, unknowns[system.effects + at], left.into(), lessons);
            }
        }
        self.change = all.moves[0] / all.moves[1].max(f64::MIN_POSITIVE);
        self.shared.learn(&self.effects, lessons.effects_tails, lessons.scales);
        scales.learn_onward_mean(&all.scores);
        if lessons.scales {
            scales.learn(&all.scores);
            evidence.noise.learn(&all.noise);
        }
    }
}

/// The central persons in each measure up to the stock.
fn persons(slopes: &Slopes) -> [f32; 6] {
    let survivors = slopes.stock * slopes.survival;
    let returning = survivors * (1.0 - slopes.exit_share) * slopes.return_share;
    [
        slopes.leaving,
        returning,
        slopes.entering,
        survivors * slopes.exit_share,
        slopes.through,
        slopes.stock,
    ]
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
        let mut crisis_steps = vec![[0.0; 4]; states.len()];
        for (year, cells) in point.cells.iter_mut().enumerate() {
            for at in 0..4 {
                let (cell, slopes, way) =
                    (&mut cells[at / 2], &self.model.slopes[year][at / 2], at % 2);
                let (share, slope) = (slopes.routine[way], adjoints[year][YEARLY + at]);
                cell.own[way] = states[year][CONSTANT + at] + states[year][SLOW + at];
                let yearly = share * stds[at].powi(2) * cell.tails.yearly[way] * slope;
                let step =
                    cell.centre(way) + effects[year][at] + cell.own[way] + yearly - cell.logs[way];
                let crisis = (1.0 - share) * CRISIS_STD.powi(2) * cell.tails.crisis[way] * slope;
                crisis_steps[year][at] = crisis - cell.crisis_logs[way];
                let (size, step) = (persons(slopes)[way], step.clamp(-MAX_STEP, MAX_STEP));
                let whole = share * step + (1.0 - share) * crisis_steps[year][at];
                *moves = [
                    moves[0] + f64::from(size * whole.abs().min(MAX_STEP)),
                    moves[1] + f64::from(size),
                ];
                agreement += size * share * step * cell.proposed[way];
                cell.proposed[way] = step;
            }
        }
        point.damping =
            (point.damping * DAMPING[usize::from(agreement >= 0.0)]).clamp(LEAST_DAMPING, 1.0);
        let damping = point.damping;
        let taken = |step: f32| damping * step.clamp(-MAX_STEP, MAX_STEP);
        for (year, cells) in point.cells.iter_mut().enumerate() {
            for (side, cell) in cells.iter_mut().enumerate() {
                for way in [LEAVING, RETURNING] {
                    cell.logs[way] += taken(cell.proposed[way]);
                    cell.crisis_logs[way] += taken(crisis_steps[year][2 * side + way]);
                }
                cell.onward += taken(states[year][ONWARD + side]);
                cell.error += taken(states[year][ERROR + side]);
                for (own, found) in cell.variances.iter_mut().zip(self.variances[year].logs[side]) {
                    *own += damping * (found - *own);
                }
            }
        }
        for (side, own) in point.sides.iter_mut().enumerate() {
            own.initial += taken(
                states[0][RESIDENTS + side]
                    / self.model.slopes[0][side].stock.max(f32::MIN_POSITIVE),
            );
        }
    }

    /// Adds what its shocks say of the scales, and gives them their tails.
    fn learn(&self, point: &mut PairPoint, scores: &mut Scores, lessons: Lessons) {
        let (features, yearly) = (point.features(), self.yearly_stds(point));
        let slow = Matrix4::from_fn(|row, column| f64::from(self.model.slow[row][column]));
        let mut correlated = [[Matrix4::zeros(); 2]; 2];
        let (mut of_channels, mut of_sides) = ([Shocks::default(); 4], [[Shocks::default(); 3]; 2]);
        let renew = |tail: &mut f32, shocks: Shocks, count| {
            *tail = if lessons.effects_tails { shocks.multiplier(*tail, count) } else { 1.0 };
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
                if part == SLOW {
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
                        ((1.0 - share) * CRISIS_STD).powi(2) * cell.tails.crisis[way],
                        YEARLY + at,
                    );
                    renew(&mut cell.tails.yearly[way], routine, 1.0);
                    renew(&mut cell.tails.crisis[way], crisis, 1.0);
                    of_channels[at] += routine;
                }
                let error = shock(stds[ERROR + side].powi(2), ERROR + side);
                renew(&mut cell.tails.error, error, 1.0);
                of_sides[side][1 + year.min(1)] += error;
                of_sides[side][0] += shock(stds[ONWARD + side].powi(2), ONWARD + side);
                scores.onward[0] += slopes[ONWARD + side]
                    * f64::from(1.0 - ONWARD_PERSISTENCE * f32::from(year > 0));
            }
        }
        for (part, factor) in
            [(scales::CONSTANT, &self.model.constant), (scales::SLOW, &self.model.slow)]
        {
            scores.add_correlated(part, features.channels, factor, correlated[part / 2]);
        }
        (0..4).for_each(|at| {
            scores.add(scales::YEARLY + at % 2, features.channels[at], of_channels[at])
        });
        for (side, [onward, first, steps]) in of_sides.into_iter().enumerate() {
            scores.add(scales::ONWARD, features.onward[side], onward);
            scores.add(scales::FIRST_ERROR, features.stocks[side], first);
            scores.add(scales::ERROR_STEP, features.stocks[side], steps);
            // No more than each shock's worth can be known of a side's mean, which makes for a short step.
            scores.onward[1] +=
                onward.explained.min(2.0) / f64::from(self.model.onward[side]).powi(2);
        }
    }

    /// Each measure enters the log of the next stock by its share of that stock, so the determinant
    /// grows with the measure and falls with the stock.
    fn set_occam(&self, point: &mut PairPoint) {
        for side in 0..2 {
            let mut before = 0.0;
            for (year, cells) in point.cells.iter_mut().enumerate() {
                let (own, persons) = (
                    self.variances[year].determinant[side],
                    persons(&self.model.slopes[year][side]),
                );
                for measure in [LEAVING, RETURNING, ENTERING, EXITING] {
                    cells[side].occam[measure] = -own[measure] / persons[measure].max(FEWEST);
                }
                cells[side].occam[STOCK] = (before - own[STOCK]) / persons[STOCK].max(FEWEST);
                before = own.iter().sum();
            }
        }
    }
}
