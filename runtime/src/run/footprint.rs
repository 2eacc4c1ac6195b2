//! The memory that a run takes, worked out before any of it is allocated.

use super::sampler::Sampler;
use crate::moments::Cell;
use crate::{Edge, Result, memory};

/// Room for the rows that are being written, and for what the allocator keeps.
const HEADROOM: f64 = 1.15;

/// The lengths of one sample's arrays, added up.
struct Cells {
    /// Flows by birth, in float32.
    on_edges: usize,
    /// All the others, in float64.
    sums: usize,
    /// Those of `sums` that are also added up for each member.
    by_member: usize,
}

impl Sampler<'_> {
    pub(super) fn require_memory(&self, bytes: usize) -> Result<()> {
        let advice = "run fewer birth countries at a time, or use a larger machine";
        memory::require("the run", (bytes as f64 * HEADROOM) as u64, advice)
    }

    pub(super) fn bytes_of_inputs(&self) -> usize {
        let panel = self.run.panel;
        let values: usize = panel.covariates.iter().map(|covariate| covariate.values.len()).sum();
        // Each value is held in its natural unit, and transformed.
        2 * values * size_of::<f32>() + panel.edges.len() * size_of::<Edge>()
    }

    /// With the latent states of the birth countries that are being rolled out at once.
    pub(super) fn bytes_of_sample(&self) -> usize {
        let (cells, panel) = (self.cells(), self.run.panel);
        let mut edges: Vec<_> = self.births.iter().map(|&at| panel.edges_of(at).len()).collect();
        edges.sort_unstable();
        let in_flight: usize = edges.iter().rev().take(rayon::current_num_threads()).sum();
        let arrays = cells.on_edges * size_of::<f32>() + cells.sums * size_of::<f64>();
        self.rollouts_per_sample() * arrays
            + in_flight * self.networks[0][0].latent * size_of::<f32>()
    }

    /// Of one sample, and the moments of this many.
    pub(super) fn bytes_of_job(&self, samples: usize) -> usize {
        let cells = self.cells();
        self.bytes_of_sample()
            + self.rollouts_per_sample() * (cells.on_edges + cells.sums) * size_of::<Cell>()
            + self.networks.len().min(samples) * cells.by_member * size_of::<f64>()
    }

    /// A scenario is rolled out beside its baseline.
    pub(super) fn rollouts_per_sample(&self) -> usize {
        1 + usize::from(self.run.scenario.is_some())
    }

    fn cells(&self) -> Cells {
        let (years, n) = (self.run.panel.years.len(), self.run.panel.places.len());
        let (arrivals, stocks) =
            (self.births.len() * n * years, self.births.len() * n * (years + 1));
        let summed_years = if self.births.len() == n { years } else { 0 };
        let (flows, balances) = (summed_years * n * n, summed_years * 3 * n);
        let regions = summed_years * self.regions.labels.len().pow(2);
        Cells {
            on_edges: self.edges * years,
            sums: arrivals + stocks + flows + balances + regions,
            by_member: stocks + flows + balances,
        }
    }
}
