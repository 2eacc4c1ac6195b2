//! Estimates as tables, one year at a time, so that the largest is never copied whole.

use std::ops::Range;

use super::accumulator::Series;
use super::tables::{Position, Row, Shape};
use crate::{Estimates, Moment, Table};

/// One year of a table as named columns, sorted by the labels of its keys.
///
/// Every year has the same rows. A row is left out only if the model cannot put anyone there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Piece {
    /// Positions among [`Estimates::labels`].
    pub keys: Vec<(&'static str, Vec<u16>)>,
    /// Means, standard deviations, a scenario's differences and any 90% bounds.
    pub values: Vec<(&'static str, Vec<f64>)>,
}

impl Piece {
    fn add(&mut self, [mean, std]: [&'static str; 2], moments: impl Iterator<Item = Moment>) {
        let (means, stds) = moments.map(|moment| (moment.mean, moment.std)).unzip();
        self.values.extend([(mean, means), (std, stds)]);
    }
}

impl Estimates<'_> {
    /// The years of a table: none if the run's births cannot give it in full.
    pub fn years(&self, table: Table) -> Range<i32> {
        let (Range { start, end }, declared) = (self.panel.years.clone(), table.declaration());
        match self.moments.parts(declared).is_empty() || self.labels(table).is_empty() {
            true => start..start,
            false => start..end + declared.more_years,
        }
    }

    /// The labels that a table's keys point to: the regions, or else the panel's places.
    pub fn labels(&self, table: Table) -> &[String] {
        if table.declaration().of_regions { &self.regions } else { &self.panel.places }
    }

    /// One year of a table, or `None` outside [`Self::years`].
    pub fn piece(&self, table: Table, year: i32) -> Option<Piece> {
        let (years, declared) = (self.years(table), table.declaration());
        let year = years.contains(&year).then(|| (year - years.start) as usize)?;
        let rows = self.rows(table, year);
        let key = |at: usize| rows.iter().map(|(_, row)| row.keys[at]).collect();
        let keys = declared.keys.iter().enumerate().map(|(at, &name)| (name, key(at))).collect();
        let mut piece = Piece { keys, values: Vec::new() };
        let mut bounds = Vec::new();
        for (block, &[mean, std, lower, upper]) in declared.measures.iter().enumerate() {
            let start = |series: &Series| block * series.all.cells.len() / declared.measures.len();
            piece.add(
                [mean, std],
                rows.iter().map(|(series, row)| series.all.get(start(series) + row.cell)),
            );
            let found = rows.iter().map(|(series, row)| series.bounds(start(series) + row.cell));
            if let Some((lowers, uppers)) = found.collect() {
                bounds.extend([(lower, lowers), (upper, uppers)]);
            }
        }
        if let (Table::Flows, Some(calibration)) = (table, &self.provenance.calibration) {
            let (_, means) = &piece.values[0];
            let (lower, upper) =
                means.iter().map(|&mean| <(f64, f64)>::from(calibration.interval(mean))).unzip();
            piece.values.extend([("lower_90", lower), ("upper_90", upper)]);
        }
        let between =
            rows.iter().map(|(series, row)| series.between(row.cell, &self.moments.counts));
        if let Some(stds) = between.collect() {
            piece.values.push(("std_between_members", stds));
        }
        if self.provenance.scenario.is_some() {
            let differences = rows
                .iter()
                .filter_map(|(series, row)| Some(series.difference.as_ref()?.get(row.cell)));
            piece.add(["difference_mean", "difference_std"], differences);
        }
        piece.values.extend(bounds);
        Some(piece)
    }

    fn rows(&self, table: Table, year: usize) -> Vec<(&Series, Row)> {
        let (declared, births) = (table.declaration(), &self.moments.births);
        let shape = Shape {
            panel: self.panel,
            births,
            regions: self.regions.len(),
            has_effects: self.provenance.reconciled,
            has_draws: self.provenance.draws > 0,
        };
        let mut rows = Vec::new();
        for (part, series) in self.moments.parts(declared).iter().enumerate() {
            if declared.per_birth || part == year {
                let found = (declared.rows)(Position { shape, series, part, year });
                rows.extend(found.into_iter().map(|row| (series, row)));
            }
        }
        let labels = self.labels(table);
        if !labels.is_sorted() {
            let rank: Vec<_> =
                labels.iter().map(|a| labels.iter().filter(|&b| b < a).count()).collect();
            rows.sort_by_key(|(_, row)| row.keys.map(|key| rank[usize::from(key)]));
        }
        rows
    }
}
