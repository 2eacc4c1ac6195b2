//! The memory that a run takes, worked out before any of it is allocated.

use super::adaptive::EDGES_PER_WAVE;
use super::sampler::Sampler;
use crate::effects::Effects;
use crate::estimates::moments::Cell;
use crate::estimates::quantiles::Histograms;
use crate::estimates::tables::{DECLARATIONS, Shape};
use crate::lanes::{LANES, Narrow, Wide};
use crate::storage::{memory, shelf};
use crate::{Edge, Result, Sampling};

/// Room for the rows that are being written, and for what the allocator keeps.
const HEADROOM: f64 = 1.15;
/// Past this many, an adaptive run keeps in files its slopes, its moments of flows by birth and
/// its sums for each member.
const EDGE_YEARS_IN_MEMORY: usize = 4_000_000;
/// Past this many bytes, the latent states of its draws go there too.
const LATENT_STATES_IN_MEMORY: usize = 250_000_000;
/// For adaptive samples that are rolled out together and then shown, beside moments and without.
pub(crate) const BYTES_SHOWN_BY_JOB: usize = 200_000_000;
pub(crate) const BYTES_SHOWN_ALONE: usize = 1_000_000_000;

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
        let factors = self.run.ensemble.effects().map_or(0, |effects| effects.factor_count(years));
        self.rollouts_per_sample() * arrays
            + factors * size_of::<f32>()
            + in_flight * self.networks[0].rollouts.latent * size_of::<f32>()
    }

    /// Of the samples that are being made, and the moments of this many.
    pub(crate) fn bytes_of_job(&self, samples: usize) -> usize {
        let (shape, members) = (self.shape(), self.networks.len().min(samples));
        let in_memory =
            DECLARATIONS.iter().filter(|series| !(series.is_by_edge && self.uses_files()));
        let moments = in_memory.map(|series| {
            let cells: usize = series.parts(shape).map(|part| (series.cells)(shape, part)).sum();
            let has_sums = series.by_member && !self.uses_files();
            let sums = if has_sums { members * size_of::<f64>() } else { 0 };
            let bounds = series.axis(shape).map_or(0, |_| Histograms::BYTES_PER_CELL);
            cells * (self.rollouts_per_sample() * size_of::<Cell>() + sums + bounds)
        });
        let making = match self.sampling() {
            Sampling::Exact => self.bytes_of_sample(),
            Sampling::Adaptive => self.bytes_of_batch(),
        };
        making + moments.sum::<usize>()
    }

    pub(crate) fn uses_files(&self) -> bool {
        let is_large = self.edges * self.run.panel.years.len() > EDGE_YEARS_IN_MEMORY;
        shelf::HAS_FILES && is_large && self.sampling() == Sampling::Adaptive
    }

    pub(crate) fn shelves_latent_states(&self) -> bool {
        let columns = self.rollouts_per_sample() * self.networks[0].rollouts.latent;
        self.uses_files()
            && self.edges_chosen() * columns * size_of::<Narrow>() > LATENT_STATES_IN_MEMORY
    }

    /// About how many edges an adaptive draw runs the network on, before any member has run.
    pub(crate) fn edges_chosen(&self) -> usize {
        self.edges.min(self.edges / 25 + 80 * self.births.len())
    }

    /// Of a member's plan, and one batch of its draws.
    pub(crate) fn bytes_of_batch(&self) -> usize {
        let (years, n) = (self.run.panel.years.len(), self.run.panel.places.len());
        let lines = if self.uses_files() { 0 } else { self.edges * years * size_of::<[f32; 3]>() };
        let (width, cells) = (self.networks[0].rollouts.latent, self.births.len() * n);
        let rows = 5 + if self.offset.is_some() { years } else { 0 };
        // A latent state catches up on the stocks of earlier years, as seen from both ends.
        let seen = if width > 0 { 2 * years * size_of::<[u16; LANES]>() } else { 0 };
        let stocks = cells * (rows * size_of::<Wide>() + years * size_of::<f64>() + seen);
        let flows =
            self.edges.min(EDGES_PER_WAVE) * size_of::<Narrow>() + self.edges * size_of::<u64>();
        let held = if self.shelves_latent_states() { 0 } else { width };
        let latent = self.edges_chosen() * (held + 2) * size_of::<Narrow>();
        let wanted = self.pairs.iter().filter(|&&is_wanted| is_wanted).count();
        let factors = self.run.ensemble.effects().map_or(0, |effects| {
            effects.factor_count(years) * size_of::<f32>()
                + wanted * effects.bytes_of_drawn_pair(years)
        });
        self.rollouts_per_sample() * (lines + stocks + flows + latent) + factors
    }

    /// How many adaptive samples to roll out together.
    pub(crate) fn samples_within(&self, bytes: usize) -> usize {
        (bytes / self.bytes_of_sample()).clamp(1, LANES)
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
