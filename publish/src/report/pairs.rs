//! A table by year and two places, packed small enough for a page.

use std::collections::{BTreeMap, HashMap};

use migflux_runtime::Result;
use migflux_runtime::axes::Pair;
use serde_json::{Value, json};

use super::packing::Numbers;
use super::reported::{ReportedValue, ReportedValues};
use crate::Manifest;
use crate::tables::read::Stored;

pub(super) struct PairSeries<'a> {
    pub(super) table: &'a str,
    pub(super) keys: [&'a str; 2],
    pub(super) reported: &'a ReportedValues,
    /// Whether any bounds in the table are meant to cover.
    pub(super) has_bounds: bool,
}

/// The columns of a quantity's mean, its bounds and its difference from the baseline. Where the
/// estimates lack one, the mean stands in, and is not used.
pub(super) fn columns(
    manifest: &Manifest,
    table: &str,
    names: [&'static str; 4],
) -> [&'static str; 4] {
    let has = |name: &str| {
        manifest
            .schema(table)
            .is_ok_and(|schema| schema.columns.iter().any(|column| column.name == name))
    };
    names.map(|name| if has(name) { name } else { names[0] })
}

impl PairSeries<'_> {
    /// All pairs, or the weightiest that fit in `room` bytes. Each has its two places; the yearly changes of its mean, its
    /// bounds and any baseline, in whole persons; and its reports.
    pub(super) fn packed(
        &self,
        stored: &Stored,
        manifest: &Manifest,
        room: usize,
    ) -> Result<Value> {
        let [mean, lower, upper, difference] =
            columns(manifest, self.table, ["mean", "lower_90", "upper_90", "difference_mean"]);
        let (width, has_bounds) =
            (3 + usize::from(difference != mean), self.has_bounds && lower != mean);
        let years = (manifest.first_year..=manifest.last_year).count()
            + usize::from(self.table == "stocks");
        // No figure is negative, so that stands for none.
        let word = |value: f64| if value.is_nan() { -1 } else { value.max(0.0).round() as i64 };
        let mut all = BTreeMap::<Pair, (f64, Vec<i64>)>::new();
        stored.cells(
            self.table,
            self.keys,
            ["year", mean, lower, upper, difference],
            |cell, [year, mean, lower, upper, difference]| {
                let (total, words) =
                    all.entry(cell).or_insert_with(|| (0.0, vec![0; years * width]));
                let [lower, upper] = if has_bounds { [lower, upper] } else { [f64::NAN; 2] };
                if let Some(own) =
                    words.chunks_mut(width).nth((year - f64::from(manifest.first_year)) as usize)
                {
                    own.copy_from_slice(
                        &[mean, lower, upper, mean - difference].map(word)[..width],
                    );
                    *total += mean;
                }
            },
        )?;
        let mut all: Vec<_> = all.into_iter().collect();
        // A pair is weighed against the smaller of its ends, so that small places keep their main partners.
        let mut ends = vec![[0.0; 2]; manifest.places.len()];
        for &((from, to), (total, _)) in all.iter().filter(|((from, to), _)| from != to) {
            ends[from][0] += total;
            ends[to][1] += total;
        }
        let weight = |(from, to): Pair, total: f64| {
            total / f64::min(ends[from][0], ends[to][1]).max(1.0).sqrt()
        };
        all.sort_by(|a, b| weight(b.0, b.1.0).total_cmp(&weight(a.0, a.1.0)));

        let mut reports = HashMap::<_, Vec<_>>::new();
        self.reported
            .all
            .iter()
            .for_each(|each| reports.entry(each.places).or_default().push(each));
        let mut sources = Vec::from_iter(self.reported.all.iter().map(ReportedValue::kind));
        sources.sort_unstable();
        sources.dedup();
        let pack = |count: usize| {
            let mut numbers = Numbers::default();
            for (places, (_, words)) in &all[..count] {
                let reports = reports.get(places).map_or(&[][..], Vec::as_slice);
                [places.0.0, places.1.0, reports.len()]
                    .into_iter()
                    .for_each(|own| numbers.push(own as i64));
                for column in 0..width {
                    let series = || words[column..].iter().step_by(width);
                    series()
                        .zip([0].iter().chain(series()))
                        .for_each(|(own, before)| numbers.push(own - before));
                }
                for each in reports {
                    numbers.push((each.year - manifest.first_year).into());
                    numbers.push(each.value.round() as i64);
                    numbers.push(sources.partition_point(|&source| source < each.kind()) as i64);
                }
            }
            numbers.packed()
        };
        let mut count = all.len();
        let mut packed = pack(count);
        while packed.len() > room && count > 0 {
            count = (0.9 * count as f64 * room as f64 / packed.len() as f64) as usize;
            packed = pack(count);
        }
        Ok(json!({
            "packed": packed,
            "count": count,
            "years": years,
            "width": width,
            "leftOut": all.len() - count,
            "sources": sources,
            "hasAllReports": self.reported.is_whole,
        }))
    }
}
