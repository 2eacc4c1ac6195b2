//! A table with no recipe: years, countries and whatever else it has.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use migflux_runtime::{Error, Result};

use crate::ReadOptions;
use crate::places::countries::is_former;
use crate::places::{Gazetteer, Named};
use crate::recipe::tally::{grouped, listed};
use crate::table::Table;

const PREVIEW_ROWS: usize = 5;

pub(super) struct Tidy {
    table: Table,
    /// The rows whose places are all countries.
    rows: Vec<usize>,
    /// The columns that are neither years nor places.
    others: Vec<usize>,
    pub(super) notes: Vec<String>,
}

impl Tidy {
    pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let countries = Gazetteer::countries();
        let table = Table::open(path, options, &countries)?;
        let mut dropped = ["aggregates", "places with no current code", "unknown names"]
            .map(|why| (why, 0, BTreeSet::new()));
        let mut rows = Vec::new();
        'rows: for row in 0..table.len() {
            for axis in &table.axes {
                let (named, text) = table.place(row, axis);
                let (_, count, names) = &mut dropped[match named {
                    Named::Place(code) if !is_former(code) => continue,
                    Named::Aggregate => 0,
                    Named::Place(_) => 1,
                    Named::Unknown => 2,
                }];
                let has_number = || {
                    (0..table.columns.len())
                        .any(|at| table.columns[at].numeric && !table.text(row, at).is_empty())
                };
                if text.is_empty() && has_number() {
                    return Err(table.error(row, format_args!("the {} is empty", axis.name)));
                }
                if names.insert(text.to_owned())
                    && *named == Named::Unknown
                    && countries.suggest(text).is_some()
                {
                    return Err(table.error(row, countries.describe_unknown(text)));
                }
                *count += 1;
                continue 'rows;
            }
            rows.push(row);
        }
        let mut notes = table.notes.clone();
        notes.extend(dropped.iter().filter(|reason| reason.1 > 0).map(|(why, count, names)| {
            format!("dropped {} rows of {why} ({})", grouped(f64::from(*count)), listed(names))
        }));
        let keys: Vec<usize> =
            table.axes.iter().flat_map(Table::columns_of).chain(table.year).collect();
        let others = (0..table.columns.len()).filter(|at| !keys.contains(at)).collect();
        let mut tidy = Self { table, rows, others, notes };
        tidy.notes.extend(tidy.first_conflict());
        Ok(tidy)
    }

    /// The year and places of a row.
    fn keys(&self, row: usize) -> Result<Vec<String>> {
        let table = &self.table;
        let year = table.year.map(|at| table.year(row, at)).transpose()?;
        let codes = table.axes.iter().filter_map(|axis| {
            if let Named::Place(code) = table.place(row, axis).0 {
                Some(code.clone())
            } else {
                None
            }
        });
        Ok(year.map(|year| year.to_string()).into_iter().chain(codes).collect())
    }

    /// Only a recipe can say whether such rows are a mistake or are to be summed.
    fn first_conflict(&self) -> Option<String> {
        let table = &self.table;
        let (numeric, labels): (Vec<usize>, Vec<usize>) =
            self.others.iter().partition(|&&at| table.columns[at].numeric);
        let mut seen = HashMap::new();
        self.rows.iter().filter(|_| !table.axes.is_empty()).find_map(|&row| {
            let key = self.keys(row).ok()?.join("\t") + &labels.iter().map(|&at| table.text(row, at)).collect::<Vec<_>>().join("\t");
            let first = *seen.entry(key).or_insert(row);
            let differs = numeric.iter().any(|&at| table.text(row, at) != table.text(first, at));
            differs.then(|| format!("{} is a duplicate of {} with a conflicting value; a recipe must choose or sum them", table.position(row), table.position(first)))
        })
    }

    fn headings(&self) -> Vec<String> {
        let table = &self.table;
        let keys = table
            .year
            .map(|_| "year")
            .into_iter()
            .chain(table.axes.iter().map(|axis| axis.name.as_str()));
        let mut headings: Vec<String> = Vec::new();
        for name in keys.chain(self.others.iter().map(|&at| table.columns[at].name.as_str())) {
            let taken = name.is_empty() || headings.iter().any(|seen| seen == name);
            headings.push(if taken {
                format!("{name}_{}", headings.len() + 1)
            } else {
                as_text(name)
            });
        }
        headings
    }

    /// Checks every row, and writes the first `most`.
    pub(super) fn to_csv(&self, most: usize) -> Result<String> {
        let table = &self.table;
        let failed = |cause: csv::Error| Error::invalid(table.path.display(), cause);
        let mut bytes = Vec::new();
        let mut writer = csv::Writer::from_writer(&mut bytes);
        writer.write_record(self.headings()).map_err(failed)?;
        for (count, &row) in self.rows.iter().enumerate() {
            let mut record = self.keys(row)?;
            for &at in &self.others {
                record.push(match table.columns[at].numeric {
                    true => {
                        table.number(row, at)?.map(|number| number.to_string()).unwrap_or_default()
                    }
                    false => as_text(table.text(row, at)),
                });
            }
            if count < most {
                writer.write_record(record).map_err(failed)?;
            }
        }
        drop(writer);
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    pub(super) fn describe(&self) -> Result<String> {
        let table = &self.table;
        let preview = self.to_csv(PREVIEW_ROWS)?;
        let mut lines = vec![
            format!("Table: {}", table.description),
            format!("Rows: {}", grouped(self.rows.len() as f64)),
        ];
        if let Some(at) = table.year {
            let years = self
                .rows
                .iter()
                .map(|&row| table.year(row, at))
                .collect::<Result<BTreeSet<_>>>()?;
            lines.extend(
                years
                    .first()
                    .zip(years.last())
                    .map(|(first, last)| format!("Years: {first} to {last}")),
            );
        }
        for axis in &table.axes {
            let places: BTreeSet<_> =
                self.rows.iter().map(|&row| table.place(row, axis).0).collect();
            let from: Vec<_> =
                Table::columns_of(axis).map(|at| format!("'{}'", table.columns[at].name)).collect();
            lines.push(format!(
                "Places ({}): {} countries, from {}",
                axis.name,
                places.len(),
                from.join(" and ")
            ));
        }
        for (title, numeric) in [("Numbers", true), ("Text", false)] {
            let columns = self
                .others
                .iter()
                .map(|&at| &table.columns[at])
                .filter(|column| column.numeric == numeric);
            let names: Vec<_> = columns.map(|column| column.name.as_str()).collect();
            lines.extend((!names.is_empty()).then(|| format!("{title}: {}", names.join(", "))));
        }
        Ok(format!("{}\n\n{}", lines.join("\n"), preview.trim_end()))
    }
}

/// Keeps a spreadsheet from taking text for a formula.
fn as_text(text: &str) -> String {
    let is_formula =
        text.len() > 1 && text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{text}", if is_formula { "'" } else { "" })
}
