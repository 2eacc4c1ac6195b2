//! Adds a few figures to a fitted model, from where it stands (`docs/model.md`, "Adding figures").
//!
//! The shared effects, the biases and the scales are held. Only the pairs that the figures select move, and
//! each moves where its own readings leave it least sure.

use std::collections::BTreeMap;

use migflux_runtime::axes::{Place, Year};
use migflux_runtime::effects::{
    Block, Central, Factors, Gain, LEAVING, PairModel, RETURNING, Smoother, Solution, SumLink,
    Total, central, pack, pairs, part, side_of, unpack,
};
use migflux_runtime::sums::{Observation, Quantity};
use migflux_runtime::{Panel, Result, roll_out_rates};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::evidence::selection::{Selection, weights_of_years};
use crate::tails::Shocks;
use crate::watch::Stage;

/// More figures than this would change what the model has learned.
pub(crate) const MOST_FIGURES: usize = 100;
const MOST_STEPS: usize = 30;
/// In a figure's errors: how near its goal it ends, and how far that may be from the figure itself.
const TOLERANCE: f64 = 0.05;
const MOST_MISSED: f64 = 3.0;
/// No log changes by more.
const FURTHEST: f32 = 8.0;

struct Added<'a> {
    row: &'a Observation,
    error: f64,
    selection: Selection,
    years: Vec<(Year, f32)>,
}

impl<'a> Added<'a> {
    /// `None` unless it is a sum of pairs' measures in the fitted `years`.
    fn new(frame: &Panel, years: usize, row: &'a Observation) -> Option<Self> {
        frame.check_years(&row.sum, frame.years.start + years as i32).ok()?;
        let selection = Selection::new(frame, &row.sum, true)
            .filter(|own| own.natives.is_empty() && own.onward.is_empty())?;
        Some(Self {
            row,
            error: row.error?.into(),
            selection,
            years: weights_of_years(frame, &row.sum),
        })
    }

    fn value(&self, central: &Central, places: &[[Place; 2]]) -> f64 {
        let terms = self.selection.weights.0.iter().flat_map(|(&(pair, side, measure), weight)| {
            self.years.iter().map(move |&(year, share)| {
                let own = central[(places[pair][side], year, places[pair][1 - side])];
                f64::from(own[measure] * weight * share)
            })
        });
        terms.sum()
    }

    /// How many of its errors the figure is above a value, and the slope of that in the value. A count is taken in logs.
    fn miss(&self, value: f64) -> (f64, f64) {
        let Observation { sum, value: given, .. } = self.row;
        let is_change = sum.quantity == Quantity::Stock && sum.period.start != sum.period.end;
        if sum.quantity == Quantity::Net || is_change {
            return ((given - value) / self.error, self.error.recip());
        }
        let [given, value] = [*given, value.max(0.0)].map(|own| own + self.error);
        (given / self.error * (given / value).ln(), given / self.error / value)
    }
}

/// The pairs that some figures select, with links to those figures' series alone.
struct Moving<'s> {
    solution: &'s Solution,
    pairs: BTreeMap<usize, (PairModel, Vec<Gain>)>,
    totals: Vec<Total>,
    series: usize,
    no_effects: Vec<f32>,
}

impl<'s> Moving<'s> {
    /// Each of the `figures` has its slope.
    fn new(solution: &'s Solution, figures: &[Added], slopes: &[f64]) -> Self {
        let (system, mut pairs) = (&solution.system, BTreeMap::<usize, PairModel>::new());
        let length = system.pairs[0].slopes.len();
        let mut totals = Vec::new();
        for (figure, &slope) in figures.iter().zip(slopes) {
            let at = (totals.len() * length) as u32;
            for (&(pair, side, measure), &weight) in &figure.selection.weights.0 {
                let unlinked = || PairModel { sums: Vec::new(), ..system.pairs[pair].clone() };
                let link = SumLink { at, side: side as u8, measure: measure as u8, weight };
                pairs.entry(pair).or_insert_with(unlinked).sums.push(link);
            }
            let terms = figure
                .years
                .iter()
                .map(|&(year, share)| (at + year.0 as u32, share * slope as f32));
            totals.push(Total { terms: terms.collect(), biases: Vec::new() });
        }
        let with_gains = |(at, pair): (usize, PairModel)| {
            let gains = pair.gains(&system.patterns);
            (at, (pair, gains))
        };
        let pairs = pairs.into_par_iter().map(with_gains).collect();
        Self {
            solution,
            pairs,
            series: totals.len() * length,
            totals,
            no_effects: vec![0.0; system.effects],
        }
    }

