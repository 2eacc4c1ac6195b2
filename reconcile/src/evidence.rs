//! A panel's observations, sorted by the pair or the place that they bear on.

use std::collections::{BTreeMap, HashMap, HashSet};

use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::effects::{Observable, Scales, pair_of};
use migflux_runtime::sums::{self, Bound, CountedBy, Date, Observations, Places, Quantity, Sum};
use migflux_runtime::{Error, Panel, Result};

use crate::figures::{self, PlaceObservation};
use crate::noise::{self, COUNT_VARIANCE, Noise, STOCK_FLOOR, widened};

/// Of the log of a source's level in one place.
const LEVEL: Scales = Scales { constant: 0.02, lasting: 0.02, yearly: 0.05 };
/// The constant part before a break in its series.
const EARLIER_LEVEL_STD: f64 = 0.4;
/// A flow under a ceiling is pulled back once it passes this share of it.
const OF_CEILING: f64 = 0.9;
/// The error in logs of a flow that is on the wrong side of a bound.
const BOUND_STD: f64 = 0.25;

/// An observed flow, bound on a flow, or stock.
#[derive(Clone, Copy)]
pub(crate) struct Observation {
    /// The position of its [`Observable`].
    pub(crate) outcome: usize,
    /// For a stock that was counted during a year, the share of the year that was still to come.
    pub(crate) early: f64,
    pub(crate) value: f64,
    weight: f64,
    counted_by: CountedBy,
    /// For a flow, a position in [`Evidence::levels`].
    pub(crate) level: Option<usize>,
    pub(crate) bound: Option<Bound>,
}

/// The arrivals in one place, or the departures that its own office counts, by one source and definition.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level {
    pub(crate) source: usize,
    pub(crate) place: usize,
    pub(crate) is_of_departures: bool,
    /// The first year of the next definition.
    pub(crate) until: Option<i32>,
    /// Each year has its own if the place's net migration is observed, since only that can
    /// tell a change in a source's coverage from one in the flows.
    pub(crate) year: Option<usize>,
}

/// A report less the model's value, and the standard deviation of its noise, in persons.
#[derive(Clone, Copy)]
pub(crate) struct Residual {
    pub(crate) size: f64,
    pub(crate) std: f64,
}

pub(crate) struct Evidence<'a> {
    pub(crate) years: usize,
    /// The names that levels point to.
    pub(crate) sources: Vec<&'a str>,
    /// For each of them, the largest flow that it gives only a ceiling for.
    pub(crate) bounds: Vec<f64>,
    /// The rows that the reports and figures are from.
    pub(crate) used: Vec<&'a sums::Observation>,
    /// For each pair.
    pub(crate) reports: Vec<Vec<Observation>>,
    /// For each place.
    pub(crate) figures: Vec<Vec<PlaceObservation>>,
    pub(crate) levels: Vec<Level>,
    pub(crate) noise: Noise,
}

impl Observation {
    /// The outcomes that it is a weighted sum of.
    pub(crate) fn terms(self) -> impl Iterator<Item = (usize, f64)> {
        let before = (self.early > 0.0).then(|| (self.outcome - 1, self.early));
        [(self.outcome, 1.0 - self.early)].into_iter().chain(before)
    }

    /// Whether it is a bound that is kept if it is this far above the model's value.
    pub(crate) fn allows(self, miss: f64) -> bool {
        self.bound.is_some_and(|bound| (bound == Bound::AtMost) == (miss >= 0.0))
    }

    pub(crate) fn modelled(self, outcomes: &[f64]) -> f64 {
        self.terms().map(|(at, weight)| weight * outcomes[at]).sum()
    }
}

/// A floor on some of a corridor's movers is one on all of them. One on the arrivals of a birth is
/// taken to be on those who come from there, since the model has few onward moves.
fn corridor_of(sums::Observation { sum, bound, .. }: &sums::Observation) -> Option<Pair> {
    let is_floor = *bound == Some(Bound::AtLeast) && sum.quantity == Quantity::Flow;
    let origin = if sum.origin == Places::All { &sum.birth } else { &sum.origin };
    let floor = origin.one().zip(sum.destination.one()).filter(|(from, to)| is_floor && from != to);
    sum.corridor().or(floor)
}

