//! Fills the gaps in a series, only as the recipe says.

use std::ops::Range;

use migflux_runtime::axes::{Pair, Place};
use migflux_runtime::{Layout, PanelData, Result};
use ndarray::Array2;

use super::context::Context;
use super::format::Fill;
use super::outside;
use super::series::SourceValues;
use crate::source::Record;
use crate::tally::{Tally, grouped};

/// What a complete array must hold.
pub(super) struct Wanted<'a> {
    pub(super) years: Range<i32>,
    pub(super) fills: &'a [Fill],
    pub(super) persons: bool,
    /// No edge reads a pair of a place with itself, so those may be absent.
    pub(super) diagonal_unused: bool,
}

/// One year's cells in row-major order, as records name them.
fn cells(panel: &PanelData, layout: Layout) -> Vec<Pair> {
    panel.all_pairs().filter(|pair| layout.is_pair() || pair.0 == pair.1).collect()
}

impl SourceValues {
    /// A row-major array in the series' layout, with no gap.
    pub(super) fn complete(&self, context: &mut Context, wanted: &Wanted) -> Result<Vec<f32>> {
        let years = if self.layout.is_yearly() { wanted.years.clone() } else { 0..1 };
        let cells = cells(&context.data, self.layout);
        let mut values = Array2::<f32>::zeros([years.len(), cells.len()]);
        let mut filled: Vec<_> = wanted.fills.iter().map(|_| Tally::new(wanted.persons)).collect();
        let donors = self.donors(context, wanted.fills)?;
        let cut = context.cut.filter(|_| self.layout.is_yearly());
        for (&cell, mut column) in cells.iter().zip(values.columns_mut()) {
            // Years outside the panel can still fill those inside.
            let own = self.of(cell);
            let span = own.first().map_or(years.start, |r| r.year.min(years.start))
                ..own.last().map_or(years.end, |r| years.end.max(r.year + 1));
            let span = span.start.min(cut.unwrap_or(span.start))..span.end;
            let inside = (years.start - span.start) as usize..(years.end - span.start) as usize;
            let mut series = spread(own, &span);
            for (step, fill) in wanted.fills.iter().enumerate() {
                let before = series[inside.clone()].to_vec();
                let donor = donors
                    .iter()
                    .find(|donor| donor[..2] == [step, cell.0.0])
                    .map(|donor| spread(self.of((Place(donor[2]), Place(donor[2]))), &span));
                apply(fill, &mut series, donor.as_deref());
                if let (Some(cut), Fill::Interpolate | Fill::Next) = (cut, fill) {
                    // These would have filled the last years from later ones.
                    hold_last(&mut series, (cut - span.start) as usize);
                }
                let new = before
                    .iter()
                    .zip(&series[inside.clone()])
                    .filter(|(old, new)| old.is_nan() && !new.is_nan());
                new.for_each(|(_, &value)| filled[step].add(value, None));
            }
            if let Some(cut) = cut {
                hold_last(&mut series, (cut - span.start) as usize);
            }
            let unused = wanted.diagonal_unused && cell.0 == cell.1;
            for (kept, &value) in column.iter_mut().zip(&series[inside]) {
                *kept = if unused && value.is_nan() { 0.0 } else { value as f32 };
            }
        }
        let mut values = values.into_raw_vec_and_offset().0;
        outside::fill_with_means(context, &cells, &mut values);
        if let Some(first) = values.iter().position(|value| value.is_nan()) {
            let mut labels = context.data.clone();
            labels.years = years;
            let count = grouped(values.iter().filter(|value| value.is_nan()).count() as f64);
            let known = cut.map_or(String::new(), |cut| format!(", with the rows up to {cut}"));
            let cause = format!(
                "no value for {} ({count} gaps in all{known}); add rows, or say how to `fill` gaps in the recipe",
                labels.describe_cell(self.layout, first)
            );
            return Err(crate::files::invalid(&self.path)(cause));
        }
        for (fill, tally) in wanted.fills.iter().zip(filled).filter(|entry| entry.1.count > 0) {
            let how = match fill {
                Fill::Last => "the last value",
                Fill::Next => "the next value",
                Fill::Interpolate => "interpolation",
                Fill::Zero => "zero",
                Fill::GrowthOf(_) => "another place's growth",
            };
            context.detail(format_args!("filled by {how}: {tally}"));
        }
        Ok(values)
    }

    pub(super) fn of(&self, cell: Pair) -> &[Record] {
        let rest = &self.records[self.records.partition_point(|record| record.cell < cell)..];
        &rest[..rest.partition_point(|record| record.cell == cell)]
    }

    /// The step of the fill, the place that it fills and the place whose growth it takes.
    fn donors(&self, context: &Context, fills: &[Fill]) -> Result<Vec<[usize; 3]>> {
        let mut donors = Vec::new();
        for (step, fill) in fills.iter().enumerate() {
            let Fill::GrowthOf(pairs) = fill else { continue };
            if self.layout.is_pair() {
                return Err(context.invalid("`growth_of` fills tables of places, not of pairs"));
            }
            for (place, donor) in pairs {
                donors.push([step, context.position(place)?, context.position(donor)?]);
            }
        }
        Ok(donors)
    }
}

/// One value for each year of `span`, NaN where there is no record.
fn spread(records: &[Record], span: &Range<i32>) -> Vec<f64> {
    let mut series = vec![f64::NAN; span.len()];
    records
        .iter()
        .filter(|record| span.contains(&record.year))
        .for_each(|record| series[(record.year - span.start) as usize] = record.value);
    series
}

/// Carries on the last value up to the `cut`, over anything that was filled in after it.
fn hold_last(series: &mut [f64], cut: usize) {
    if let Some(last) = series.iter().take(cut + 1).rposition(|value| !value.is_nan()) {
        let value = series[last];
        series[last..].fill(value);
    }
}

fn apply(fill: &Fill, series: &mut [f64], donor: Option<&[f64]>) {
    let forward = (1..series.len()).map(|at| (at - 1, at));
    let backward = forward.clone().rev().map(|(earlier, later)| (later, earlier));
    let mut carry = |from: usize, to: usize, factor: f64| {
        if series[to].is_nan() && factor.is_finite() {
            series[to] = series[from] * factor;
        }
    };
    match (fill, donor) {
        (Fill::Last, _) => forward.for_each(|(from, to)| carry(from, to, 1.0)),
        (Fill::Next, _) => backward.for_each(|(from, to)| carry(from, to, 1.0)),
        (Fill::GrowthOf(_), Some(donor)) => {
            forward.chain(backward).for_each(|(from, to)| carry(from, to, donor[to] / donor[from]))
        }
        (Fill::GrowthOf(_), None) => {}
        (Fill::Zero, _) => {
            series.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0)
        }
        (Fill::Interpolate, _) => {
            let known: Vec<usize> = (0..series.len()).filter(|&at| !series[at].is_nan()).collect();
            for &[from, to] in known.array_windows() {
                let slope = (series[to] - series[from]) / (to - from) as f64;
                (from + 1..to)
                    .for_each(|at| series[at] = series[from] + slope * (at - from) as f64);
            }
        }
    }
}
