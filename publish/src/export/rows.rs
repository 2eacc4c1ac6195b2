//! An export's rows one at a time, for the layouts that rearrange them.

use std::collections::HashMap;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_schema::DataType;
use migflux_runtime::shares::{AGES, SEXES, age_group};
use migflux_runtime::{Error, Result};

use super::Export;
use crate::tables::schema::{EVIDENCE, STATUS};

pub(super) struct Row<'a> {
    pub(super) year: i32,
    /// The row's labels, as positions in [`Export::sorted_places`].
    pub(super) places: &'a [usize],
    /// The columns that were asked for.
    pub(super) numbers: &'a [f64],
}

impl Export {
    pub(super) fn sorted_places(&self) -> Vec<&str> {
        let mut places: Vec<&str> = self.manifest.places.iter().map(String::as_str).collect();
        places.sort_unstable();
        places
    }

    /// Whether a row with these labels is among the selected countries'.
    pub(super) fn keeps(&self, labels: &[&str]) -> bool {
        let kept = self.selection.countries.as_ref();
        kept.is_none_or(|kept| kept.iter().any(|label| labels.contains(&label.as_str())))
    }

    /// Visits the selected rows of a table by year and places, and counts them.
    pub(super) fn rows(
        &self,
        table: &str,
        numbers: &[&str],
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<u64> {
        let places: HashMap<&str, usize> = self.sorted_places().into_iter().zip(0..).collect();
        let ages = Vec::from_iter((0..AGES).map(|at| age_group(at).to_string()));
        let groups: HashMap<&str, usize> = SEXES
            .map(<&str>::from)
            .into_iter()
            .zip(0..)
            .chain(ages.iter().map(String::as_str).zip(0..))
            .collect();
        let years = self.manifest.first_year..=self.manifest.last_year.saturating_add(1);
        let stray = || Error::invalid(table, "it has a place or year that its manifest lacks");
        self.batches(self.require(table)?, |batch| {
            let as_numbers = |name: &&str| {
                let column = batch.column_by_name(name).ok_or_else(|| {
                    Error::invalid(table, format_args!("it has no column {name}"))
                })?;
                let cast = arrow_cast::cast(column, &DataType::Float64)
                    .map_err(|cause| Error::invalid(table, cause))?;
                Ok(cast.as_primitive::<Float64Type>().clone())
            };
            let (in_years, columns) =
                (as_numbers(&"year")?, numbers.iter().map(as_numbers).collect::<Result<Vec<_>>>()?);
            let named = batch.schema_ref().fields().iter().zip(batch.columns());
            let labels =
                named.filter(|(field, _)| ![STATUS, EVIDENCE].contains(&field.name().as_str()));
            let labels = Vec::from_iter(labels.filter_map(|(field, column)| {
                let positions =
                    if ["sex", "age"].contains(&field.name().as_str()) { &groups } else { &places };
                Some((column.as_string_opt::<i32>()?, positions))
            }));
            let (mut places, mut numbers) = (vec![0; labels.len()], vec![0.0; columns.len()]);
            for row in 0..batch.num_rows() {
                for (place, (labels, positions)) in places.iter_mut().zip(&labels) {
                    *place = *positions.get(labels.value(row)).ok_or_else(stray)?;
                }
                numbers
                    .iter_mut()
                    .zip(&columns)
                    .for_each(|(number, column)| *number = column.value(row));
                let year = Some(in_years.value(row) as i32)
                    .filter(|year| years.contains(year))
                    .ok_or_else(stray)?;
                visit(Row { year, places: &places, numbers: &numbers })?;
            }
            Ok(())
        })
    }
}