/// By the year of their table, birth and residence, the earliest source first.
type ReportedStocks<'a> = HashMap<(i32, Pair), Vec<&'a sums::Observation>>;

fn date_of_table(panel: &Panel, year: i32) -> Date {
    if panel.stocks_at_mid_year { Date::july(year) } else { Date::january(year) }
}

fn reported_stocks<'a>(panel: &Panel, all: &'a Observations) -> ReportedStocks<'a> {
    let mut reported = ReportedStocks::new();
    for row @ sums::Observation { sum, bound, .. } in &all.rows {
        let (year, cell) = (sum.period.start.year(), sum.birth.one().zip(sum.destination.one()));
        let is_whole =
            sum.quantity == Quantity::Stock && bound.is_none() && !sum.is_by_sex_or_age();
        if let Some(cell) =
            cell.filter(|_| is_whole && sum.period.start == date_of_table(panel, year))
        {
            reported.entry((year, cell)).or_default().push(row);
        }
    }
    reported
}

impl Level {
    /// Whether they are of one source, place, direction and definition.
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

impl<'a> Evidence<'a> {
    /// Those of the first `years`. The first stock table is where rollouts start, and no evidence.
    pub(crate) fn new(panel: &Panel, all: &'a Observations, years: usize) -> Result<Self> {
        let (n, sources) = (panel.places.len(), all.sources());
        let stocks = reported_stocks(panel, all);
        let revised = stocks.values().filter_map(|rows| Some([rows[0].value, rows.get(1)?.value]));
        let noise = Noise {
            flows: Vec::new(),
            stocks: noise::of_stocks(panel),
            proxies: noise::of_revisions(revised),
        };
        let (figures, used) = figures::of_places(panel, all, years, &noise);
        let mut evidence = Self {
            years,
            bounds: vec![0.0; sources.len()],
            sources,
            used,
            reports: vec![Vec::new(); n * (n - 1) / 2],
            figures,
            levels: Vec::new(),
            noise,
        };
        evidence.add_flows(panel, all);
        evidence.add_stocks(panel, all, &stocks);
        if evidence.reports.iter().all(Vec::is_empty) && evidence.figures.iter().all(Vec::is_empty)
        {
            return Err(Error::Mismatch(
                "the panel has no observed flow, net migration or later stock to reconcile with"
                    .into(),
            ));
        }
        Ok(evidence)
    }

    /// By source, the number of rows that are not used.
    pub(crate) fn left_out(&self, all: &Observations) -> BTreeMap<String, usize> {
        let used = HashSet::<_>::from_iter(self.used.iter().map(|&row| std::ptr::from_ref(row)));
        let mut counts = BTreeMap::new();
        for row in all.rows.iter().filter(|&row| !used.contains(&std::ptr::from_ref(row))) {
            *counts.entry(&all.definition(row).source).or_default() += 1;
        }
        counts.into_iter().map(|(source, count)| (source.clone(), count)).collect()
    }

    /// The number of a calendar year among those that are reconciled.
    fn year(&self, panel: &Panel, calendar: i32) -> Option<usize> {
        usize::try_from(calendar - panel.years.start).ok().filter(|&year| year < self.years)
    }

