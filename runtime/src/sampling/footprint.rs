//! The memory that a run takes, worked out before any of it is allocated.

use super::sampler::Sampler;
use crate::effects::Effects;
use crate::estimates::moments::Cell;
use crate::estimates::quantiles::Histograms;
use crate::estimates::tables::{DECLARATIONS, Shape};
use crate::storage::memory;
use crate::{Edge, Result};

/// Room for the rows that are being written, and for what the allocator keeps.
const HEADROOM: f64 = 1.15;

impl Sampler<'_> {
    pub(crate) fn require_memory(&self, bytes: usize) -> Result<()> {
        let advice = "run fewer birth countries at a time, or use a larger machine";
        memory::require("the run", (bytes as f64 * HEADROOM) as u64, advice)
    }

    pub(crate) fn bytes_of_inputs(&self) -> usize {
        let panel = self.run.panel;
        let values: usize = panel.covariates.iter().map(|covariate| covariate.values.len()).sum();
        // Each value is held in its natural unit, and transformed.
        let effects = self.run.ensemble.effects().into_iter().flat_map(Effects::parts);
        2 * values * size_of::<f32>()
            + panel.edges.len() * size_of::<Edge>()
            + effects.map(|part| part.len()).sum::<usize>()
    }

    /// With the latent states of the birth countries that are being rolled out at once.
    pub(crate) fn bytes_of_sample(&self) -> usize {
        let panel = self.run.panel;
        let mut edges: Vec<_> = self.births.iter().map(|&at| panel.edges_of(at).len()).collect();
        edges.sort_unstable();
        let in_flight: usize = edges.iter().rev().take(rayon::current_num_threads()).sum();
        let (years, n) = (panel.years.len(), panel.places.len());
        let arrivals_and_stocks = self.births.len() * n * (2 * years + 1);
        let sums = if self.births.len() == n { years * n * (n + 3) } else { 0 };
        let arrays =
            self.edges * years * size_of::<f32>() + (arrivals_and_stocks + sums) * size_of::<f64>();
        let factors = self.run.ensemble.effects().map_or(0, |effects| effects.shared.len());
        self.rollouts_per_sample() * arrays
            + factors * size_of::<f32>()
            + in_flight * self.networks[0].rollouts.latent * size_of::<f32>()
    }

    /// Of one sample, and the moments of this many.
    pub(crate) fn bytes_of_job(&self, samples: usize) -> usize {
        let (shape, members) = (self.shape(), self.networks.len().min(samples));
        let moments = DECLARATIONS.iter().map(|series| {
            let cells: usize = series.parts(shape).map(|part| (series.cells)(shape, part)).sum();
            let sums = if series.by_member { members * size_of::<f64>() } else { 0 };
            let bounds = series.axis(shape).map_or(0, |_| Histograms::BYTES_PER_CELL);
            cells * (self.rollouts_per_sample() * size_of::<Cell>() + sums + bounds)
        });
        self.bytes_of_sample() + moments.sum::<usize>()
    }

    /// A scenario is rolled out beside its baseline.
    pub(crate) fn rollouts_per_sample(&self) -> usize {
        1 + usize::from(self.run.options.scenario.is_some())
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape {
            panel: self.run.panel,
            births: &self.births,
            regions: self.regions.labels.len(),
            has_effects: self.run.ensemble.effects().is_some(),
            has_draws: self.run.options.draws > 0,
        }
    }
}
