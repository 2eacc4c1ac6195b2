//! A table with no recipe: years, countries and whatever else it has.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use migflux_runtime::{Error, Result};

use crate::ReadOptions;
use crate::places::countries::is_former;
use crate::places::{Gazetteer, Named};
use crate::table::{Cell, Table, Time};
use crate::tally::{grouped, listed};

const PREVIEW_ROWS: usize = 5;
/// The unknown names that are checked for being slips.
const MOST_SLIPS: usize = 200;

pub(super) struct Tidy {
    table: Table,
    /// What the column of years says.
    times: BTreeMap<Cell, Time>,
    /// The rows that name no aggregate and no former country.
    rows: Vec<usize>,
    /// The columns that are neither years nor places.
    others: Vec<usize>,
    /// Whether most rows name no country. A region's name is then not taken for a country's code.
    is_of_regions: bool,
    pub(super) notes: Vec<String>,
}

impl Tidy {
    pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let countries = Gazetteer::countries();
        let mut table = Table::open(path, options, &countries)?;
        let year = table.years.first().copied();
        let mut found = [
            "dropped {} rows of aggregates",
            "dropped {} rows of places with no current code",
            "{} rows have unknown names",
        ]
        .map(|what| (what, 0, BTreeSet::new()));
        let mut rows = Vec::new();
        'rows: for row in 0..table.len() {
            let has_number = || {
                (0..table.columns.len())
                    .any(|at| table.columns[at].numeric && !table.text(row, at).is_empty())
            };
            let mut unknown = Vec::new();
            for axis in &table.axes {
                let (at, text) = match table.place(row, axis) {
                    (Named::Place(code), _) if !is_former(code) => continue,
                    (Named::Aggregate, text) => (0, text),
                    (Named::Place(_), text) => (1, text),
                    (Named::Unknown, "") if has_number() => {
                        return Err(table.error(row, format_args!("the {} is empty", axis.name)));
                    }
                    (Named::Unknown, "") => continue 'rows,
                    (Named::Unknown, text) => {
                        unknown.push(text.to_owned());
                        continue;
                    }
                };
                found[at].1 += 1;
                found[at].2.insert(text.to_owned());
                continue 'rows;
            }
            found[2].1 += u32::from(!unknown.is_empty());
            found[2].2.extend(unknown);
            // A label on a row of its own has no year.
            if year.is_none_or(|at| !table.text(row, at).is_empty()) || has_number() {
                rows.push(row);
            }
        }
        let times = year.map(|at| table.times(at)).unwrap_or_default();
        let mut notes = table.notes.clone();
        notes.extend(found.iter().filter(|reason| reason.1 > 0).map(|(what, count, names)| {
            format!("{} ({})", what.replace("{}", &grouped(f64::from(*count))), listed(names))
        }));
        let slips =
            found[2].2.iter().take(MOST_SLIPS).filter(|name| countries.nearest(name).is_some());
        notes.extend(slips.map(|name| countries.describe_unknown(name)));
        notes.extend(table.marked_years(&times));
        let is_dash = |row: &usize| {
            (0..table.columns.len()).any(|at| table.columns[at].numeric && table.is_dash(*row, at))
        };
        if rows.iter().any(is_dash) {
            notes.push("some values are a dash; a recipe must say with `dash` whether that is zero or missing".into());
        }
        // Like its other cells without a number, these make no rows of a wide table.
        if table.is_wide() {
            rows.retain(|row| !is_dash(row));
        }
        let is_unreadable = |table: &Table| {
            let numeric = (0..table.columns.len()).filter(|&at| table.columns[at].numeric);
            numeric
                .flat_map(|at| rows.iter().map(move |&row| (row, at)))
                .any(|(row, at)| table.number(row, at).is_err())
        };
        if is_unreadable(&table) && table.assume_decimal_point() {
            notes.push(
                "took commas in numbers to group thousands; a recipe must say so with `decimal`"
                    .into(),
            );
        }
        let multipliers = table.columns.iter().filter(|column| column.is_multiplier());
        notes.extend(multipliers.take(1).map(|column| {
            format!(
                "values are shown as they stand; a recipe multiplies them as {} says",
                column.name
            )
        }));

        // A time that is more than its year stays beside it.
        let dates = Vec::from_iter(
            times
                .values()
                .filter(|time| matches!(time, Time::Date(..)))
                .map(|time| time.first_year()),
        );
        let (years, dates) = (BTreeSet::from_iter(&dates), dates.len());
        let has_periods = times.values().any(|time| time.is_period()) || dates > years.len();
        if has_periods {
            notes.push("its times are not calendar years; a recipe must say how to read them with `periods`".into());
        }
        let keys: Vec<usize> = table
            .axes
            .iter()
            .flat_map(Table::columns_of)
            .chain(year.filter(|_| !has_periods))
            .collect();
        let others = (0..table.columns.len()).filter(|at| !keys.contains(at)).collect();
        let is_of_regions = 2 * found[2].1 as usize > rows.len();
        let mut tidy = Self { table, times, rows, others, is_of_regions, notes };
        tidy.notes.extend(tidy.first_conflict());
        Ok(tidy)
    }

    fn year(&self, row: usize) -> Result<Option<i32>> {
        let time = self.table.years.first().map(|&at| self.table.time(row, at, &self.times));
        Ok(time.transpose()?.map(Time::first_year))
    }

    /// The year and places of a row.
    fn keys(&self, row: usize) -> Result<Vec<String>> {
        let codes = self.table.axes.iter().map(|axis| match self.table.place(row, axis) {
            (Named::Place(code), text)
                if !(self.is_of_regions && text.eq_ignore_ascii_case(code)) =>
            {
                code.clone()
            }
            (_, text) => as_text(text),
        });
        Ok(self.year(row)?.map(|year| year.to_string()).into_iter().chain(codes).collect())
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
            .years
            .first()
            .map(|_| "year")
            .into_iter()
            .chain(table.axes.iter().map(|axis| axis.name.as_str()));
        let mut headings: Vec<String> = Vec::new();
        let own = |&at: &usize| match table.columns[at].name.as_str() {
            "year" if table.years.first() == Some(&at) => "period",
            name => name,
        };
        for name in keys.chain(self.others.iter().map(own)) {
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
        let years = self.rows.iter().filter_map(|&row| self.year(row).transpose());
        let years = years.collect::<Result<BTreeSet<_>>>()?;
        lines.extend(
            years
                .first()
                .zip(years.last())
                .map(|(first, last)| format!("Years: {first} to {last}")),
        );
        for axis in &table.axes {
            let places: BTreeSet<_> = self
                .rows
                .iter()
                .map(|&row| table.place(row, axis).0)
                .filter(|&named| *named != Named::Unknown)
                .collect();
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
        lines.push(format!("Recipe entry: {}", super::entry::of(table)));
        Ok(format!("{}\n\n{}", lines.join("\n"), preview.trim_end()))
    }
}

/// Keeps a spreadsheet from taking text for a formula.
fn as_text(text: &str) -> String {
    let is_formula =
        text.len() > 1 && text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{text}", if is_formula { "'" } else { "" })
}
