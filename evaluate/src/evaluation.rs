//! Scores by quantity, source and training, after Abel & Cohen (2019).

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use migflux_runtime::PanelData;
use migflux_runtime::sums::{Cell, Observation, Observations, Places, Sum};
use serde::Serialize;

use crate::scored::{summed, timeless};
use crate::scores::{median, pearson};
use crate::{Coverage, Estimated, Intervals, Quantity, Scores};

/// Stands for all of a quantity's sources together.
const ALL_SOURCES: &str = "all";
const MIN_YEARS_ALONG: usize = 3;

/// Whether the first of the estimates was trained on, or reconciled with, a figure's corridors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Seen {
    /// On none of them.
    Unseen,
    /// On all of them, though perhaps from another source.
    Trained,
    /// The estimates do not say.
    Unknown,
}

/// The scores of one set of estimates on one group of observations.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What was counted.
    pub quantity: Quantity,
    /// Who reported it; `all` takes each cell from the first source that has it.
    pub source: String,
    /// Trained and unseen corridors are never in one row.
    pub training: Seen,
    /// The estimates' name.
    pub estimates: String,
    /// The estimates have no flows by birth, so their flows by origin stand in.
    pub by_origin: bool,
    /// On counts and logs.
    #[serde(flatten)]
    pub scores: Scores,
    /// Pearson's r on each value's share of its destination's observed cells in those years.
    pub r_of_proportions: Option<f64>,
    /// Pearson's r on values per head of the origin, birth country or place.
    pub r_of_rates: Option<f64>,
    /// The median of the corridors' own r over time.
    pub r_along_corridors: Option<f64>,
    /// Of the 90% intervals, for yearly values that have them.
    pub coverage: Option<Coverage>,
    /// The same for large values, with their width and a proper score.
    pub intervals: Option<Intervals>,
}

/// Several estimates scored on the same cells.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// By quantity, source and training, then in the order of the estimates.
    pub scores: Vec<Row>,
    /// Sentences on the estimates and observations that have no score, and why.
    pub left_out: Vec<String>,
}

