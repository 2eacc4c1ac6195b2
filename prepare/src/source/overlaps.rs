//! Refuses to add rows that count the same people, as a total and its parts do.

use std::collections::BTreeMap;

use migflux_runtime::Result;

use super::Columns;
use crate::places::spelling::{mentions, words};
use crate::table::Table;

const TOTALS: &[&str] = &[
    "t",
    "total",
    "totals",
    "totale",
    "totaal",
    "totalt",
    "all",
    "both",
    "insgesamt",
    "ensemble",
    "ambos",
];

/// The least and the greatest age in a label such as `20-24`, `Y_LT15` or `65 and over`.
fn band(label: &str) -> Option<[u32; 2]> {
    let digits = label.split(|c: char| !c.is_ascii_digit()).filter_map(|own| own.parse().ok());
    let says = |starts: &[&str]| {
        words(label).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
    };
    match Vec::from_iter(digits)[..] {
        [from, to] if from <= to && to < 130 => Some([from, to]),
        [from] if label.contains('+') || says(&["ge", "over", "more", "plus"]) => {
            Some([from, u32::MAX])
        }
        [end] if label.contains('<') || says(&["lt", "under", "less", "unter"]) => {
            Some([0, end.saturating_sub(1)])
        }
        _ => None,
    }
}

/// Each of the `sums` has some rows with their values. A column whose labels `where` lists is the user's to judge.
pub(crate) fn check(table: &Table, columns: &Columns, sums: Vec<Vec<(usize, f64)>>) -> Result<()> {
    let is_label =
        |at: &usize| !table.columns[*at].numeric && columns.filters.iter().all(|own| own.0 != *at);
    for at in (0..table.columns.len()).filter(is_label) {
        let refuse = |row: usize| {
            let (label, heading) = (table.text(row, at), &table.columns[at].name);
            Err(table.error(row, format_args!("'{label}' in column {heading} counts people whom other rows count too, so they cannot be summed; list the labels to add with `where`")))
        };
        // For each label, a row of it and whether it has always been the sum of two or more others.
        let mut is_total = BTreeMap::new();
        for rows in sums.iter().filter(|rows| rows.len() > 1) {
            let mut labels = BTreeMap::<_, (usize, f64)>::new();
            rows.iter().for_each(|&(row, value)| {
                labels.entry(table.text(row, at)).or_insert((row, 0.0)).1 += value
            });
            let mut bands = Vec::from_iter(
                labels.iter().filter_map(|(label, own)| Some((band(label)?, own.0))),
            );
            bands.sort_unstable();
            // Bands such as 18-25 and 25-30 only meet.
            let overlap = bands.array_windows().find(|[a, b]| b.0[0] < a.0[1]).map(|[a, _]| a.1);
            let named = labels.iter().find(|(label, _)| {
                labels.len() > 1 && mentions(label, TOTALS) && words(label).len() <= 3
            });
            named.map(|(_, own)| own.0).or(overlap).map_or(Ok(()), refuse)?;
            let all: f64 = labels.values().map(|own| own.1).sum();
            if labels.values().filter(|own| own.1 != 0.0).count() > 2 {
                for (&label, &(row, value)) in &labels {
                    is_total.entry(label).or_insert((row, true)).1 &=
                        (all - 2.0 * value).abs() <= 0.002 * value.abs();
                }
            }
        }
        is_total.into_values().find(|own| own.1).map_or(Ok(()), |own| refuse(own.0))?;
    }
    Ok(())
}
