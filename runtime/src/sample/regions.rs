//! Places grouped into regions.

use crate::axes::{Array, Axis, Pair, Place, View};
use crate::lanes::Number;
use crate::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Regions {
    /// Sorted; empty if the run has no regions.
    pub(crate) labels: Vec<String>,
    /// For each place, its region's position in `labels`.
    pub(crate) of_place: Vec<Place>,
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
                .map(|region| Place(labels.partition_point(|label| label < region)))
                .collect(),
            labels,
        })
    }

    /// Sums the flows between places into those between regions.
    pub(crate) fn sum<N: Number>(&self, flows: View<N, Pair>) -> Vec<N> {
        let mut totals = Array::<N, Pair>::filled([self.labels.len(); 2], N::default());
        for (origin, &from) in Place::all(self.of_place.len()).zip(&self.of_place) {
            for (&flow, &to) in flows.row(origin).iter().zip(&self.of_place) {
                totals[(from, to)] += flow;
            }
        }
        totals.into_flat()
    }
}
