//! A table by year and two places, packed small enough for a page.

use std::collections::{BTreeMap, HashMap};

use base64::prelude::{BASE64_STANDARD, Engine};
use migflux_runtime::Result;
use migflux_runtime::axes::Pair;
use serde_json::{Value, json};

use super::reported::{ReportedValue, ReportedValues};
use crate::Manifest;
use crate::tables::read::Stored;

/// A value is 16 bits of `ln(1 + x)` times this, so to 0.02%, and up to 14 billion.
const LOG_STEPS: f64 = 2800.0;
const MISSING: u16 = u16::MAX;
const BYTES_PER_OBSERVATION: usize = 18;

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
    /// The weightiest pairs that fit in `room` bytes, each as its two places and then each year's
    /// mean, its bounds and, in a scenario, its baseline.
    pub(super) fn packed(
        &self,
        stored: &Stored,
        manifest: &Manifest,
        mut room: usize,
    ) -> Result<Value> {
        let [mean, lower, upper, difference] =
            columns(manifest, self.table, ["mean", "lower_90", "upper_90", "difference_mean"]);
        let (width, has_bounds) =
            (3 + usize::from(difference != mean), self.has_bounds && lower != mean);
        let years = (manifest.first_year..=manifest.last_year).count()
            + usize::from(self.table == "stocks");
        let word = |value: f64| {
            if value.is_nan() {
                MISSING
            } else {
                (value.max(0.0).ln_1p() * LOG_STEPS).round().min(f64::from(MISSING - 1)) as u16
            }
        };
        let mut all = BTreeMap::<Pair, (f64, Vec<u16>)>::new();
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
        let point = |each: &ReportedValue| {
            let source = sources.partition_point(|&source| source < each.kind());
            [i64::from(each.year - manifest.first_year), each.value.round() as i64, source as i64]
        };
        let (count, mut words, mut observed) = (all.len(), Vec::new(), Vec::new());
        for (places, (_, own)) in all {
            let reports = reports.remove(&places).unwrap_or_default();
            let bytes = (own.len() + 2) * 8 / 3 + 4 + reports.len() * BYTES_PER_OBSERVATION;
            let Some(left) = room.checked_sub(bytes) else { break };
            room = left;
            words.extend([places.0, places.1].map(|place| place.0 as u16).into_iter().chain(own));
            observed.push(Vec::from_iter(reports.into_iter().map(point)));
        }
        Ok(json!({
            "packed": BASE64_STANDARD.encode(bytemuck::cast_slice::<u16, u8>(&words)),
            "logSteps": LOG_STEPS,
            "years": years,
            "width": width,
            "leftOut": count - observed.len(),
            "observed": observed,
            "sources": sources,
            "hasAllReports": self.reported.is_whole,
        }))
    }
}
