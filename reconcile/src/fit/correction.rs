//! A learned model of the networks' errors: boosted trees on what the fit found for observed pairs.
//!
//! A pair's correction comes from trees that never saw it, so the scales that are learned afterwards
//! hold for pairs without data too.

use forust_ml::objective::ObjectiveType;
use forust_ml::{GradientBooster, Matrix};
use migflux_runtime::effects::{LEAVING, PairModel, RETURNING};
use migflux_runtime::{Error, Panel, Result};
use rayon::prelude::*;

use crate::point::{Cell, PairPoint};

/// A case is one side and way over this many years.
const YEARS: usize = 5;
const FOLDS: usize = 3;
/// A case is learned from if the data explain this share of its prior variance.
const LEAST_EXPLAINED: f32 = 0.4;
/// With fewer such cases there is no correction.
const MIN_CASES: usize = 3_000;
const MAX_ERROR: f32 = 3.0;
const TREES: usize = 150;
const DEPTH: usize = 6;
const RATE: f32 = 0.08;
const BINS: u16 = 48;
const LEAST_LEAF: f32 = 60.0;

/// A pair, a side and a span of years.
type Case = (usize, usize, usize);

struct Cases<'c> {
    panel: &'c Panel,
    points: &'c [PairPoint],
    models: &'c [PairModel],
    years: usize,
}

impl Cases<'_> {
    fn cells(&self, (pair, _, span): Case) -> &[[Cell; 2]] {
        &self.points[pair].cells[span * YEARS..self.years.min((span + 1) * YEARS)]
    }

    fn mean(&self, case: Case, of: impl Fn(&[Cell; 2]) -> f32) -> f32 {
        self.cells(case).iter().map(of).sum::<f32>() / self.cells(case).len() as f32
    }

    /// Both sides' flows and stocks, before and after, and every covariate of the two places.
    fn features(&self, case @ (pair, side, span): Case) -> Vec<f32> {
        let (point, cells, n) = (&self.points[pair], self.cells(case), self.panel.places.len());
        let (year, mut features) = (span * YEARS + cells.len() / 2, vec![span as f32]);
        for side in [side, 1 - side] {
            let [out, back, stock] =
                [0, 1, 2].map(|at| self.mean(case, |own| own[side].persons[at]));
            let stock_in = |year: usize| point.cells[year.min(self.years - 1)][side].persons[2];
            let [before, first, last] =
                [span.saturating_sub(1), span, span + 1].map(|own| stock_in(own * YEARS));
            let own = point.sides[side];
            features.extend([
                out,
                back,
                stock,
                out / stock,
                back / stock,
                last / first,
                first / before,
            ]);
            features.extend([
                (last - first) / (out + 1.0),
                own.through,
                own.disagreement[0],
                own.has_stocks.into(),
            ]);
            let [first, second] = [point.places[side].0, point.places[1 - side].0];
            features.push(self.panel.population[year * n + first]);
            features.extend(self.panel.covariates.iter().map(|covariate| {
                let values = covariate.layout.in_year(&covariate.values, year, n);
                values[if covariate.layout.is_pair() { first * n + second } else { first }]
            }));
        }
        features
    }

    /// Column by column.
    fn matrix(&self, cases: &[Case]) -> Vec<f64> {
        let mut columns = Vec::new();
        for (row, &case) in cases.iter().enumerate() {
            let features = self.features(case);
            columns.resize(features.len() * cases.len(), 0.0);
            for (column, feature) in features.into_iter().enumerate() {
                columns[column * cases.len() + row] = feature.into();
            }
        }
        columns
    }

    /// The error that the data show, freed of the prior's pull toward zero, and its weight.
    fn target(&self, case @ (pair, side, _): Case, way: usize) -> Option<[f64; 2]> {
        let (model, channel) = (&self.models[pair], 2 * side + way);
        let prior = model.lasting_variance(channel);
        let explained = 1.0 - self.mean(case, |own| own[side].variances[way]) / prior;
        let own =
            (self.mean(case, |own| own[side].own[way]) / explained).clamp(-MAX_ERROR, MAX_ERROR);
        let error = own + self.mean(case, |own| own[side].correction[way]);
        let is_known = explained > LEAST_EXPLAINED && !model.readings.is_empty();
        is_known.then(|| [error.into(), explained.into()])
    }

    /// The corrections of one fold's cases, in their order.
    fn predict(&self, all: &[Case], way: usize, fold: usize) -> Result<Vec<f64>> {
        let (own, others): (Vec<Case>, Vec<Case>) =
            all.iter().partition(|case| case.0 % FOLDS == fold);
        let known = others.into_iter().filter_map(|case| Some((case, self.target(case, way)?)));
        let (known, targets): (Vec<_>, Vec<_>) = known.unzip();
        if known.len() < MIN_CASES {
            return Ok(vec![0.0; own.len()]);
        }
        let [errors, weights] = [0, 1].map(|at| Vec::from_iter(targets.iter().map(|own| own[at])));
        let mut trees = GradientBooster::default()
            .set_objective_type(ObjectiveType::SquaredLoss)
            .set_iterations(TREES)
            .set_max_depth(DEPTH)
            .set_learning_rate(RATE)
            .set_nbins(BINS)
            .set_min_leaf_weight(LEAST_LEAF)
            .set_parallel(false);
        let features = self.matrix(&known);
        let width = features.len() / known.len();
        let fitted =
            trees.fit(&Matrix::new(&features, known.len(), width), &errors, &weights, None);
        fitted.map_err(|cause| {
            Error::invalid("the model of the networks' errors", cause.to_string())
        })?;
        // In parts that stay in the cache.
        let part = |cases: &[Case]| {
            trees.predict(&Matrix::new(&self.matrix(cases), cases.len(), width), false)
        };
        Ok(own.chunks(512).flat_map(part).collect())
    }
}

