//! A table that has the columns of the table of sums itself.

use std::path::{Path, PathBuf};

use migflux_runtime::sums::Quantity;
use migflux_runtime::{Error, Result};
use strum::VariantArray;

use super::key::Key;
use super::places::PlaceCells;
use super::row::Row;
use crate::ReadOptions;
use crate::places::Gazetteer;
use crate::places::spelling::folded;
use crate::source::CITIZENSHIP;
use crate::table::{NamedColumns, Table};

/// Headings that people give to what one of ours selects. Passed over, they would widen a sum unseen.
const SYNONYMS: [(Key, &[&str]); 7] = [
    (Key::Year, &["years", "period", "date", "time"]),
    (Key::Birth, &["country of birth", "birth country", "birthplace", "place of birth"]),
    (Key::Origin, &["from", "orig", "previous residence"]),
    (Key::Destination, &["to", "dest", "next residence"]),
    (Key::Residence, &["country", "place", "geo"]),
    (Key::Sex, &["gender"]),
    (Key::Age, &["ages", "age group", "age band"]),
];

/// Where a table of sums is.
#[derive(Clone, Debug)]
pub enum SumsTable {
    /// A file in any form that migflux reads.
    File(PathBuf),
    /// A data frame.
    Frame {
        /// What messages call it.
        name: String,
        /// Its content, with commas and decimal points.
        csv: String,
    },
}

impl SumsTable {
    /// Its path, unless it is in memory.
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Whether it has a column `quantity`, which begins as that of a table of sums would.
    pub(crate) fn has_sums(&self) -> bool {
        self.open(ReadOptions::default()).is_ok_and(|table| {
            let column =
                table.column(Key::Quantity.into()).ok().flatten().filter(|_| table.len() > 0);
            column.is_some_and(|at| table.text(0, at).parse::<Quantity>().is_ok())
        })
    }

    pub(super) fn open(&self, options: ReadOptions) -> Result<Table> {
        let others = [Key::Value, Key::Error].map(|key| key.to_string()).into();
        let named = NamedColumns { others, ..NamedColumns::default() };
        let options = ReadOptions { plain: Some(Key::Quantity.into()), named, ..options };
        match self {
            Self::File(path) => Table::open(path, &options, &Gazetteer::default()),
            Self::Frame { name, csv } => Table::of_frame(name, csv, &options),
        }
    }
}

pub(super) struct Stated {
    pub(super) table: Table,
    pub(super) columns: Vec<(Key, usize)>,
    /// R writes `NA` for an empty cell, which among two-letter codes is Namibia too.
    na_is_empty: bool,
}

impl Stated {
    /// Finds those of the columns that are `wanted`.
    pub(super) fn new(table: Table, wanted: fn(Key) -> bool, places: &PlaceCells) -> Result<Self> {
        let mut columns = Vec::new();
        for &key in Key::VARIANTS.iter().filter(|&&key| wanted(key)) {
            let is_it = |&at: &usize| folded(&table.columns[at].name) == folded(key.into());
            match Vec::from_iter((0..table.columns.len()).filter(is_it))[..] {
                [] => {}
                [at] => columns.push((key, at)),
                _ => {
                    return Err(Error::invalid(
                        table.path.display(),
                        format!("two columns are named '{key}'"),
                    ));
                }
            }
        }
        let mut stated = Self { table, columns, na_is_empty: false };
        stated.refuse_near_misses(wanted)?;
        let names = stated.place_cells().filter(|(_, text)| !["", "NA"].contains(text));
        stated.na_is_empty = names.map(|(_, text)| text.len()).min().is_some_and(|least| least > 2);
        if !stated.na_is_empty
            && !places.positions.contains_key("NA")
            && let Some((row, _)) = stated.place_cells().find(|(_, text)| *text == "NA")
        {
            let cause = "'NA' may be Namibia or an empty cell; write NAM, or leave it empty";
            return Err(stated.table.error(row, cause));
        }
        stated.na_is_empty &= !places.positions.contains_key("NA");
        Ok(stated)
    }

    fn place_cells(&self) -> impl Iterator<Item = (usize, &str)> {
        let columns = self.columns.iter().filter(|(key, _)| key.is_place());
        columns.flat_map(move |&(_, at)| {
            (0..self.table.len()).map(move |row| (row, self.table.text(row, at)))
        })
    }

    pub(super) fn column(&self, key: Key) -> Option<usize> {
        self.columns.iter().find(|(own, _)| *own == key).map(|&(_, at)| at)
    }

    fn refuse_near_misses(&self, wanted: fn(Key) -> bool) -> Result<()> {
        let others = self.table.columns.iter().enumerate();
        for (_, column) in others.filter(|(at, _)| self.columns.iter().all(|own| own.1 != *at)) {
            let heading = folded(&column.name);
            let is_meant = |&&key: &&Key| {
                let name = folded(key.into());
                let is_slip = name.len() > 4 && strsim::damerau_levenshtein(&name, &heading) == 1;
                // Its own name may be one word of several, as in `origin_country`.
                let has_name = heading.split(' ').any(|word| word == name);
                let is_synonym = SYNONYMS
                    .iter()
                    .any(|(own, words)| *own == key && (has_name || words.contains(&&*heading)))
                    || key == Key::Birth && CITIZENSHIP.contains(&&*heading);
                wanted(key) && self.column(key).is_none() && (is_slip || is_synonym)
            };
            if let Some(key) = Key::VARIANTS.iter().find(is_meant) {
                let cause = format!(
                    "the column '{}' would not be read; name it '{key}' or, if it is only a note, add an empty column '{key}'",
                    column.name
                );
                return Err(Error::invalid(self.table.path.display(), cause));
            }
        }
        Ok(())
    }

    pub(super) fn row(&self, row: usize) -> Row<'_> {
        let mut cells = Row::default();
        for &(key, at) in &self.columns {
            match self.table.text(row, at) {
                "NA" if self.na_is_empty || !key.is_place() => {}
                text => cells.set(key, text),
            }
        }
        cells
    }
}
