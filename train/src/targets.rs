//! One member's observations, weighted and standardised, and sorted by the pairs that they bear on.

use std::ops::Range;

use migflux_runtime::axes::{Array, Pair, Shaped, View, Year};
use migflux_runtime::sums::{Bound, Observation, Sum};
use migflux_runtime::{Panel, yeo_johnson};
use statrs::statistics::Statistics;

use crate::channel::{Channel, Part, channels};
use crate::config::{Config, ScheduleKind, Term, Window};
use crate::observed::Observed;

/// Errors per head are counted per this many people.
const HEADS: f32 = 1000.0;

/// An observation as the loss needs it. All zeros where there is none.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub value: f32,
    /// Of its Yeo-Johnson transform.
    pub lambda: f32,
    /// Multiplies the squared error of the transformed value.
    pub weight: f32,
    /// Multiplies the error of the logarithm.
    pub log_weight: f32,
    /// The squared error that is forgiven.
    pub tolerance: f32,
    /// One if the value is only an upper bound, and minus one for a lower.
    pub bound: f32,
    /// The share by which an estimate under the value costs more.
    pub shortfall: f32,
    /// Multiplies the transformed error per head.
    pub head_weight: f32,
    /// Turns an error in persons into one per head.
    pub per_head: f32,
}

impl Target {
    pub const FIELDS: usize = 9;

    pub fn fields(&self) -> [f32; Self::FIELDS] {
        let Self {
            value,
            lambda,
            weight,
            log_weight,
            tolerance,
            bound,
            shortfall,
            head_weight,
            per_head,
        } = *self;
        [value, lambda, weight, log_weight, tolerance, bound, shortfall, head_weight, per_head]
    }

    pub fn scaled(self, factor: f32) -> Self {
        Self {
            weight: self.weight * factor,
            log_weight: self.log_weight * factor,
            head_weight: self.head_weight * factor,
            ..self
        }
    }
}

/// A span of years, and its changes of stocks by birth and residence.
pub type Difference = (Range<usize>, Array<Target, Pair>);

/// What one channel of a pair adds to one sum in one year.
#[derive(Clone, Copy)]
pub struct Entry {
    /// A position in [`Targets::sums`].
    pub sum: u32,
    pub weight: f32,
    year: u16,
    pub channel: Channel,
    /// Whether the sum has other entries too.
    pub is_shared: bool,
}

impl Entry {
    pub fn year(self) -> Year {
        Year(self.year.into())
    }
}

/// Years are offsets from the panel's first.
pub struct Targets {
    /// Flows, net migration and all other sums of moves.
    pub sums: Vec<Target>,
    pub entries: Array<Vec<Entry>, Pair>,
    pub stock_differences: Vec<Difference>,
    /// Spans that cover all years. None of them splits a stock difference.
    pub windows: Vec<Range<usize>>,
}

impl Targets {
    pub fn new(
        panel: &Panel,
        observed: &Observed,
        config: &Config,
        seen: impl Fn(&Sum) -> bool,
    ) -> Self {
        let (loss, years) = (&config.loss, panel.years.len());
        let spans = |by_interval: bool| match by_interval {
            true => intervals(panel),
            false => std::iter::once(0..years).collect(),
        };
        let mut targets = Self {
            sums: Vec::new(),
            entries: Array::filled([panel.places.len(); 2], Vec::new()),
            stock_differences: stock_differences(panel, config),
            windows: spans(config.schedule.window == Window::Interval),
        };
        let other = |term: Term| Term { weight: term.weight * loss.other_sums, ..term };
        for (rows, term, log) in [
            (&observed.flows, loss.flows, loss.log_flows),
            (&observed.net_migration, loss.net_migration, 0.0),
            (&observed.by_birth, other(loss.flows), loss.log_flows * loss.other_sums),
            (&observed.totals, other(loss.net_migration), 0.0),
        ] {
            let visible = Vec::from_iter(rows.iter().filter(|row| seen(&row.sum)));
            let count = scaling(&visible).len();
            // Each span is standardised by itself.
            for span in spans(loss.per_interval) {
                let begins_in =
                    |row: &&Observation| span.contains(&panel.year(row.sum.period.start.year()).0);
                let inside = Vec::from_iter(visible.iter().copied().filter(begins_in));
                let scale = Scale::new(&scaling(&inside), term, loss.forgive, count);
                for row in inside {
                    let weight = row.weight
                        * if row.bound.is_some() { loss.upper_bounds as f32 } else { 1.0 };
                    let bound = row
                        .bound
                        .map_or(0.0, |bound| if bound == Bound::AtMost { 1.0 } else { -1.0 });
                    let log_weight = weight * log as f32 / count as f32;
                    targets.add(
                        panel,
                        &row.sum,
                        Target { log_weight, bound, ..scale.target(row.value as f32, weight) },
                    );
                }
            }
        }
        targets
    }

    fn add(&mut self, panel: &Panel, sum: &Sum, target: Target) {
        if target.weight == 0.0 && target.log_weight == 0.0 {
            return;
        }
        let parts = channels(&sum.compile(panel.places.len()), panel).unwrap_or_default();
        let (sum, is_shared) = (self.sums.len() as u32, parts.len() > 1);
        for Part { channel, pair, year, weight } in parts {
            self.entries[pair].push(Entry { sum, weight, year: year.0 as u16, channel, is_shared });
        }
        self.sums.push(target);
    }

    /// Those of one pair in some years.
    pub fn entries_in(&self, pair: Pair, years: &Range<usize>) -> impl Iterator<Item = Entry> {
        self.entries[pair].iter().copied().filter(|entry| years.contains(&entry.year().0))
    }

