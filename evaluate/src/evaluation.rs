//! Scores by quantity, source and training, after Abel & Cohen (2019).

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;

use migflux_runtime::PanelData;
use serde::Serialize;

use crate::scores::{median, pearson};
use crate::{Coverage, Estimated, Intervals, Observation, Quantity, Scores};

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
    pub fn new(
        estimates: &[Estimated],
        observations: &[Observation],
        panel: Option<&PanelData>,
    ) -> Self {
        let (mut scores, mut sums, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        // Without effects, stocks are shifted onto their observations, and sums have no intervals to judge.
        let has_effects = estimates.iter().any(|each| each.reconciled.is_some());
        let is_own = |each: &Observation| {
            each.quantity == Quantity::Stocks && each.source != Observation::PANEL
        };
        if !has_effects && observations.iter().any(is_own) {
            left_out.push("stocks are scored only by their changes, since none of the estimates is reconciled".into());
        }
        for &quantity in
            Quantity::ALL.iter().filter(|&&each| has_effects || each != Quantity::Stocks)
        {
            let stands_in = |estimated: &Estimated| {
                quantity == Quantity::FlowsByBirth && !estimated.has(quantity)
            };
            let own = |estimated: &Estimated| {
                if stands_in(estimated) { Quantity::Flows } else { quantity }
            };
            let able: Vec<_> =
                estimates.iter().filter(|estimated| estimated.has(own(estimated))).collect();
            let periods = able
                .iter()
                .map(|e| e.periods(own(e)).collect::<Vec<_>>())
                .max_by_key(|periods| periods[0].len())
                .unwrap_or_default();
            let mut cells = summed(
                observations.iter().filter(|observation| observation.quantity == quantity),
                &periods,
            );
            for each in estimates.iter().filter(|_| !cells.is_empty()) {
                let lacks =
                    |cell: &&Observation| each.value(own(each), &cell.years, cell.places).is_none();
                let (name, what) = (&each.name, quantity.name());
                left_out.extend(match (each.has(own(each)), cells.iter().filter(lacks).count()) {
                    (false, _) => Some(format!("{name} is left out of the scores of {what}, since it has none")),
                    (true, 0) => None,
                    (true, count) => Some(format!(
                        "{count} of {} observed {what} are left out of every score, since {name} lacks their places or years",
                        cells.len()
                    )),
                });
            }
            cells.retain(|cell| {
                able.iter().all(|e| e.value(own(e), &cell.years, cell.places).is_some())
            });
            for ((source, training), cells) in grouped(&cells, estimates.first(), observations) {
                for &estimated in &able {
                    let values: Vec<f64> = cells
                        .iter()
                        .filter_map(|cell| {
                            estimated.value(own(estimated), &cell.years, cell.places)
                        })
                        .collect();
                    let labelled = |row: Row| Row {
                        source: source.into(),
                        training,
                        estimates: estimated.name.clone(),
                        by_origin: stands_in(estimated),
                        ..row
                    };
                    let interval =
                        |(cell, &value): (&&Observation, &f64)| estimated.interval(cell, value);
                    let intervals = cells.iter().zip(&values).map(interval).collect();
                    scores.push(labelled(row(&values, intervals, &cells, panel)));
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

/// Yearly observations summed over each longer period that they cover in full; others as they are.
fn summed<'a>(
    observations: impl Iterator<Item = &'a Observation>,
    periods: &[Range<i32>],
) -> Vec<Observation> {
    let (mut cells, mut positions) = (Vec::<(Observation, usize)>::new(), BTreeMap::new());
    for observation in observations {
        let period = periods.iter().find(|period| {
            observation.years.len() == 1 && period.contains(&observation.years.start)
        });
        let years = period.unwrap_or(&observation.years).clone();
        let at = *positions
            .entry((&observation.source, observation.places, years.start, years.end))
            .or_insert_with(|| {
                cells.push((Observation { years, value: 0.0, ..observation.clone() }, 0));
                cells.len() - 1
            });
        cells[at].0.value += observation.value;
        cells[at].1 += observation.years.len();
    }
    cells
        .into_iter()
        .filter(|(cell, covered)| cell.years.len() == *covered)
        .map(|entry| entry.0)
        .collect()
}

fn grouped<'a>(
    cells: &'a [Observation],
    first: Option<&Estimated>,
    all: &[Observation],
) -> BTreeMap<(&'a str, Seen), Vec<&'a Observation>> {
    let targets = all.iter().filter(|observation| observation.source == Observation::PANEL);
    let targets: BTreeSet<_> =
        targets.map(|observation| (observation.quantity, observation.places)).collect();
    let training = |cell: &Observation| {
        let seen = first.and_then(|first| {
            let reconciled = first.reconciled.as_ref();
            let has = |quantity, year| {
                reconciled.is_some_and(|all| all.contains(&(quantity, cell.places, year)))
            };
            match cell.quantity {
                Quantity::Flows | Quantity::FlowsByBirth if has(Quantity::Flows, None) => {
                    Some(true)
                }
                Quantity::Flows | Quantity::FlowsByBirth => first.is_trained(cell.places),
                Quantity::Stocks | Quantity::NetMigration if reconciled.is_some() => {
                    Some(cell.years.clone().any(|year| has(cell.quantity, Some(year))))
                }
                _ if has(Quantity::Stocks, Some(cell.years.end)) => Some(true),
                _ => first.saw_panel.then(|| targets.contains(&(cell.quantity, cell.places))),
            }
        });
        seen.map_or(Seen::Unknown, |seen| if seen { Seen::Trained } else { Seen::Unseen })
    };
    let several = cells.iter().any(|cell| cell.source != cells[0].source);
    let (mut groups, mut taken) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
    for cell in cells {
        groups.entry((cell.source.as_str(), training(cell))).or_default().push(cell);
        if several && taken.insert((cell.places, cell.years.start, cell.years.end)) {
            groups.entry((ALL_SOURCES, training(cell))).or_default().push(cell);
        }
    }
    groups
}

/// Of flows summed by destination and year.
fn row_of_sums(
    estimated: &Estimated,
    values: &[f64],
    flows: &[&Observation],
    panel: Option<&PanelData>,
) -> Row {
    let mut groups = BTreeMap::<_, (f64, Vec<&Observation>)>::new();
    for (&flow, value) in flows.iter().zip(values) {
        let (sum, parts) = groups.entry((flow.places.1, flow.years.start)).or_default();
        *sum += value;
        parts.push(flow);
    }
    let sum = |(_, parts): &(f64, Vec<&Observation>)| Observation {
        quantity: Quantity::FlowSums,
        places: (parts[0].places.1, parts[0].places.1),
        value: parts.iter().map(|part| part.value).sum(),
        ..parts[0].clone()
    };
    let (sums, values) = (
        Vec::from_iter(groups.values().map(sum)),
        Vec::from_iter(groups.values().map(|group| group.0)),
    );
    let intervals = groups.values().map(|(_, parts)| estimated.interval_of_sum(parts)).collect();
    row(&values, intervals, &Vec::from_iter(&sums), panel)
}

/// Its labels are left to be filled in.
fn row(
    values: &[f64],
    intervals: Option<Vec<[f64; 2]>>,
    cells: &[&Observation],
    panel: Option<&PanelData>,
) -> Row {
    let (quantity, observed) =
        (cells[0].quantity, cells.iter().map(|cell| cell.value).collect::<Vec<_>>());
    let both = |change: &dyn Fn(&[f64]) -> Vec<f64>| pearson(&change(values), &change(&observed));
    let proportions = |values: &[f64]| {
        let mut totals = BTreeMap::new();
        let key = |cell: &Observation| (cell.places.1, cell.years.start);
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
        let population = |cell: &Observation| {
            Some(panel.population()[(panel.year_of_flows(cell.years.start)?, cell.places.0)])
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
        corridors.entry(cell.places).or_default().extend([(value, cell.value)]);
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
