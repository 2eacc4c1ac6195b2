//! Estimates as tables, one year at a time, so that the largest is never copied whole.

use std::ops::Range;

use super::series::Series;
use super::tables::{Position, Row, Shape};
use crate::axes::{Place, Year};
use crate::sums::Evidence;
use crate::{Estimates, Moment, Result, Status, Table};

/// One year of a table as named columns, sorted by the labels of its keys.
///
/// Every year has the same rows. A row is left out only if the model cannot put anyone there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Piece {
    /// Positions among [`Estimates::labels`].
    pub keys: Vec<(&'static str, Vec<u16>)>,
    /// Means, standard deviations, a scenario's differences, and any medians and 90% bounds.
    pub values: Vec<(&'static str, Vec<f64>)>,
    /// For each row of the flows and of net migration. Other tables have none.
    pub evidence: Vec<Evidence>,
}

/// The columns of a measure, after its prefix.
macro_rules! columns {
($($prefix:literal),+) => { [$([concat!($prefix, "mean"), concat!($prefix, "std"), concat!($prefix, "median"), concat!($prefix, "lower_90"), concat!($prefix, "upper_90")]),+] };
}
/// A table has as many of the first as it has measures, and a scenario has the last.
const COLUMNS: [[&str; 5]; 4] = columns!("", "immigration_", "emigration_", "difference_");

impl Piece {
    fn add(&mut self, [mean, std, ..]: [&'static str; 5], moments: impl Iterator<Item = Moment>) {
        let (means, stds) = moments.map(|moment| (moment.mean, moment.std)).unzip();
        self.values.extend([(mean, means), (std, stds)]);
    }

    /// Of another part of the same table, which has the same columns.
    fn append(&mut self, other: Self) {
        self.keys.iter_mut().zip(other.keys).for_each(|(own, other)| own.1.extend(other.1));
        self.values.iter_mut().zip(other.values).for_each(|(own, other)| own.1.extend(other.1));
    }
}

impl Estimates<'_> {
    /// The years of a table: none if the run's births cannot give it in full.
    pub fn years(&self, table: Table) -> Range<i32> {
        let (Range { start, end }, declared) = (self.panel.years.clone(), table.declaration());
        match self.moments.parts(declared).is_empty() || self.labels(table).is_empty() {
            true => start..start,
            false => start..end + i32::from(table.is_of_stocks()),
        }
    }

    /// The labels that a table's keys point to: the regions, or else the panel's places and then any sexes and ages.
    pub fn labels(&self, table: Table) -> &[String] {
        if table.declaration().of_regions {
            &self.moments.regions.labels
        } else if table.declaration().sum.is_by_group() {
            &self.moments.labels_of_groups
        } else {
            &self.panel.places
        }
    }

    /// One year of a table, or `None` outside [`Self::years`].
    ///
    /// # Errors
    /// [`Error::Io`](crate::Error::Io) if a large adaptive run cannot read its temporary file.
    pub fn piece(&self, table: Table, year: i32) -> Result<Option<Piece>> {
        let (years, declared) = (self.years(table), table.declaration());
        if !years.contains(&year) {
            return Ok(None);
        }
        let (calendar, status) = (year, self.provenance.status(year));
        let (year, labels) = ((year - years.start) as usize, self.labels(table));
        let rank = Vec::from_iter(labels.iter().map(|a| labels.iter().filter(|&b| b < a).count()));
        let (parts, births) = (self.moments.parts(declared), &self.moments.births);
        let shape = Shape {
            panel: self.panel,
            births,
            regions: &self.moments.regions,
            edges: self.edges,
            has_shares: declared.sum.is_by_group(),
        };
        let mut order = Vec::from_iter(
            (0..parts.len()).filter(|&at| declared.sum.is_per_birth() || at == year),
        );
        if declared.sum.is_per_birth() {
            order.sort_by_key(|&part| rank[births[part]]);
        }
        let mut whole: Option<Piece> = None;
        for part in order {
            let (mut series, mut year) = (&parts[part], Year(year));
            let stretch;
            if !series.spills.is_empty() {
                let edges = series.cells() / years.len();
                stretch = series.stretch(year.0 * edges..(year.0 + 1) * edges)?;
                (series, year) = (&stretch, Year(0));
            }
            let is_zero = &|cell| series.is_zero(cell);
            let mut rows = (declared.rows)(Position { shape, is_zero, part, year });
            rows.sort_by_key(|row| row.keys.map(|key| rank[usize::from(key)]));
            let piece = self.piece_of_part(table, series, &rows, status)?;
            match &mut whole {
                Some(whole) => whole.append(piece),
                None => whole = Some(piece),
            }
        }
        if let Some(whole) =
            whole.as_mut().filter(|_| matches!(table, Table::Flows | Table::NetMigration))
        {
            let digits = self
                .ensemble()
                .effects()
                .map(|own| own.evidence(self.panel, calendar))
                .unwrap_or_default();
            let [from, to] = [0, whole.keys.len() - 1]
                .map(|at| whole.keys[at].1.iter().map(|&own| Place(own.into())));
            whole.evidence =
                from.zip(to).map(|cell| Evidence::of_digit(&digits, labels.len(), cell)).collect();
        }
        Ok(whole)
    }

    fn piece_of_part(
        &self,
        table: Table,
        series: &Series,
        rows: &[Row],
        status: Status,
    ) -> Result<Piece> {
        let declared = table.declaration();
        let key = |at: usize| rows.iter().map(|row| row.keys[at]).collect();
        let keys = declared.keys.iter().enumerate().map(|(at, &name)| (name, key(at))).collect();
        let mut piece = Piece { keys, values: Vec::new(), evidence: Vec::new() };
        let mut quantiles = Vec::new();
        let mut add_quantiles = |names: [&'static str; 5], start: usize, difference: bool| {
            let found = Vec::from_iter(
                rows.iter().map_while(|row| series.quantiles(start + row.cell, difference)),
            );
            let is_known =
                series.quantiles(0, difference).is_some() || self.moments.blocks.is_some();
            let columns = if self.provenance.has_bounds() { 3 } else { 1 };
            for at in (0..columns).filter(|_| is_known) {
                quantiles.push((names[2 + at], found.iter().map(|own| own[at]).collect()));
            }
        };
        for (block, names) in COLUMNS.into_iter().enumerate().take(declared.measures) {
            let start = block * series.all.cells.len() / declared.measures;
            piece.add(names, rows.iter().map(|row| series.all.get(start + row.cell)));
            add_quantiles(names, start, false);
        }
        // A calibration is of observed years, and says nothing of later ones.
        if let (Table::Flows, Status::Estimate, Some(calibration)) =
            (table, status, &self.provenance.calibration)
        {
            let (_, means) = &piece.values[0];
            let (lower, upper) =
                means.iter().map(|&mean| <(f64, f64)>::from(calibration.interval(mean))).unzip();
            piece.values.extend([("lower_90", lower), ("upper_90", upper)]);
        }
        if declared.by_member {
            let cells = rows.iter().map(|row| row.cell);
            let (first, last) =
                (cells.clone().min().unwrap_or(0), cells.clone().max().unwrap_or(0));
            let between = series.between(first..last + 1, &self.moments.counts)?;
            piece
                .values
                .push(("std_between_members", cells.map(|at| between[at - first]).collect()));
        }
        if let Some(difference) = &series.difference {
            let differences = rows.iter().map(|row| difference.get(row.cell));
            piece.add(COLUMNS[3], differences);
            add_quantiles(COLUMNS[3], 0, true);
        }
        piece.values.extend(quantiles);
        Ok(piece)
    }
}
