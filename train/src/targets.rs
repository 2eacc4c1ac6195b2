//! One member's observations, weighted and standardised, in dense arrays.

use std::ops::Range;

use migflux_runtime::axes::{Array, Pair, Place, Shaped, View, Year};
use migflux_runtime::{ObservedFlow, Panel, yeo_johnson};
use statrs::statistics::Statistics;

use crate::config::{Config, Loss, ScheduleKind, Term, Window};
use crate::history::PairYears;

/// Errors per head are counted per this many people.
const HEADS: f32 = 1000.0;

/// An observation as the loss needs it. All zeros where there is none.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub value: f32,
    /// Multiplies the squared error of the transformed value.
    pub weight: f32,
    /// Multiplies the error of the logarithm.
    pub log_weight: f32,
    /// The squared error that is forgiven.
    pub tolerance: f32,
    /// One if the value is only an upper bound.
    pub bound: f32,
    /// The share by which an estimate under the value costs more.
    pub shortfall: f32,
    /// Multiplies the transformed error per head.
    pub head_weight: f32,
    /// Turns an error in persons into one per head.
    pub per_head: f32,
}

impl Target {
    pub const CHANNELS: usize = 8;

    pub fn channels(&self) -> [f32; Self::CHANNELS] {
        let Self { value, weight, log_weight, tolerance, bound, shortfall, head_weight, per_head } =
            *self;
        [value, weight, log_weight, tolerance, bound, shortfall, head_weight, per_head]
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

/// Years are offsets from the panel's first.
pub struct Targets {
    /// By origin and destination.
    pub flows: PairYears<Target>,
    pub stock_differences: Vec<Difference>,
    pub net_migration: Array<Target, (Place, Year)>,
    /// Spans that cover all years. None of them splits a stock difference.
    pub windows: Vec<Range<usize>>,
}

impl Targets {
    pub fn new(panel: &Panel, config: &Config, seen: impl Fn(&ObservedFlow) -> bool) -> Self {
        let (loss, years) = (&config.loss, panel.years.len());
        let spans = |by_interval: bool| match by_interval {
            true => intervals(panel),
            false => std::iter::once(0..years).collect(),
        };
        let visible = Vec::from_iter(panel.observations.flows.iter().filter(|flow| seen(flow)));
        Self {
            flows: flows(panel, loss, &visible, &spans(loss.per_interval)),
            stock_differences: stock_differences(panel, config),
            net_migration: net_migration(panel, loss, &spans(loss.per_interval)),
            windows: spans(config.schedule.window == Window::Interval),
        }
    }

    pub fn differences_in(&self, window: &Range<usize>) -> impl Iterator<Item = &Difference> {
        self.stock_differences.iter().filter(move |(span, _)| window.contains(&span.start))
    }

    pub fn is_empty(&self) -> bool {
        let differences = self.stock_differences.iter().flat_map(|(_, table)| table.iter());
        differences
            .chain(self.flows.iter())
            .chain(self.net_migration.iter())
            .all(|target| target.weight == 0.0 && target.log_weight == 0.0)
    }
}

/// Spans that cover all years, cut at the stock tables wherever that splits no stock difference.
fn intervals(panel: &Panel) -> Vec<Range<usize>> {
    let spans = || panel.observations.stock_differences.iter().map(|(span, _)| span);
    let is_cut = |&year: &i32| {
        let between_tables = spans().any(|span| span.start == year || span.end == year)
            && !spans().any(|span| span.start < year && year < span.end);
        year == panel.years.start || year == panel.years.end || between_tables
    };
    let cuts = (panel.years.start..=panel.years.end).filter(is_cut).map(|year| panel.year(year).0);
    Vec::from_iter(cuts).array_windows().map(|&[from, to]| from..to).collect()
}

/// Each of the `spans` is standardised by itself.
fn flows(
    panel: &Panel,
    loss: &Loss,
    visible: &[&ObservedFlow],
    spans: &[Range<usize>],
) -> PairYears<Target> {
    let (years, n) = (panel.years.len(), panel.places.len());
    // Upper bounds set a scale only where there is nothing else.
    let scaling = |flows: &[&ObservedFlow]| {
        let has_exact = flows.iter().any(|flow| !flow.below);
        Vec::from_iter(flows.iter().filter(|flow| flow.below != has_exact).map(|flow| flow.value))
    };
    let (count, mut targets) =
        (scaling(visible).len(), Array::filled([n, n, years], Target::default()));
    for span in spans {
        let inside = visible.iter().filter(|flow| span.contains(&panel.year(flow.year).0));
        let inside = Vec::from_iter(inside.copied());
        let scale = Scale::new(&scaling(&inside), loss.flows, loss.forgive, count);
        for flow in inside {
            let weight = flow.weight * if flow.below { loss.upper_bounds as f32 } else { 1.0 };
            let log_weight = weight * loss.log_flows as f32 / count as f32;
            let (origin, destination) = flow.corridor();
            targets[(origin, destination, panel.year(flow.year))] =
                Target { log_weight, bound: flow.below.into(), ..scale.target(flow.value, weight) };
        }
    }
    targets
}

fn stock_differences(panel: &Panel, config: &Config) -> Vec<Difference> {
    let (loss, observed, n) = (&config.loss, &panel.observations, panel.places.len());
    // The change in the native-born follows from the others, and belongs to no pair. A panel that
    // derived it from the population gives it no weight of its own.
    let has_natives = loss.native_stocks && config.schedule.kind == ScheduleKind::Full;
    let weight = |(cell, &weight): (Pair, &f32)| match (cell.0 == cell.1, has_natives) {
        (true, true) if weight == 0.0 => 1.0,
        (true, false) => 0.0,
        _ => weight,
    };
    let tables = observed.stock_differences.iter();
    let cells = tables.flat_map(|(_, table)| table.weights.by_pair().cells());
    let count = cells.filter(|&cell| cell.1.max(weight(cell)) > 0.0).count();
    let mut differences = Vec::new();
    for (span, table) in &observed.stock_differences {
        let cells = table.values.iter().copied().zip(table.weights.by_pair().cells().map(weight));
        let values = Vec::from_iter(cells.clone().filter(|cell| cell.1 > 0.0).map(|cell| cell.0));
        let scale = Scale::new(&values, loss.stocks, loss.forgive, count);
        let targets = cells.map(|(value, weight)| scale.target(value, weight));
        let mut targets = Array::new([n, n], targets.collect());
        if let Some(new) = loss.new_stocks {
            let first = observed.stocks.iter().find(|(year, _)| *year == span.start);
            let stocks = first.map_or(&panel.initial_stocks, |(_, table)| &table.values);
            for (target, &stock) in targets.flat_mut().iter_mut().zip(stocks) {
                if f64::from(stock) < new.under {
                    target.shortfall = new.shortfall as f32;
                }
            }
        }
        if let Some(term) = loss.stocks_per_head {
            let weight = term.weight / (n * n * observed.stock_differences.len()) as f64;
            let population = panel.population().row(panel.year(span.start));
            weigh_per_head(&mut targets, table.values.by_pair(), population, weight as f32);
        }
        differences.push((panel.year(span.start).0..panel.year(span.end).0, targets));
    }
    differences
}

/// Each of the `spans` is standardised by itself.
fn net_migration(
    panel: &Panel,
    loss: &Loss,
    spans: &[Range<usize>],
) -> Array<Target, (Place, Year)> {
    let (observed, years) = (&panel.observations.net_migration, panel.years.len());
    let mut targets = Array::filled([panel.places.len(), years], Target::default());
    for span in spans {
        let inside = || observed.iter().filter(|net| span.contains(&panel.year(net.year).0));
        let values = Vec::from_iter(inside().map(|net| net.value));
        let scale = Scale::new(&values, loss.net_migration, loss.forgive, observed.len());
        for net in inside() {
            targets[(Place(net.place.into()), panel.year(net.year))] =
                scale.target(net.value, net.weight);
        }
    }
    targets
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
        Target { value, weight, tolerance, shortfall, ..Target::default() }
    }
}
