//! Notices a scenario that puts together values which no place ever had at once.
//!
//! Each covariate may be within its range, and the networks still have nothing to go on: a rich
//! country at war, or a war from which nobody flees.

use std::collections::{BTreeSet, HashSet};

use statrs::statistics::Statistics;

use crate::model::binding::Binding;
use crate::{Covariate, InputKind, Layout, Panel, Result, Warning, WarningKind};

/// Values are alike if they are in the same or the next step, of this many to a standard deviation.
const STEPS_PER_STD: f64 = 4.0;

/// A covariate as `[year, place]`, in the baseline and in the scenario. Pairs are summed by their first place.
struct Binned<'n> {
    name: &'n str,
    values: [Vec<f64>; 2],
    /// Their signed logs, in steps.
    steps: [Vec<i32>; 2],
}

impl<'n> Binned<'n> {
    fn new(panel: &Panel, name: &'n str, cases: [&Covariate; 2], observed: usize) -> Self {
        let n = panel.places.len();
        let values = cases.map(|covariate| {
            let years = (0..panel.years.len())
                .map(|year| covariate.layout.in_year(&covariate.values, year, n));
            let rows = years.flat_map(|values| values.chunks(values.len() / n));
            Vec::from_iter(rows.map(|row| row.iter().map(|&value| f64::from(value)).sum::<f64>()))
        });
        let log = |value: &f64| value.abs().ln_1p().copysign(*value);
        let step = values[0][..observed].iter().map(log).population_std_dev() / STEPS_PER_STD;
        let steps = values.each_ref().map(|values| {
            values.iter().map(|value| (log(value) / step.max(1e-6)).floor() as i32).collect()
        });
        Self { name, values, steps }
    }
}

/// A message for each changed covariate that meets an unseen combination. The panel's years that
/// are not projected stand for those of training.
pub(crate) fn warnings(baseline: &Binding, changed: &Binding) -> Result<Vec<Warning>> {
    let panel = baseline.panel;
    let observed = panel.places.len() * panel.observed_years().len();
    let inputs =
        baseline.ensemble.inputs().iter().filter(|input| input.kind == InputKind::Covariate);
    let mut all = Vec::new();
    for name in BTreeSet::from_iter(inputs.map(|input| input.name.as_str())) {
        let cases = [baseline.covariate(name)?, changed.covariate(name)?];
        // A place's sum of distances says nothing about it.
        if cases[1].layout != Layout::Pair {
            all.push(Binned::new(panel, name, cases, observed));
        }
    }
    let is_moved = |series: &Binned| series.steps[0] != series.steps[1];
    let mut messages = Vec::new();
    for (at, one) in all.iter().enumerate().filter(|(_, series)| is_moved(series)) {
        // Two that both moved are looked at once.
        let others =
            all.iter().enumerate().filter(|&(other, series)| other > at || !is_moved(series));
        let found = others.map(|(_, other)| (other, unseen(one, other, observed)));
        let Some((other, cells)) = found
            .filter(|(_, cells)| !cells.is_empty())
            .min_by_key(|(_, cells)| usize::MAX - cells.len())
        else {
            continue;
        };
        let value = |series: &Binned| {
            let value = series.values[1][cells[0]];
            format!("{} near {value:.*}", series.name, if value.abs() < 100.0 { 2 } else { 0 })
        };
        messages.push(WarningKind::Extrapolation.warn(format!(
            "the scenario leaves the combinations seen in training: no place had {} together with {} \
             ({}; {} in all), so the networks extrapolate there",
            value(one),
            value(other),
            panel.describe_cell(Layout::YearPlace, cells[0]),
            cells.len()
        )));
    }
    Ok(messages)
}

/// The places and years that the scenario takes from a combination that was observed to one that was not.
fn unseen(one: &Binned, other: &Binned, observed: usize) -> Vec<usize> {
    let pair = |case: usize, cell: usize| [one.steps[case][cell], other.steps[case][cell]];
    let seen = HashSet::<[i32; 2]>::from_iter((0..observed).map(|cell| pair(0, cell)));
    let is_seen = |[a, b]: [i32; 2]| {
        (0..9).any(|near| {
            seen.contains(&[a.saturating_add(near / 3 - 1), b.saturating_add(near % 3 - 1)])
        })
    };
    let is_new = |&cell: &usize| is_seen(pair(0, cell)) && !is_seen(pair(1, cell));
    (0..one.steps[0].len()).filter(|&cell| pair(0, cell) != pair(1, cell)).filter(is_new).collect()
}