impl Evaluation {
    /// If any estimates are for periods of several years, yearly observations are summed over
    /// those periods where they are complete. Without a panel there are no rates.
    pub fn new(estimates: &[Estimated], all: &Observations, panel: Option<&PanelData>) -> Self {
        let (mut scores, mut sums, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        let own = panel.map_or_else(|| all.sources(), |panel| panel.observations.sources());
        let is_own = |row: &Observation| {
            let source = all.definition(row).source.as_str();
            source == Observations::PANEL || own.contains(&source)
        };
        // Without effects, stocks are shifted onto their observations, and sums have no intervals to judge.
        let has_effects = estimates.iter().any(|each| each.reconciled.is_some());
        let is_level = |quantity| matches!(quantity, Quantity::Stocks | Quantity::StockTotals);
        if !has_effects
            && all.rows.iter().any(|row| is_level(Quantity::of(&row.sum)) && !is_own(row))
        {
            left_out.push("stocks are scored only by their changes, since none of the estimates is reconciled".into());
        }
        for &quantity in Quantity::ALL.iter().filter(|&&each| has_effects || !is_level(each)) {
            let rows = || {
                all.rows
                    .iter()
                    .filter(|row| Quantity::of(&row.sum) == quantity && all.bound(row).is_none())
            };
            let has = |each: &&Estimated| each.periods(quantity).next().is_some();
            let able = Vec::from_iter(estimates.iter().filter(has));
            let periods = able.iter().map(|each| Vec::from_iter(each.periods(quantity)));
            let periods = periods.max_by_key(|periods| periods[0].len()).unwrap_or_default();
            let mut cells = summed(rows(), all, &periods);
            for each in estimates.iter().filter(|_| !cells.is_empty()) {
                let lacks = |cell: &&Observation| each.value(&cell.sum).is_none();
                let (name, what) = (&each.name, quantity.name());
                left_out.extend(match (has(&each), cells.iter().filter(lacks).count()) {
                    (false, _) => Some(format!("{name} is left out of the scores of {what}, since it has none")),
                    (true, 0) => None,
                    (true, count) => Some(format!(
                        "{count} of {} observed {what} are left out of every score, since {name} lacks their places or years",
                        cells.len()
                    )),
                });
            }
            cells.retain(|cell| able.iter().all(|each| each.value(&cell.sum).is_some()));
            let learned = rows().filter(|row| is_own(row) && all.is_direct(row));
            let targets = HashSet::from_iter(learned.map(|row| timeless(&row.sum)));
            let seen = |sum: &Sum| match estimates
                .first()
                .and_then(|first| has_seen(first, sum, &targets))
            {
                Some(true) => Seen::Trained,
                Some(false) => Seen::Unseen,
                None => Seen::Unknown,
            };
            for ((source, training), cells) in grouped(&cells, all, seen) {
                for &estimated in &able {
                    let values =
                        Vec::from_iter(cells.iter().filter_map(|cell| estimated.value(&cell.sum)));
                    let labelled = |row: Row| Row {
                        source: source.into(),
                        training,
                        estimates: estimated.name.clone(),
                        by_origin: estimated.stands_in(quantity),
                        ..row
                    };
                    let interval = |(cell, &value): (&&Observation, &f64)| {
                        estimated.interval(&cell.sum, value)
                    };
                    let intervals = cells.iter().zip(&values).map(interval).collect();
                    scores.push(labelled(row(quantity, &values, intervals, &cells, panel)));
                    if has_effects
                        && quantity == Quantity::Flows
                        && able.iter().any(|each| !each.samples.is_empty())
                    {
                        sums.push(labelled(row_of_sums(estimated, &values, &cells, panel)));
                    }
                }
            }
        }
        scores.extend(sums);
        Self { scores, left_out }
    }
}

/// `targets` are the series that the panel has.
fn has_seen(estimated: &Estimated, sum: &Sum, targets: &HashSet<Sum>) -> Option<bool> {
    let reconciled = estimated.reconciled.as_ref();
    let was_fitted = |cell, year| reconciled.is_some_and(|all| all.contains(&(cell, year)));
    if let Some((from, to)) = sum.reveals().next() {
        let is_trained = estimated.trained.as_ref().map(|trained| trained[(from, to)]);
        return if was_fitted(Cell::Corridor(from, to), None) { Some(true) } else { is_trained };
    }
    let stock =
        sum.birth.one().zip(sum.destination.one()).map(|(birth, at)| Cell::Stock(birth, at));
    match (Quantity::of(sum), stock, sum.net_of()) {
        (Quantity::Stocks, Some(cell), _) if reconciled.is_some() => {
            Some(was_fitted(cell, Some(sum.period.start.year())))
        }
        (.., Some(place)) if reconciled.is_some() => {
            Some(sum.period.touched_years().any(|year| was_fitted(Cell::Net(place), Some(year))))
        }
        (Quantity::StockDifferences, Some(cell), _)
            if was_fitted(cell, Some(sum.period.end.year())) =>
        {
            Some(true)
        }
        _ => estimated.saw_panel.then(|| targets.contains(&timeless(sum))),
    }
}

fn grouped<'a>(
    cells: &'a [Observation],
    all: &'a Observations,
    seen: impl Fn(&Sum) -> Seen,
) -> BTreeMap<(&'a str, Seen), Vec<&'a Observation>> {
    let source = |cell: &Observation| all.definition(cell).source.as_str();
    let several = cells.iter().any(|cell| source(cell) != source(&cells[0]));
    let (mut groups, mut taken) = (BTreeMap::<_, Vec<_>>::new(), HashSet::new());
    for cell in cells {
        let training = seen(&cell.sum);
        groups.entry((source(cell), training)).or_default().push(cell);
        if several && taken.insert(&cell.sum) {
            groups.entry((ALL_SOURCES, training)).or_default().push(cell);
        }
    }
    groups
}

/// Of flows summed by destination and period.
fn row_of_sums(
    estimated: &Estimated,
    values: &[f64],
    flows: &[&Observation],
    panel: Option<&PanelData>,
) -> Row {
    let mut groups = BTreeMap::<_, (f64, Vec<&Observation>)>::new();
    for (&flow, value) in flows.iter().zip(values) {
        let (sum, parts) =
            groups.entry(Sum { origin: Places::All, ..flow.sum.clone() }).or_default();
        *sum += value;
        parts.push(flow);
    }
    let total = |(sum, (_, parts)): (&Sum, &(f64, Vec<&Observation>))| {
        Observation::new(
            sum.clone(),
            parts.iter().map(|part| part.value).sum(),
            parts[0].definition,
        )
    };
    let sums = Vec::from_iter(groups.iter().map(total));
    let values = Vec::from_iter(groups.values().map(|group| group.0));
    let intervals = groups.values().map(|(_, parts)| estimated.interval_of_sum(parts)).collect();
    row(Quantity::FlowSums, &values, intervals, &Vec::from_iter(&sums), panel)
}

/// Its labels are left to be filled in.
fn row(
    quantity: Quantity,
    values: &[f64],
    intervals: Option<Vec<[f64; 2]>>,
    cells: &[&Observation],
    panel: Option<&PanelData>,
) -> Row {
    let observed = Vec::from_iter(cells.iter().map(|cell| cell.value));
    let both = |change: &dyn Fn(&[f64]) -> Vec<f64>| pearson(&change(values), &change(&observed));
    let proportions = |values: &[f64]| {
        let mut totals = BTreeMap::new();
        let key = |cell: &Observation| (cell.sum.destination.clone(), cell.sum.period);
        cells
            .iter()
            .zip(values)
            .for_each(|(cell, value)| *totals.entry(key(cell)).or_insert(0.0) += value);
        cells
            .iter()
            .zip(values)
            .map(|(cell, value)| value / totals[&key(cell)].max(f64::MIN_POSITIVE))
            .collect()
    };
    let rates = |panel: &PanelData, values: &[f64]| {
        let population = |Observation { sum, .. }: &Observation| {
            let place = sum.origin.one().or(sum.birth.one()).or(sum.destination.one())?;
            Some(panel.population()[(panel.year_of_flows(sum.period.start.year())?, place)])
        };
        cells
            .iter()
            .zip(values)
            .map(|(cell, value)| {
                value / population(cell).map_or(f64::NAN, |people| people.max(1.0).into())
            })
            .collect()
    };
    let mut corridors = BTreeMap::<_, (Vec<f64>, Vec<f64>)>::new();
    for (cell, &value) in cells.iter().zip(values) {
        corridors.entry(timeless(&cell.sum)).or_default().extend([(value, cell.value)]);
    }
    let along = corridors
        .values()
        .filter(|series| series.0.len() >= MIN_YEARS_ALONG)
        .filter_map(|(a, b)| pearson(a, b));
    let pairs = || values.iter().copied().zip(observed.iter().copied());
    let case = |((value, observed), bounds)| (value, bounds, observed);
    let cases = intervals.map(|intervals| Vec::from_iter(pairs().zip(intervals).map(case)));
    Row {
        quantity,
        source: String::new(),
        training: Seen::Unknown,
        estimates: String::new(),
        by_origin: false,
        scores: Scores::of(pairs()),
        r_of_proportions: matches!(quantity, Quantity::Flows | Quantity::FlowsByBirth)
            .then(|| both(&proportions))
            .flatten(),
        r_of_rates: panel.and_then(|panel| both(&|values| rates(panel, values))),
        r_along_corridors: median(along.collect()),
        coverage: cases.clone().map(Coverage::of),
        intervals: cases.and_then(Intervals::of),
    }
}

/// A Markdown table.
impl fmt::Display for Evaluation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = [
            "quantity",
            "source",
            "corridors",
            "estimates",
            "cells",
            "r",
            "r logs",
            "r proportions",
            "r rates",
            "median error",
            "r along",
            "90% covers",
            "above 100",
            "width",
            "interval score",
        ];
        let mut table = comfy_table::Table::new();
        table.load_preset(comfy_table::presets::ASCII_MARKDOWN).set_header(headings);
        for row in &self.scores {
            let name =
                format!("{}{}", row.estimates, if row.by_origin { " (by origin)" } else { "" });
            let labels = [
                row.quantity.name().into(),
                row.source.clone(),
                format!("{:?}", row.training).to_lowercase(),
                name,
                row.scores.count.to_string(),
            ];
            let Scores { r, r_of_logs, median_relative_error, .. } = row.scores;
            let figures = [
                r,
                r_of_logs,
                row.r_of_proportions,
                row.r_of_rates,
                median_relative_error,
                row.r_along_corridors,
                row.coverage.and_then(|c| c.overall),
                row.intervals.map(|large| large.coverage),
                row.intervals.and_then(|large| large.median_width),
                row.intervals.map(|large| large.score),
            ];
            let shown =
                |figure: Option<f64>| figure.map_or("-".into(), |figure| format!("{figure:.2}"));
            table.add_row(labels.into_iter().chain(figures.map(shown)));
        }
        write!(out, "{table}")
    }
}