/// Replaces every pair's correction.
pub(super) fn learn(panel: &Panel, models: &[PairModel], points: &mut [PairPoint]) -> Result<()> {
    let years = points[0].cells.len() - 1;
    let (spans, cases) = (years.div_ceil(YEARS), Cases { panel, points, models, years });
    let of_side = |at: usize| (0..spans).map(move |span| (at / 2, at % 2, span));
    let all = Vec::from_iter((0..2 * points.len()).flat_map(of_side));
    let tasks = (0..2 * FOLDS).into_par_iter().with_max_len(1);
    let found = tasks
        .map(|task| cases.predict(&all, task / FOLDS, task % FOLDS))
        .collect::<Result<Vec<_>>>()?;
    let of = |(pair, side, span): Case, way: usize| {
        found[way * FOLDS + pair % FOLDS][(2 * (pair / FOLDS) + side) * spans + span]
    };
    // Trees that only follow noise are shrunk away by their slope on the cases that they never saw.
    let slopes = [LEAVING, RETURNING].map(|way| {
        let known = all.iter().filter_map(|&case| Some((of(case, way), cases.target(case, way)?)));
        let sums =
            known.fold([0.0, f64::MIN_POSITIVE], |[both, squares], (own, [error, weight])| {
                [both + weight * own * error, squares + weight * own * own]
            });
        (sums[0] / sums[1]).clamp(0.0, 1.0)
    });
    for (pair, point) in points.iter_mut().enumerate() {
        for (year, cells) in point.cells[..years].iter_mut().enumerate() {
            // On a line between the middles of the spans.
            let position =
                ((year as f64 - (YEARS / 2) as f64) / YEARS as f64).clamp(0.0, (spans - 1) as f64);
            let (before, share) = (position as usize, position.fract());
            for (side, cell) in cells.iter_mut().enumerate() {
                cell.correction = [LEAVING, RETURNING].map(|way| {
                    let [first, second] = [before, (before + 1).min(spans - 1)]
                        .map(|span| of((pair, side, span), way));
                    (slopes[way] * (first + share * (second - first))) as f32
                });
            }
        }
    }
    Ok(())
}
