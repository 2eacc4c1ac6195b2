//! The model to first order, around where the fit stands.

use std::ops::{Add, AddAssign, Sub};

use migflux_runtime::axes::{Axis, Year};
use migflux_runtime::effects::{
    COUNTED, Central, LEAVING, MEASURES, Measures, Mortality, PairModel, RETURNING, Real, STOCK,
    Slopes, Total, over_pairs, summed,
};
use migflux_runtime::sums::Quantity;
use migflux_runtime::{Panel, Result};
use rayon::prelude::*;

use super::Fit;
use crate::evidence::Exact;
use crate::likelihood::{Figure, Modelled};
use crate::noise::Noise;
use crate::point::PairPoint;
use crate::prior::scales::{CONSTANT, ERROR, ONWARD, SLOW, Scales, YEARLY};

impl Add for Modelled {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            gross: self.gross + other.gross,
            crisis: self.crisis + other.crisis,
            plain: self.plain + other.plain,
        }
    }
}

impl AddAssign for Modelled {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Modelled {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other.by(-1.0)
    }
}

impl Real for Modelled {
    fn by(self, factor: f32) -> Self {
        let (factor, size) = (f64::from(factor), f64::from(factor.abs()));
        let Self { value, gross, crisis, plain } = self;
        Self {
            value: value * factor,
            gross: gross * size,
            crisis: crisis * size,
            plain: plain * factor,
        }
    }
}

fn routine(persons: f32) -> Modelled {
    let value = persons.into();
    Modelled { value, gross: value, crisis: 0.0, plain: value }
}

fn weighed(measures: &Measures<Modelled>, weights: &Measures<f32>) -> Modelled {
    let terms = measures.as_flattened().iter().zip(weights.as_flattened());
    terms
        .filter(|(_, weight)| **weight != 0.0)
        .fold(Modelled::default(), |sum, (own, &weight)| sum + own.by(weight))
}

fn linearise(
    figure: &mut Figure,
    modelled: Modelled,
    effects: &[f64],
    (noise, widening): (&Noise, f64),
) -> [f32; 2] {
    let bias = figure.biases.iter().map(|&at| effects[at as usize]).sum();
    // Stocks are widened with the effects, since a draw follows them only through those.
    let widening =
        if noise.class(figure.group).quantity == Quantity::Stock { widening } else { 1.0 };
    figure.linearise(
        modelled,
        bias,
        noise.variances(figure.group).map(|own| own * widening * widening),
    );
    figure.slopes()
}

impl Fit<'_> {
    /// Gives the system its slopes and its gains, and every figure its tangent.
    pub(super) fn linearise(&mut self) -> Result<()> {
        let (central, singled) = self.roll_out()?;
        let Self { panel, points, scales, effects, evidence, system, mortality, .. } = self;
        let (patterns, noise, length) =
            (&system.patterns, (&evidence.noise, scales.widening), system.series);
        let parts = &mut Vec::from_iter(system.pairs.iter_mut().zip(&mut evidence.pairs));
        let empty = || vec![Modelled::default(); length];
        let series =
            summed(over_pairs::<f32, _, _>(parts, empty, |at, (model, own), _, series| {
                let measures =
                    set_slopes((panel, mortality), (&points[at], scales), &central, model);
                let mut carried = vec![[Modelled::default(); 2]];
                for (carries, measures) in model.carries.iter().zip(&measures) {
                    let before = carried[carried.len() - 1];
                    carried.push([0, 1].map(|at| {
                        before[at].by(carries[at].kept) + weighed(measures, &carries[at].weights)
                    }));
                }
                for (reading, figure) in model.readings.iter_mut().zip(&mut own.figures) {
                    let year = usize::from(reading.year);
                    let earlier = reading.carried.map(|side| carried[year][usize::from(side)]);
                    let modelled = weighed(&measures[year], &patterns[reading.pattern as usize])
                        + earlier.unwrap_or_default();
                    [reading.slope, reading.bias_slope] =
                        linearise(figure, modelled, effects, noise);
                    reading.mismatch = figure.mismatch.map(|own| {
                        own * (scales.mismatch * scales.widening) as f32 * reading.bias_slope
                    });
                }
                for link in &model.sums {
                    for (sum, own) in series[link.at as usize..].iter_mut().zip(&measures) {
                        *sum +=
                            own[usize::from(link.side)][usize::from(link.measure)].by(link.weight);
                    }
                }
            }));
        let totals = evidence.totals.iter_mut().map(|total| {
            let terms = total.terms.iter().map(|&(at, weight)| series[at as usize].by(weight));
            let exact = total.exact.iter().map(|&(cell, year, weight)| match cell {
                Exact::Natives(place) => routine(central[(place, year, place)][STOCK]).by(weight),
                Exact::Edge(birth, at) => routine(singled[birth][&at][year]).by(weight),
            });
            let modelled = terms.chain(exact).fold(Modelled::default(), Add::add);
            let [slope, bias_slope] = linearise(&mut total.figure, modelled, effects, noise);
            let terms = total.terms.iter().chain(&total.exact_slopes);
            let biases = total.figure.biases.into_iter().filter(|&at| at > 0);
            Total {
                terms: terms.map(|&(at, weight)| (at, weight * slope)).collect(),
                biases: biases.map(|at| (at, bias_slope)).collect(),
            }
        });
        system.totals = totals.collect();
        self.gains = Vec::new();
        self.gains = system.pairs.par_iter().map(|pair| pair.gains(&system.patterns)).collect();
        Ok(())
    }
}

