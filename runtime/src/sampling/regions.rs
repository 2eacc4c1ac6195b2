//! Places grouped into regions.

use crate::lanes::Number;
use crate::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Regions {
    /// Sorted; empty if the run has no regions.
    pub(crate) labels: Vec<String>,
    /// For each place, its region's position in `labels`.
    pub(crate) of_place: Vec<usize>,
}

impl Regions {
    /// From the region of each place, or none at all.
    pub(crate) fn new(places: &[String], regions: &[String]) -> Result<Self> {
        if ![0, places.len()].contains(&regions.len()) {
            return Err(Error::Mismatch(format!(
                "{} regions are given for {} places",
                regions.len(),
                places.len()
            )));
        }
        if let Some(at) = regions.iter().position(|region| region.trim().is_empty()) {
            return Err(Error::Mismatch(format!("{} has no region", places[at])));
        }
        let mut labels = regions.to_vec();
        labels.sort();
        labels.dedup();
        Ok(Self {
            of_place: regions
                .iter()
                .map(|region| labels.partition_point(|label| label < region))
                .collect(),
            labels,
        })
    }

    /// Sums `[origin, destination]` flows of places into those of regions.
    pub(crate) fn sum<N: Number>(&self, flows: &[N]) -> Vec<N> {
        let mut totals = vec![N::default(); self.labels.len().pow(2)];
        for (row, from) in flows.chunks(self.of_place.len().max(1)).zip(&self.of_place) {
            for (&flow, to) in row.iter().zip(&self.of_place) {
                totals[from * self.labels.len() + to] += flow;
            }
        }
        totals
    }
}