    /// Those of one corridor in one calendar year.
    fn add_flows(&mut self, panel: &Panel, all: &'a Observations) {
        let series = Vec::from_iter(all.definitions.iter().map(|own| {
            let same = all
                .definitions
                .iter()
                .filter(|other| (&other.source, other.reporter) == (&own.source, own.reporter));
            let until =
                same.filter_map(|other| other.since).filter(|&year| Some(year) > own.since).min();
            (self.sources.iter().take_while(|&&name| name != own.source).count(), until)
        }));
        let (mut levels, mut reported) = (BTreeMap::new(), HashSet::new());
        for row in all.preferred(|row| corridor_of(row).is_some()) {
            let year = row.sum.period.single_year().and_then(|year| self.year(panel, year));
            let Some((corridor @ (Place(origin), Place(destination)), year)) =
                corridor_of(row).zip(year)
            else {
                continue;
            };
            let ((source, until), bound) = (series[row.definition as usize], all.bound(row));
            if !reported.insert((corridor, year)) && bound == Some(Bound::AtLeast) {
                continue;
            }
            let is_of_departures = all.definition(row).reporter == Some(origin as u16);
            let place = if is_of_departures { origin } else { destination };
            let has_net = self.figures[place].iter().any(PlaceObservation::is_of_moves);
            let level =
                Level { source, place, is_of_departures, until, year: has_net.then_some(year) };
            let level = *levels.entry(level).or_insert_with(|| {
                self.levels.push(level);
                self.levels.len() - 1
            });
            if bound == Some(Bound::AtMost) {
                self.bounds[source] = self.bounds[source].max(row.value);
            }
            self.used.push(row);
            self.reports[pair_of(origin, destination)].push(Observation {
                outcome: Observable::Flow.at(self.years, usize::from(origin > destination), year),
                early: 0.0,
                value: row.value,
                weight: row.weight.into(),
                counted_by: CountedBy::Residence,
                level: Some(level),
                bound,
            });
        }
    }

    /// Those of the panel's tables. One that was counted at mid-year is taken at that date, and as
    /// its source gives it, unless the fit ends before then.
    fn add_stocks(&mut self, panel: &Panel, all: &'a Observations, reported: &ReportedStocks<'a>) {
        for &(calendar, ref table) in &panel.stock_tables {
            let is_mid_year = panel.stocks_at_mid_year && self.year(panel, calendar).is_some();
            let shares = Sum::stock(date_of_table(panel, calendar), Place(0)).compile(1).years;
            for (cell @ (Place(birth), Place(residence)), value) in table.observed() {
                let row = reported.get(&(calendar, cell)).map(|rows| rows[0]);
                self.used.extend(row);
                let Some(year) = self.year(panel, calendar - 1).filter(|_| birth != residence)
                else {
                    continue;
                };
                let is_dated = is_mid_year && row.is_some();
                let outcome = Observable::Stock.at(
                    self.years,
                    usize::from(birth > residence),
                    year + usize::from(is_dated),
                );
                let reports = &mut self.reports[pair_of(birth, residence)];
                let counted_by = row.map(|row| all.definition(row).counted_by).unwrap_or_default();
                if !panel.stocks_at_mid_year
                    || is_dated
                    || reports.iter().all(|other| other.outcome != outcome)
                {
                    reports.push(Observation {
                        outcome,
                        early: if is_dated { shares[0].1 } else { 0.0 },
                        value: row
                            .filter(|_| is_dated || !panel.stocks_at_mid_year)
                            .map_or(value.into(), |row| row.value),
                        weight: table.weights[birth * panel.places.len() + residence].into(),
                        counted_by,
                        level: None,
                        bound: None,
                    });
                }
            }
        }
    }

    /// Errors are normal in logs, so this is their tangent at the model's value. `None` for a
    /// bound that the model keeps. `levels` are in logs.
    pub(crate) fn miss(
        &self,
        report: &Observation,
        modelled: f64,
        levels: &[f64],
    ) -> Option<Residual> {
        let (mut value, mut floor) = (report.value, STOCK_FLOOR);
        let mut variance =
            self.noise.stocks.powi(2) + self.noise.of_proxy(report.counted_by).powi(2);
        if let Some(level) = report.level {
            (value, floor) = (value * (-levels[level]).exp(), 1.0);
            variance = self.noise.flows[self.levels[level].source].powi(2)
                + COUNT_VARIANCE / (1.0 + (value + modelled) / 2.0);
        }
        if let Some(bound) = report.bound {
            value *= if bound == Bound::AtMost { OF_CEILING } else { 1.0 };
            variance = BOUND_STD.powi(2);
        }
        let (unit, std) = (modelled + floor, (variance / report.weight).sqrt());
        let miss = Residual { size: unit * ((value + floor) / unit).ln(), std: unit * std };
        (!report.allows(miss.size)).then_some(miss)
    }
}