    pub fn differences_in(&self, window: &Range<usize>) -> impl Iterator<Item = &Difference> {
        self.stock_differences.iter().filter(move |(span, _)| window.contains(&span.start))
    }

    pub fn is_empty(&self) -> bool {
        let mut differences = self.stock_differences.iter().flat_map(|(_, table)| table.iter());
        self.sums.is_empty() && differences.all(|target| target.weight == 0.0)
    }
}

/// Spans that cover all years, cut at the stock tables wherever that splits no stock difference.
fn intervals(panel: &Panel) -> Vec<Range<usize>> {
    let spans = || panel.stock_differences.iter().map(|(span, _)| span);
    let is_cut = |&year: &i32| {
        let between_tables = spans().any(|span| span.start == year || span.end == year)
            && !spans().any(|span| span.start < year && year < span.end);
        year == panel.years.start || year == panel.years.end || between_tables
    };
    let cuts = (panel.years.start..=panel.years.end).filter(is_cut).map(|year| panel.year(year).0);
    Vec::from_iter(cuts).array_windows().map(|&[from, to]| from..to).collect()
}

/// The values that set a scale. Bounds do so only where there is nothing else.
fn scaling(rows: &[&Observation]) -> Vec<f32> {
    let has_exact = rows.iter().any(|row| row.bound.is_none());
    rows.iter().filter(|row| row.bound.is_some() != has_exact).map(|row| row.value as f32).collect()
}

fn stock_differences(panel: &Panel, config: &Config) -> Vec<Difference> {
    let (loss, n) = (&config.loss, panel.places.len());
    // The change in the native-born follows from the others, and belongs to no pair. A panel that
    // derived it from the population gives it no weight of its own.
    let has_natives = loss.native_stocks && config.schedule.kind == ScheduleKind::Full;
    let weight = |(cell, &weight): (Pair, &f32)| match (cell.0 == cell.1, has_natives) {
        (true, true) if weight == 0.0 => 1.0,
        (true, false) => 0.0,
        _ => weight,
    };
    let tables = panel.stock_differences.iter();
    let cells = tables.flat_map(|(_, table)| table.weights.by_pair().cells());
    let count = cells.filter(|&cell| cell.1.max(weight(cell)) > 0.0).count();
    let mut differences = Vec::new();
    for (span, table) in &panel.stock_differences {
        let cells = table.values.iter().copied().zip(table.weights.by_pair().cells().map(weight));
        let values = Vec::from_iter(cells.clone().filter(|cell| cell.1 > 0.0).map(|cell| cell.0));
        let scale = Scale::new(&values, loss.stocks, loss.forgive, count);
        let targets = cells.map(|(value, weight)| scale.target(value, weight));
        let mut targets = Array::new([n, n], targets.collect());
        if let Some(new) = loss.new_stocks {
            let first = panel.stock_tables.iter().find(|(year, _)| *year == span.start);
            let stocks = first.map_or(&panel.initial_stocks, |(_, table)| &table.values);
            for (target, &stock) in targets.flat_mut().iter_mut().zip(stocks) {
                if f64::from(stock) < new.under {
                    target.shortfall = new.shortfall as f32;
                }
            }
        }
        if let Some(term) = loss.stocks_per_head {
            let weight = term.weight / (n * n * panel.stock_differences.len()) as f64;
            let population = panel.population().row(panel.year(span.start));
            weigh_per_head(&mut targets, table.values.by_pair(), population, weight as f32);
        }
        differences.push((panel.year(span.start).0..panel.year(span.end).0, targets));
    }
    differences
}

/// Measures the error in every foreign-born stock against the populations of its two places.
///
/// A few dozen people too many on each of a small place's pairs are nothing to the other terms,
/// and most of those pairs are unobserved. Together they can outnumber its population. An
/// unobserved stock is held to the panel's filled value, which binds only where a place is small.
fn weigh_per_head(
    targets: &mut Array<Target, Pair>,
    changes: View<f32, Pair>,
    population: &[f32],
    weight: f32,
) {
    for (cell, &value) in changes.cells().filter(|(cell, _)| cell.0 != cell.1) {
        let per_head = [cell.0, cell.1].map(|place| HEADS / population[place].max(HEADS));
        let per_head = per_head[0] + per_head[1];
        targets[cell] = Target { value, head_weight: weight, per_head, ..targets[cell] };
    }
}

/// Makes a term a weighted mean of standardised, transformed errors.
struct Scale {
    term: Term,
    mean: f64,
    factor: f64,
    forgive: f64,
}

impl Scale {
    fn new(values: &[f32], term: Term, forgive: f64, count: usize) -> Self {
        let transformed = || values.iter().map(|&value| yeo_johnson(value.into(), term.lambda));
        let (mean, variance) = (transformed().mean(), transformed().population_variance());
        // A lone or constant target has no spread to be measured against.
        let variance = if variance > 1e-9 { variance } else { (mean * mean).max(1.0) };
        Self { term, mean, factor: term.weight / variance / count.max(1) as f64, forgive }
    }

    fn target(&self, value: f32, weight: f32) -> Target {
        if weight == 0.0 {
            return Target::default();
        }
        let tolerance = (self.forgive * (yeo_johnson(value.into(), self.term.lambda) - self.mean))
            .powi(2) as f32;
        let (weight, shortfall) = (weight * self.factor as f32, self.term.shortfall as f32);
        Target {
            value,
            lambda: self.term.lambda as f32,
            weight,
            tolerance,
            shortfall,
            ..Target::default()
        }
    }
}