/// Gives a pair's model its slopes and its prior, and gives each year's measures.
fn set_slopes(
    (panel, mortality): (&Panel, &Mortality),
    (point, scales): (&PairPoint, &Scales),
    central: &Central,
    model: &mut PairModel,
) -> Vec<Measures<Modelled>> {
    let (features, years) = (point.features(), point.cells.len() - 1);
    let mut measures = vec![[[Modelled::default(); MEASURES]; 2]; years + 1];
    model.slopes.resize(years + 1, Default::default());
    [model.constant, model.slow] =
        [CONSTANT, SLOW].map(|part| scales.factor(part, features.channels));
    for side in 0..2 {
        let (birth, abroad) = (point.places[side], point.places[1 - side]);
        let yearly = [LEAVING, RETURNING]
            .map(|way| scales.std(YEARLY + way, features.channels[2 * side + way]));
        let error = scales.std(ERROR, features.stocks[side]);
        model.onward[side] = scales.std(ONWARD, features.onward[side]);
        model.initial[side] =
            point.sides[side].initial_std * central[(birth, Year(0), abroad)][STOCK];
        for year in Year::all(years + 1) {
            let (own, cell) = (&central[(birth, year, abroad)], &point.cells[year][side]);
            let shares = cell.routine_shares(own[STOCK]);
            let variance = |way: usize| {
                (shares[way] * yearly[way]).powi(2) * cell.tails.yearly[way]
                    + (1.0 - shares[way]).powi(2)
                        * cell.crisis_variance(way)
                        * cell.tails.crisis[way]
            };
            let central = Slopes::new(
                own,
                1.0 - mortality.death_rate(
                    (birth, year, abroad),
                    panel.death_rates().row(year.min(Year(years - 1))),
                ),
            );
            let follows = |way: usize| shares[way] * 2.0 / (2.0 + cell.logs[way].abs()).powi(2);
            model.slopes[year][side] = Slopes {
                follows: [follows(LEAVING), follows(RETURNING) * (1.0 - central.exit_share)],
                counted: cell.error.exp(),
                routine: shares,
                yearly: [LEAVING, RETURNING].map(|way| variance(way).sqrt()),
                error: error * cell.tails.error.sqrt(),
                slow_step: point.cells[year][0].tails.slow.sqrt(),
                ..central
            };
            let measures = &mut measures[year][side];
            *measures = own.map(routine);
            measures[COUNTED].value *= f64::from(cell.error.exp());
            measures[COUNTED].crisis = cell.brought.min(own[STOCK]).into();
            for way in [LEAVING, RETURNING] {
                measures[way].crisis = f64::from(own[way] * (1.0 - shares[way]));
            }
        }
    }
    measures
}

#[cfg(test)]
mod tests {
    use migflux_prepare::SyntheticWorld;
    use migflux_runtime::Probe;
    use migflux_runtime::effects::{STATES, part};

    use super::*;
    use crate::point::Cell;
    use crate::prior::networks;

    /// The gradient of the log likelihood is the readings' residuals times these slopes.
    #[test]
    fn the_readings_slopes_are_those_of_finite_differences_of_whole_rollouts() {
        let SyntheticWorld { panel, truth, .. } = SyntheticWorld::new(1, false).unwrap();
        let probe = Probe::new(&panel, &truth, &[], 0).unwrap();
        let priors = networks::ask(&panel, &truth, &probe, 10, &|_, _| Ok(())).unwrap();
        let mut fit = Fit::new(&panel, panel.observations.clone(), priors).unwrap();
        let (pair, side, year) = (7, 1, 3);
        type Change = fn(&mut Cell, f32);
        let changes: [(usize, Change); 4] = [
            (part::YEARLY + 2 * side + LEAVING, |cell, by| cell.logs[LEAVING] = 0.5 + by),
            (part::YEARLY + 2 * side + RETURNING, |cell, by| cell.logs[RETURNING] = 0.5 + by),
            (part::ONWARD + side, |cell, by| cell.onward = by),
            (part::ERROR + side, |cell, by| cell.error = 0.1 + by),
        ];
        for (state, change) in changes {
            let [before, after, _] = [-0.05, 0.05, 0.0].map(|by| {
                change(&mut fit.points[pair].cells[year][side], by);
                fit.linearise().unwrap();
                let figures = fit.evidence.pairs[pair].figures.iter();
                Vec::from_iter(
                    figures.map(|own| (f64::from(own.tangent.reading).ln_1p(), own.std())),
                )
            });
            let (model, mut states) = (&fit.system.pairs[pair], vec![[0.0; STATES]; year + 1]);
            states[year][state] = 1.0;
            for later in year..10 {
                states.push(states[later]);
                let measures = model.measures(later, &states[later]);
                model.advance(later, &mut states[later + 1], &measures);
                // The change was to this year alone.
                states[later + 1][state] = 0.0;
            }
            let mut moved = 0;
            for (at, (reading, gain)) in model.readings.iter().zip(&fit.gains[pair]).enumerate() {
                let terms = gain.loadings.iter().zip(states[usize::from(reading.year)]);
                let slope = terms.map(|(&loading, own)| f64::from(loading) * own).sum::<f64>()
                    * after[at].1;
                let difference = (after[at].0 - before[at].0) / 0.1;
                // The slopes leave out what comes back by way of other pairs' onward moves.
                assert!(
                    (slope - difference).abs() < 0.02 * slope.abs() + 1e-3,
                    "{state}: {slope} {difference}"
                );
                moved += usize::from(slope.abs() > 1e-3);
            }
            assert!(moved > 0, "{state}");
        }
    }
}
