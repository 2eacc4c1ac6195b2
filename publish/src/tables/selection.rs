//! A choice of tables, years and countries.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{BooleanArray, RecordBatch};
use migflux_runtime::{Error, Result, Table};

const ALL_YEARS: RangeInclusive<i32> = i32::MIN..=i32::MAX;
const PLACE_COLUMNS: [&str; 5] = ["birth", "origin", "destination", "residence", "country"];

/// A part of some estimates. The default is all of them.
///
/// ```
/// let _ = migflux_publish::Selection::default().tables(["flows"]).years(2010..=2019);
/// ```
#[derive(Clone, Debug)]
pub struct Selection {
    pub(crate) tables: Option<Vec<String>>,
    pub(crate) years: RangeInclusive<i32>,
    pub(crate) countries: Option<Vec<String>>,
}

impl Default for Selection {
    fn default() -> Self {
        Self { tables: None, years: ALL_YEARS, countries: None }
    }
}

impl Selection {
    /// Only these tables.
    #[must_use]
    pub fn tables(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { tables: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Only these years. A table without years is kept whole.
    #[must_use]
    pub fn years(self, years: RangeInclusive<i32>) -> Self {
        Self { years, ..self }
    }

    /// Only rows that name one of these places in any column. A table without places is kept
    /// whole, and so is each file of a download.
    #[must_use]
    pub fn countries(self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { countries: Some(labels.into_iter().map(Into::into).collect()), ..self }
    }

    pub(crate) fn has_years(&self) -> bool {
        self.years != ALL_YEARS
    }

    pub(crate) fn is_all_files(&self) -> bool {
        self.tables.is_none() && !self.has_years()
    }

    pub(crate) fn meets(&self, [first, last]: [i32; 2]) -> bool {
        first <= *self.years.end() && last >= *self.years.start()
    }

    pub(crate) fn no_years(&self, [first, last]: [i32; 2]) -> Error {
        Error::Mismatch(format!(
            "nothing selected is from {} to {}; the years run from {first} to {last}",
            self.years.start(),
            self.years.end()
        ))
    }

    /// The selected ones of the tables that there are.
    pub(crate) fn among<'a>(&self, present: &[&'a str]) -> Result<Vec<&'a str>> {
        let Some(names) = &self.tables else { return Ok(present.to_vec()) };
        if let Some(name) = names.iter().find(|name| !present.contains(&name.as_str())) {
            let present = present.join(", ");
            return Err(Error::Mismatch(format!("there is no table '{name}', only {present}")));
        }
        Ok(present.iter().copied().filter(|table| names.iter().any(|name| name == table)).collect())
    }

    pub(crate) fn check_countries(&self, places: &[String]) -> Result<()> {
        match self.countries.iter().flatten().find(|label| !places.contains(label)) {
            Some(label) => Err(Error::Mismatch(format!(
                "the estimates have no place '{label}'; their labels look like '{}'",
                places.first().map_or("", String::as_str)
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn rows(&self, table: &str, batch: &RecordBatch) -> Result<RecordBatch> {
        let years =
            batch.column_by_name("year").and_then(|years| years.as_primitive_opt::<Int32Type>());
        let places: Vec<_> = (PLACE_COLUMNS.iter())
            .filter_map(|name| batch.column_by_name(name)?.as_string_opt::<i32>())
            .collect();
        let wanted: Option<HashSet<&str>> = (self.countries.as_ref())
            .filter(|_| !places.is_empty() && table != Table::RegionFlows.name())
            .map(|labels| labels.iter().map(String::as_str).collect());
        let is_kept = |row: usize| {
            years.is_none_or(|years| self.years.contains(&years.value(row)))
                && wanted.as_ref().is_none_or(|wanted| {
                    places.iter().any(|labels| wanted.contains(labels.value(row)))
                })
        };
        let kept = BooleanArray::from((0..batch.num_rows()).map(is_kept).collect::<Vec<_>>());
        arrow_select::filter::filter_record_batch(batch, &kept)
            .map_err(|cause| Error::invalid(table, cause))
    }
}
