//! One of a recipe's sources as a value for each place or pair and year.

use std::path::PathBuf;

use migflux_runtime::{Layout, Result};

use super::context::Context;
use crate::source::{Columns, Reading, Record, Setting, Source};
use crate::tally::Tally;

pub(super) struct SourceValues {
    pub(super) path: PathBuf,
    pub(super) layout: Layout,
    /// Sorted by cell and year, with one record for each.
    pub(super) records: Vec<Record>,
}

impl SourceValues {
    pub(super) fn read(source: &Source, context: &mut Context, reading: &Reading) -> Result<Self> {
        let (title, count) = (reading.title, reading.places.len());
        if ![0, count].contains(&source.places.len()) {
            return Err(
                context.invalid(format_args!("{title}: `places` must name {count} column(s)"))
            );
        }
        context.check_labels(source.rename.values())?;
        let gazetteer = source.gazetteer(&context.gazetteer);
        let table = source.open(&context.folder, reading.places, &gazetteer)?;
        let columns = Columns::find(source, &table, &gazetteer, reading)?;
        let layout = match (columns.year.is_some() || columns.fixed_year.is_some(), count) {
            (false, _) if reading.years.is_some() => return Err(table.lacks("column of years")),
            (false, 1) => Layout::Place,
            (false, _) => Layout::Pair,
            (true, 1) => Layout::YearPlace,
            (true, _) => Layout::YearPair,
        };
        let Context { positions, outside, cut, unknown, .. } = context;
        let setting = Setting { gazetteer: &gazetteer, positions, outside: *outside, cut: *cut };
        let records = source.records(&table, &columns, &setting, reading, unknown)?;
        // A source may start after the cut.
        if records.all.is_empty() && context.cut.is_none() {
            let cause = format!("no row is left for {title}; check its places, years and `where`");
            return Err(crate::files::invalid(&table.path)(cause));
        }
        let mut kept = Tally::new(reading.persons);
        records.all.iter().for_each(|record| kept.add(record.value, None));
        context.summary.push(format!("{title}: read {kept} from {}", source.file.display()));
        records.notes.iter().for_each(|note| context.detail(note));
        Ok(Self { path: table.path, layout, records: records.all })
    }

    /// Its own records, and those of `other` for the places and years that it lacks.
    pub(super) fn over(mut self, other: Self) -> Self {
        self.records.extend(other.records);
        self.records.sort_by_key(|record| (record.cell, record.year));
        self.records.dedup_by_key(|record| (record.cell, record.year));
        self
    }
}