    fn tilts(&self, multipliers: &DVector<f64>) -> Vec<f32> {
        let mut tilts = vec![0.0; self.series];
        self.totals
            .iter()
            .zip(multipliers)
            .for_each(|(total, &own)| total.add_slopes(own as f32, &mut [], &mut tilts));
        tilts
    }

    /// Leaves a pair's response in the smoother.
    fn respond(
        &self,
        (pair, gains): &(PairModel, Vec<Gain>),
        tilts: &[f32],
        smoother: &mut Smoother<f32>,
    ) {
        smoother.start(pair, &self.no_effects, self.solution.system.period);
        smoother.tilt(pair, tilts);
        smoother.condition(pair, gains);
        smoother.smooth(pair);
    }

    /// Of the totals, without their noise.
    fn covariance(&self) -> DMatrix<f64> {
        let count = self.totals.len();
        let column = |at: usize| {
            let tilts = self.tilts(&DVector::from_fn(count, |row, _| f64::from(row == at)));
            let (mut series, mut smoother) = (vec![0.0; self.series], Smoother::default());
            let is_linked = |link: &SumLink| link.at as usize * count == at * self.series;
            for own in self.pairs.values().filter(|own| own.0.sums.iter().any(is_linked)) {
                self.respond(own, &tilts, &mut smoother);
                smoother.add_to_sums(&own.0, &mut series);
            }
            Vec::from_iter(self.totals.iter().map(|total| f64::from(total.of(&[], &series))))
        };
        let columns = (0..count).into_par_iter().map(column).collect::<Vec<_>>().concat();
        DMatrix::from_vec(count, count, columns).symmetric_part()
    }

    fn factors(&self, multipliers: &DVector<f64>) -> Factors {
        let (tilts, Solution { frame, system, .. }) = (self.tilts(multipliers), self.solution);
        let factor = |log: f32| log.clamp(-FURTHEST, FURTHEST).exp();
        Factors::from_sides(
            frame.places.len(),
            system.pairs[0].slopes.len() - 1,
            |first, second, factors| {
                let (pair, side) = side_of(first, second);
                factors.as_flattened_mut().fill(1.0);
                let Some(own @ (model, _)) = self.pairs.get(&pair) else { return 1.0 };
                let mut smoother = Smoother::default();
                self.respond(own, &tilts, &mut smoother);
                for ((factors, slopes), state) in
                    factors.iter_mut().zip(&model.slopes).zip(&smoother.states)
                {
                    let ([leaving, returning, onward], follows) =
                        (slopes[side].logs(state, side), slopes[side].follows);
                    *factors = [
                        leaving,
                        returning,
                        leaving * follows[LEAVING],
                        returning * follows[RETURNING],
                        onward,
                    ]
                    .map(factor);
                }
                factor(
                    smoother.states[0][part::RESIDENTS + side]
                        / model.slopes[0][side].stock.max(f32::MIN_POSITIVE),
                )
            },
        )
    }
}

fn fill(solution: &Solution, factors: &Factors, (birth, year): (Place, Year), rates: &mut [f32]) {
    let packed = &solution.rates[birth][year.0 * rates.len()..];
    rates.iter_mut().zip(packed).for_each(|(rate, &packed)| *rate = unpack(packed));
    factors.apply(year, solution.frame.edges_of(birth), rates);
}

/// With any factors on its rates.
pub(crate) fn central_of(solution: &Solution, factors: Option<&Factors>) -> Result<Central> {
    let (frame, years) = (&solution.frame, solution.system.pairs[0].slopes.len() - 1);
    let unchanged = || Factors::from_sides(frame.places.len(), years, |_, _, _| 1.0);
    let Some(factors) = factors else { return central_of(solution, Some(&unchanged())) };
    let (central, _) = central(frame, years, |birth, tally| {
        let initial = (birth, factors.initial_stocks(&solution.initial, birth));
        roll_out_rates(
            (frame, &solution.mortality),
            initial,
            years,
            |year, _, rates| fill(solution, factors, (birth, year), rates),
            tally,
        )
    })?;
    Ok(central)
}

