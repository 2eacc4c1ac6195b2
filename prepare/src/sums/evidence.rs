//! Tables of sums as observations.

use std::path::Path;

use migflux_runtime::sums::{Observation, Observations, Period, Quantity, Sum};
use migflux_runtime::{Error, Panel, PanelData, Result};

use super::cells;
use super::entry::Entry;
use super::found::{Found, Merging};
use super::key::Key;
use super::places::{PlaceCells, Refusal};
use super::published::Published;
use super::row::Row;
use super::stated::{Stated, SumsTable};
use crate::ReadOptions;
use crate::places::Gazetteer;
use crate::source::{Columns, Units};
use crate::tally::{Tally, grouped};

/// Reads observations of some places and years.
pub struct Evidence<'a> {
    pub(crate) data: &'a PanelData,
    /// If its edges are known, so that a selection can be found to be empty.
    pub(crate) panel: Option<&'a Panel>,
    pub(crate) gazetteer: Gazetteer,
    /// The year after the last that may be reported.
    pub(crate) end: i32,
    /// No row that tells of a later year is read.
    pub(crate) cut: Option<i32>,
}

/// The rows of users' own tables of sums, for a panel that is already made. An earlier table wins.
///
/// # Errors
/// The first bad row, with its file, line and cause.
pub fn read_observations(tables: &[SumsTable], panel: &Panel) -> Result<Observations> {
    let evidence =
        Evidence { panel: Some(panel), end: panel.reported_until(), ..Evidence::new(panel) };
    let mut all = Observations::default();
    for table in tables {
        all.append(evidence.stated(table, ReadOptions::default(), false)?.0);
    }
    Ok(all)
}

impl<'a> Evidence<'a> {
    /// For the places, regions and years of this panel, which need have nothing else.
    pub fn new(data: &'a PanelData) -> Self {
        Self {
            data,
            panel: None,
            gazetteer: Gazetteer::of_panel(data),
            end: data.years.end,
            cut: None,
        }
    }

    /// The rows of an entry whose file is in `folder`, and lines that say what was read and dropped.
    ///
    /// # Errors
    /// Every unknown name, or else the first bad row, with its file and line.
    pub fn read(&self, entry: &Entry, folder: &Path) -> Result<(Observations, Vec<String>)> {
        let is_mapped = !entry.cases.is_empty()
            || !entry.cells.fields.is_empty()
            || entry.cells.starts.as_ref().or(entry.cells.ends.as_ref()).is_some();
        let (sheet, encoding, decimal) =
            (entry.sheet.clone(), entry.encoding.clone(), entry.decimal);
        let has_options = sheet.is_some() || encoding.is_some() || decimal.is_some();
        match (&entry.file, &entry.table) {
            (Some(file), None) if !is_mapped => {
                let options = ReadOptions { sheet, encoding, decimal, ..ReadOptions::default() };
                self.stated(&SumsTable::File(folder.join(file)), options, entry.drop_outside)
            }
            (None, Some(source)) if !has_options => {
                let places = PlaceCells::new(self.data, source.gazetteer(&self.gazetteer));
                let add = |found: &mut Found, row: &Row, period, figure| {
                    self.observation(found, row, period, &places, figure, false)
                };
                Published::open(entry, source, folder, &places)?.read(&add)
            }
            _ => Err(Error::invalid(
                "[[observations]]",
                "it needs either the `file` of a table of sums, or a publisher's `table` with what its rows stand for",
            )),
        }
    }

    pub(crate) fn stated(
        &self,
        input: &SumsTable,
        options: ReadOptions,
        drop_outside: bool,
    ) -> Result<(Observations, Vec<String>)> {
        let places = PlaceCells::new(self.data, self.gazetteer.clone());
        let stated = Stated::new(input.open(options)?, |_| true, &places)?;
        let table = &stated.table;
        let require =
            |key| stated.column(key).ok_or_else(|| table.lacks(&format!("column '{key}'")));
        let (value, _) = (require(Key::Value)?, require(Key::Year)?);
        if table.len() == 0 {
            return Err(Error::invalid(table.path.display(), "it has no rows"));
        }
        let name = table.path.file_name().unwrap_or_default().to_string_lossy();
        let mut units = Units::new(table, &Columns::of_values(value), None, true);
        let (mut found, mut outside) = (Found::default(), Tally::new(false));
        for at in 0..table.len() {
            let (mut row, factor) = (stated.row(at), units.factor(at)?);
            if row.get(Key::Source).is_empty() {
                row.set(Key::Source, &name);
            }
            let error = stated.column(Key::Error).map(|column| table.number(at, column));
            let error = error.transpose()?.flatten().map(|error| error * factor);
            let value =
                table.number(at, value)?.ok_or_else(|| table.error(at, "it has no value"))?;
            let observation = (row.quantity())
                .and_then(|quantity| cells::period(row.get(Key::Year), quantity))
                .map_err(Refusal::from)
                .and_then(|period| {
                    self.observation(
                        &mut found,
                        &row,
                        period,
                        &places,
                        (value * factor, error),
                        !drop_outside,
                    )
                });
            match observation {
                Ok(observation) => observation.into_iter().for_each(|each| found.add(each, at, 0)),
                Err(refusal) if refusal.is_outside && drop_outside => outside.add(value, None),
                Err(refusal) => return Err(table.error(at, refusal.cause)),
            }
        }
        let observations = found.merged(table, Merging::default())?.0;
        let count = grouped(observations.rows.len() as f64);
        let mut notes = vec![format!("Observations: read {count} from {name}")];
        notes.extend(
            (outside.count > 0).then(|| format!("  dropped other places and years: {outside}")),
        );
        Ok((observations, notes))
    }

    /// `None` if it is after the cut. A `strict` reading refuses a sum that no edge carries.
    fn observation(
        &self,
        found: &mut Found,
        row: &Row,
        period: Period,
        places: &PlaceCells,
        (value, error): (f64, Option<f64>),
        strict: bool,
    ) -> Result<Option<Observation>, Refusal> {
        let sum = row.sum(period, places)?;
        if self.is_after_cut(&sum) {
            return Ok(None);
        }
        self.data.check_years(&sum, self.end).map_err(Refusal::outside)?;
        if sum.origin.one().is_some() && sum.origin == sum.destination {
            return Err(Refusal::outside(
                "the selection is empty: nobody moves from a place to itself",
            ));
        }
        if let Some(panel) = self.panel.filter(|_| strict) {
            panel.select(&sum).map_err(Refusal::outside)?;
        }
        if !(value as f32).is_finite() || value < 0.0 && sum.quantity != Quantity::Net {
            return Err(format!("{value} cannot be a number of people").into());
        }
        if let Some(error) = error.filter(|&error| error < 0.0 || !(error as f32).is_finite()) {
            return Err(format!("{error} cannot be a standard error").into());
        }
        let (bound, definition) = (row.bound()?, found.define(row.definition(&sum, places)?));
        let error = error.map(|error| error as f32);
        // Adding zero turns a negative zero into the one that a repeat has.
        Ok(Some(Observation { error, bound, ..Observation::new(sum, value + 0.0, definition) }))
    }

    fn is_after_cut(&self, sum: &Sum) -> bool {
        let last = sum.period.start.year().max(sum.period.touched_years().end - 1);
        self.cut.is_some_and(|cut| last > cut)
    }
}
