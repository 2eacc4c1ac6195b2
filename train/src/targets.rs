//! One member's observations, weighted and standardised, in dense arrays.

use std::ops::Range;

use migflux_runtime::{ObservedFlow, Panel, yeo_johnson};
use statrs::statistics::Statistics;

use crate::config::{Config, Term, Window};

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
    /// Multiplies the transformed error per head.
    pub head_weight: f32,
    /// Turns an error in persons into one per head.
    pub per_head: f32,
}

impl Target {
    pub const CHANNELS: usize = 7;

    pub fn channels(&self) -> [f32; Self::CHANNELS] {
        let Self { value, weight, log_weight, tolerance, bound, head_weight, per_head } = *self;
        [value, weight, log_weight, tolerance, bound, head_weight, per_head]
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

/// Years are offsets from the panel's first.
pub struct Targets {
    /// `[origin, destination, year]`.
    pub flows: Vec<Target>,
    /// `[birth, residence]` for each span of years.
    pub stock_differences: Vec<(Range<usize>, Vec<Target>)>,
    /// `[place, year]`.
    pub net_migration: Vec<Target>,
    /// Spans that cover all years. None of them splits a stock difference.
    pub windows: Vec<Range<usize>>,
}

impl Targets {
    pub fn new(panel: &Panel, config: &Config, seen: impl Fn(&ObservedFlow) -> bool) -> Self {
        let (loss, observed, years, n) =
            (&config.loss, &panel.observations, panel.years.len(), panel.places.len());
        let offset = |year: i32| (year - panel.years.start) as usize;

        let visible: Vec<_> = observed.flows.iter().filter(|flow| seen(flow)).collect();
        let mut exact: Vec<f32> =
            visible.iter().filter(|flow| !flow.below).map(|flow| flow.value).collect();
        if exact.is_empty() {
            exact = visible.iter().map(|flow| flow.value).collect();
        }
        let scale = Scale::new(&exact, loss.flows, loss.forgive, exact.len());
        let mut flows = vec![Target::default(); n * n * years];
        for flow in visible {
            let weight = flow.weight * if flow.below { loss.upper_bounds as f32 } else { 1.0 };
            let log_weight = weight * loss.log_flows as f32 / exact.len() as f32;
            let cell = usize::from(flow.origin) * n + usize::from(flow.destination);
            flows[cell * years + offset(flow.year)] =
                Target { log_weight, bound: flow.below.into(), ..scale.target(flow.value, weight) };
        }

        let count = observed
            .stock_differences
            .iter()
            .flat_map(|(_, table)| &table.weights)
            .filter(|&&weight| weight > 0.0)
            .count();
        let mut stock_differences = Vec::new();
        for (span, table) in &observed.stock_differences {
            // The change in the native-born follows from the others, and belongs to no pair.
            let weight = |cell: usize| if cell / n == cell % n { 0.0 } else { table.weights[cell] };
            let cells = || (0..n * n).map(|cell| (table.values[cell], weight(cell)));
            let values: Vec<f32> = cells().filter(|cell| cell.1 > 0.0).map(|cell| cell.0).collect();
            let scale = Scale::new(&values, loss.stocks, loss.forgive, count);
            let mut targets: Vec<_> =
                cells().map(|(value, weight)| scale.target(value, weight)).collect();
            if let Some(term) = loss.stocks_per_head {
                let weight = term.weight / (n * n * observed.stock_differences.len()) as f64;
                let population = &panel.population[offset(span.start) * n..][..n];
                weigh_per_head(&mut targets, &table.values, population, weight as f32);
            }
            stock_differences.push((offset(span.start)..offset(span.end), targets));
        }

        let values: Vec<f32> = observed.net_migration.iter().map(|net| net.value).collect();
        let scale = Scale::new(&values, loss.net_migration, loss.forgive, values.len());
        let mut net_migration = vec![Target::default(); n * years];
        for net in &observed.net_migration {
            net_migration[usize::from(net.place) * years + offset(net.year)] =
                scale.target(net.value, net.weight);
        }

        let spans = || stock_differences.iter().map(|(span, _): &(Range<usize>, _)| span);
        let is_cut = |&year: &usize| {
            let between_tables = spans().any(|span| span.start == year || span.end == year)
                && !spans().any(|span| span.start < year && year < span.end);
            year == 0
                || year == years
                || (config.schedule.window == Window::Interval && between_tables)
        };
        let cuts: Vec<usize> = (0..=years).filter(is_cut).collect();
        Self {
            flows,
            net_migration,
            windows: cuts.array_windows().map(|&[from, to]| from..to).collect(),
            stock_differences,
        }
    }

    pub fn differences_in(
        &self,
        window: &Range<usize>,
    ) -> impl Iterator<Item = &(Range<usize>, Vec<Target>)> {
        self.stock_differences.iter().filter(move |(span, _)| window.contains(&span.start))
    }

    pub fn is_empty(&self) -> bool {
        let differences = self.stock_differences.iter().flat_map(|(_, table)| table);
        differences
            .chain(&self.flows)
            .chain(&self.net_migration)
            .all(|target| target.weight == 0.0 && target.log_weight == 0.0)
    }
}

/// Measures the error in every foreign-born stock against the populations of its two places.
///
/// A few dozen people too many on each of a small place's pairs are nothing to the other terms,
/// and most of those pairs are unobserved. Together they can outnumber its population. An
/// unobserved stock is held to the panel's filled value, which binds only where a place is small.
fn weigh_per_head(targets: &mut [Target], changes: &[f32], population: &[f32], weight: f32) {
    let n = population.len();
    for (cell, target) in targets.iter_mut().enumerate().filter(|(cell, _)| cell / n != cell % n) {
        let per_head = [cell / n, cell % n].map(|place| HEADS / population[place].max(HEADS));
        *target = Target {
            value: changes[cell],
            head_weight: weight,
            per_head: per_head[0] + per_head[1],
            ..*target
        };
    }
}

/// Makes a term a weighted mean of standardised, transformed errors.
struct Scale {
    lambda: f64,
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
        Self {
            lambda: term.lambda,
            mean,
            factor: term.weight / variance / count.max(1) as f64,
            forgive,
        }
    }

    fn target(&self, value: f32, weight: f32) -> Target {
        if weight == 0.0 {
            return Target::default();
        }
        let tolerance =
            (self.forgive * (yeo_johnson(value.into(), self.lambda) - self.mean)).powi(2) as f32;
        Target { value, weight: weight * self.factor as f32, tolerance, ..Target::default() }
    }
}
