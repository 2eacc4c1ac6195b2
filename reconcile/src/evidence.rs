//! A panel's observations, sorted by the pair or the place that they bear on.

use std::collections::BTreeMap;

use migflux_runtime::effects::{Observable, Scales, pair_of};
use migflux_runtime::{Error, Panel, Result};

use crate::figures::{self, PlaceObservation};
use crate::noise::{COUNT_VARIANCE, Noise, STOCK_FLOOR, widened};

/// Of the log of a source's level in one destination.
const LEVEL: Scales = Scales { constant: 0.02, lasting: 0.02, yearly: 0.05 };
/// The constant part before a break in its series.
const EARLIER_LEVEL_STD: f64 = 0.4;
/// A flow under a bound is pulled back once it passes this share of it, with this error in logs.
const BOUND: [f64; 2] = [0.9, 0.25];

/// An observed flow, upper bound or stock.
#[derive(Clone, Copy)]
pub(crate) struct Observation {
    /// The position of its [`Observable`].
    pub(crate) outcome: usize,
    pub(crate) value: f64,
    weight: f64,
    /// For a flow, a position in [`Evidence::levels`].
    pub(crate) level: Option<usize>,
    pub(crate) is_bound: bool,
}

/// The flows that one source reports to one destination under one definition.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level {
    pub(crate) source: usize,
    pub(crate) destination: usize,
    /// The first year of the next definition.
    pub(crate) until: Option<i32>,
    /// Each year has its own if the destination's net migration is observed, since only that can
    /// tell a change in a source's coverage from one in the flows.
    pub(crate) year: Option<usize>,
}

/// A report less the model's value, and the standard deviation of its noise, in persons.
#[derive(Clone, Copy)]
pub(crate) struct Residual {
    pub(crate) size: f64,
    pub(crate) std: f64,
}

pub(crate) struct Evidence {
    pub(crate) years: usize,
    /// For each pair.
    pub(crate) reports: Vec<Vec<Observation>>,
    /// For each place.
    pub(crate) figures: Vec<Vec<PlaceObservation>>,
    pub(crate) levels: Vec<Level>,
    pub(crate) noise: Noise,
}

impl Level {
    /// Whether they are of one source, destination and definition.
    pub(crate) fn is_like(self, other: Self) -> bool {
        Self { year: None, ..self } == Self { year: None, ..other }
    }

    /// Of their logs, in the prior. A source that is exact from year to year keeps its level too.
    pub(crate) fn covariance(self, other: Self, noise: &Noise) -> f64 {
        let constant = if self.until.is_some() { EARLIER_LEVEL_STD } else { LEVEL.constant };
        match (self.is_like(other), self.year.zip(other.year)) {
            (false, _) => 0.0,
            (true, None) => constant.powi(2),
            (true, Some((own, other))) => {
                Scales { constant, yearly: LEVEL.yearly.min(noise.flows[self.source]), ..LEVEL }
                    .covariance(own.abs_diff(other))
            }
        }
    }
}

impl Residual {
    pub(crate) fn widened(self) -> f64 {
        widened(self.std, self.size)
    }
}

impl Evidence {
    /// Those of the first `years`. The first stock table is where rollouts start, and no evidence.
    pub(crate) fn new(panel: &Panel, years: usize) -> Result<Self> {
        let n = panel.places.len();
        let mut evidence = Self {
            years,
            reports: vec![Vec::new(); n * (n - 1) / 2],
            figures: (0..n).map(|place| figures::of_place(panel, place, years)).collect(),
            levels: Vec::new(),
            noise: Noise::default(),
        };
        evidence.add_flows(panel);
        evidence.add_stocks(panel);
        if evidence.reports.iter().all(Vec::is_empty) && evidence.figures.iter().all(Vec::is_empty)
        {
            return Err(Error::Mismatch(
                "the panel has no observed flow, net migration or later stock to reconcile with"
                    .into(),
            ));
        }
        Ok(evidence)
    }

    /// The number of a calendar year among those that are reconciled.
    fn year(&self, panel: &Panel, calendar: i32) -> Option<usize> {
        usize::try_from(calendar - panel.years.start).ok().filter(|&year| year < self.years)
    }

    fn add_flows(&mut self, panel: &Panel) {
        let (observed, mut levels) = (&panel.observations, BTreeMap::new());
        for flow in observed.flows.iter().filter(|flow| flow.weight > 0.0) {
            let Some(year) = self.year(panel, flow.year) else { continue };
            let [origin, destination, source] =
                [flow.origin, flow.destination, flow.source].map(usize::from);
            let later = observed.breaks.iter().filter(|each| {
                (each.source, each.destination) == (flow.source, flow.destination)
                    && each.year > flow.year
            });
            let has_net =
                self.figures[destination].iter().any(|figure| figure.of == Observable::Flow);
            let level = Level {
                source,
                destination,
                until: later.map(|each| each.year).min(),
                year: has_net.then_some(year),
            };
            let level = *levels.entry(level).or_insert_with(|| {
                self.levels.push(level);
                self.levels.len() - 1
            });
            self.reports[pair_of(origin, destination)].push(Observation {
                outcome: Observable::Flow.at(self.years, usize::from(origin > destination), year),
                value: flow.value.into(),
                weight: flow.weight.into(),
                level: Some(level),
                is_bound: flow.below,
            });
        }
    }

    fn add_stocks(&mut self, panel: &Panel) {
        let n = panel.places.len();
        for (calendar, table) in &panel.observations.stocks {
            let Some(year) = self.year(panel, calendar - 1) else { continue };
            for cell in (0..n * n).filter(|cell| cell / n != cell % n && table.weights[*cell] > 0.0)
            {
                self.reports[pair_of(cell / n, cell % n)].push(Observation {
                    outcome: Observable::Stock.at(
                        self.years,
                        usize::from(cell / n > cell % n),
                        year,
                    ),
                    value: table.values[cell].into(),
                    weight: table.weights[cell].into(),
                    level: None,
                    is_bound: false,
                });
            }
        }
    }

    /// Errors are normal in logs, so this is their tangent at the model's value. `None` for a
    /// bound that the model is well under. `levels` are in logs.
    pub(crate) fn miss(
        &self,
        report: &Observation,
        modelled: f64,
        levels: &[f64],
    ) -> Option<Residual> {
        let (mut value, mut floor, mut variance) =
            (report.value, STOCK_FLOOR, self.noise.stocks.powi(2));
        if let Some(level) = report.level {
            (value, floor) = (value * (-levels[level]).exp(), 1.0);
            variance = self.noise.flows[self.levels[level].source].powi(2)
                + COUNT_VARIANCE / (1.0 + (value + modelled) / 2.0);
        }
        if report.is_bound {
            (value, variance) = (BOUND[0] * value, BOUND[1].powi(2));
        }
        let (unit, std) = (modelled + floor, (variance / report.weight).sqrt());
        let miss = Residual { size: unit * ((value + floor) / unit).ln(), std: unit * std };
        (!report.is_bound || miss.size < 0.0).then_some(miss)
    }
}