fn values(solution: &Solution, factors: Option<&Factors>, figures: &[Added]) -> Result<Vec<f64>> {
    let (central, places) =
        (central_of(solution, factors)?, Vec::from_iter(pairs(solution.frame.places.len())));
    Ok(figures.par_iter().map(|own| own.value(&central, &places)).collect())
}

/// Whether these rows could be added at all, which is known before any fit is read.
pub(crate) fn may_take(rows: &[Observation]) -> bool {
    let is_plain = |row: &Observation| {
        row.error.is_some() && row.bound.is_none() && !row.sum.is_by_sex_or_age()
    };
    (1..=MOST_FIGURES).contains(&rows.len()) && rows.iter().all(is_plain)
}

/// Takes the `rows` into the solution, and gives the value that each then has. If it cannot meet them, it changes nothing.
pub(crate) fn add(
    solution: &mut Solution,
    rows: &[Observation],
    stage: Stage,
) -> Result<Option<Vec<f64>>> {
    let (frame, years) = (&solution.frame, solution.system.pairs[0].slopes.len() - 1);
    let figures = rows.iter().map(|row| Added::new(frame, years, row));
    let Some(figures) = figures.collect::<Option<Vec<_>>>() else { return Ok(None) };
    let misses = |values: &[f64]| -> (Vec<f64>, Vec<f64>) {
        figures.iter().zip(values).map(|(own, &value)| own.miss(value)).unzip()
    };
    let mut found = values(solution, None, &figures)?;
    let (first, slopes) = misses(&found);
    let moving = Moving::new(solution, &figures, &slopes);
    let covariance = moving.covariance();

    // The fitted model's errors have Student's tails, so it gives way to a figure that is far from it.
    let count = figures.len();
    let slack = DVector::from_fn(count, |at, _| {
        1.0 / Shocks::tail(first[at].powi(2) / (covariance[(at, at)] + 1.0)).max(1.0)
    });
    let Some(inverse) = (&covariance + DMatrix::from_diagonal(&slack)).try_inverse() else {
        return Ok(None);
    };
    let (mut multipliers, mut residuals, mut length) =
        (DVector::zeros(count), DVector::from_vec(first), 1.0);
    for step in 0..MOST_STEPS {
        stage(step, MOST_STEPS)?;
        if residuals.amax() <= TOLERANCE {
            break;
        }
        let next = &multipliers + length * &inverse * &residuals;
        let values = values(solution, Some(&moving.factors(&next)), &figures)?;
        let left = DVector::from_vec(misses(&values).0) - slack.component_mul(&next);
        if left.norm() < residuals.norm() {
            (multipliers, residuals, found) = (next, left, values);
        } else {
            length /= 2.0;
        }
    }
    let precision = (covariance + DMatrix::identity(count, count)).try_inverse();
    let is_met = residuals.amax() <= TOLERANCE
        && misses(&found).0.iter().all(|own| own.abs() <= MOST_MISSED);
    let Some(precision) = precision.filter(|_| is_met) else { return Ok(None) };

    let factors = moving.factors(&multipliers);
    let of_birth = |birth: usize| {
        let mut rates = vec![0.0; frame.edges_of(Place(birth)).len()];
        let of_year = |year: usize| {
            fill(solution, &factors, (Place(birth), Year(year)), &mut rates);
            Vec::from_iter(rates.iter().copied().map(pack))
        };
        (0..years).flat_map(of_year).collect()
    };
    let rates = (0..frame.places.len()).into_par_iter().map(of_birth).collect();
    let initial =
        frame.all_places().flat_map(|birth| factors.initial_stocks(&solution.initial, birth));
    let initial = initial.map(|stock| stock as f32).collect();

    // The draws take the figures as the totals of one more block.
    let Moving { pairs, totals, series, .. } = moving;
    let system = &mut solution.system;
    let start = system.series as u32;
    for (at, (own, _)) in pairs {
        system.pairs[at]
            .sums
            .extend(own.sums.into_iter().map(|link| SumLink { at: start + link.at, ..link }));
    }
    for total in totals {
        let terms = total.terms.into_iter().map(|(at, weight)| (start + at, weight));
        system.totals.push(Total { terms: terms.collect(), ..total });
    }
    system.series += series;
    let precision = precision.iter().map(|&own| own as f32).collect();
    system.blocks.push(Block { totals: count, precision, ..Block::default() });
    (solution.initial, solution.rates) = (initial, rates);
    Ok(Some(found))
}
