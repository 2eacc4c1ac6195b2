//! Merges a source's records: first repeats, then the parts of a year, then the places outside.

use migflux_runtime::Result;
use migflux_runtime::axes::Pair;

use super::{Columns, Duplicates, overlaps};
use crate::table::{Cell, Table};

#[derive(Clone, Copy)]
pub(crate) struct Record {
    /// A table of single places has its place twice.
    pub(crate) cell: Pair,
    /// Zero in a table without years.
    pub(crate) year: i32,
    pub(crate) value: f64,
    /// NaN if there is none.
    pub(crate) standard_error: f32,
    pub(crate) row: usize,
    /// Tells apart the places outside, and the rows that `Columns::apart` does.
    pub(super) group: u32,
    pub(super) part: Cell,
}

/// One record for several, as their sum or their mean.
fn combined(same: &[Record], how: Duplicates) -> Record {
    let divisor = if how == Duplicates::Mean { same.len() as f64 } else { 1.0 };
    let value = same.iter().map(|record| record.value).sum::<f64>() / divisor;
    let variance: f64 = same.iter().map(|record| f64::from(record.standard_error).powi(2)).sum();
    Record { value, standard_error: (variance.sqrt() / divisor) as f32, ..same[0] }
}

/// Sorts the records, and makes one of each run with the same key. Gives how many fewer there are.
fn merge<K: Ord>(
    records: &mut Vec<Record>,
    key: fn(&Record) -> K,
    mut one: impl FnMut(&[Record]) -> Result<Record>,
) -> Result<usize> {
    // Ordering by value makes sums independent of the order of rows.
    records.sort_by(|a, b| key(a).cmp(&key(b)).then(a.value.total_cmp(&b.value)));
    let runs = records.chunk_by(|a, b| key(a) == key(b));
    let merged = runs.map(|same| if let [only] = same { Ok(*only) } else { one(same) });
    let merged = merged.collect::<Result<Vec<_>>>()?;
    Ok(std::mem::replace(records, merged).len() - records.len())
}

/// Two records in the order of their rows.
fn in_order<'a>(a: &'a Record, b: &'a Record) -> [&'a Record; 2] {
    if a.row < b.row { [a, b] } else { [b, a] }
}

pub(super) fn duplicates(
    table: &Table,
    columns: &Columns,
    records: &mut Vec<Record>,
    how: Duplicates,
) -> Result<Option<String>> {
    let one = |same: &[Record]| {
        let first = &same[0];
        let differs = |other: &&Record| {
            other.value != first.value
                || other.standard_error.total_cmp(&first.standard_error).is_ne()
        };
        match (how, same.iter().find(differs)) {
            (Duplicates::Error, Some(other)) => {
                let [earlier, later] = in_order(first, other);
                Err(table.error(later.row, format_args!(
                    "{} conflicts with {} on {} for the same places and year (`where` can choose rows, and if they count different people, `duplicates` can sum them)",
                    later.value, earlier.value, table.position(earlier.row)
                )))
            }
            (Duplicates::Error, None) => Ok(*first),
            _ => Ok(combined(same, how)),
        }
    };
    let key = |each: &Record| (each.cell, each.year, each.group, each.part);
    if how == Duplicates::Sum {
        records.sort_by_key(key);
        let rows = |same: &[Record]| same.iter().map(|own| (own.row, own.value)).collect();
        overlaps::check(
            table,
            columns,
            records.chunk_by(|a, b| key(a) == key(b)).map(rows).collect(),
        )?;
    }
    let count = merge(records, key, one)?;
    Ok((count > 0).then(|| format!("merged {count} repeated rows")))
}

/// A year has at least `parts_in_year`, and as many as any year is seen to have.
pub(super) fn parts(
    table: &Table,
    records: &mut Vec<Record>,
    how: Option<Duplicates>,
    parts_in_year: usize,
) -> Result<Option<String>> {
    let key = |each: &Record| (each.cell, each.year, each.group);
    let runs = records.chunk_by(|a, b| key(a) == key(b));
    let counts: Vec<_> = runs.filter(|same| same[0].part != 0).map(<[Record]>::len).collect();
    let one = |same: &[Record]| {
        let refuse = |other: &Record, cause: &str| {
            let [earlier, later] = in_order(&same[0], other);
            Err(table
                .error(later.row, format_args!("this and {} {cause}", table.position(earlier.row))))
        };
        match (how, same.iter().find(|other| (other.part == 0) != (same[0].part == 0))) {
            (_, Some(other)) => {
                refuse(other, "are a whole year and a part of it; choose one kind with `where`")
            }
            (None, _) => refuse(
                &same[1],
                "are parts of one year; give `periods` as \"sum\" or \"mean\", or choose one with `where`",
            ),
            (Some(how), _) => Ok(combined(same, how)),
        }
    };
    merge(records, key, one)?;
    let most = counts.iter().copied().fold(parts_in_year, usize::max);
    let short = counts.iter().filter(|&&count| count < most).count();
    Ok((most > 1).then(|| {
        format!(
            "merged the parts of {} years, of which {short} have fewer than {most} parts",
            counts.len()
        )
    }))
}

pub(super) fn groups(records: &mut Vec<Record>) -> Result<usize> {
    merge(records, |each| (each.cell, each.year), |same| Ok(combined(same, Duplicates::Sum)))
}
