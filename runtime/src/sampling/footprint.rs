//! The memory that a run takes, worked out before any of it is allocated.

use migflux_io::{CAN_SPILL, memory};

use super::sampler::Sampler;

use crate::estimates::accumulator::{Accumulator, Capacity};
use crate::estimates::summary::Spread;
use crate::estimates::tables::{DECLARATIONS, Shape, Sum};
use crate::lanes::{F32x16, F64x16, LANES};
use crate::moments::Cell;
use crate::{Edge, Result, Sampling};

/// Room for the rows that are being written, and for what the allocator keeps.
const HEADROOM: f64 = 1.15;
/// Past this many, an adaptive run keeps in files its slopes, its moments of flows by birth and
/// its sums for each member.
const EDGE_YEARS_IN_MEMORY: usize = 4_000_000;
/// Past this many bytes, the latent states of its draws go there too.
const LATENT_STATES_IN_MEMORY: usize = 250_000_000;
/// Birth countries go through a year of a batch in waves of about this many edges, whose flows are
/// held until they are summed. Smaller ones leave threads waiting.
pub(super) const EDGES_PER_WAVE: usize = 1 << 20;

impl Sampler<'_> {
    pub(crate) fn require_memory(&self, bytes: usize) -> Result<()> {
        let advice = "run fewer birth countries at a time, or use a larger machine";
        memory::require("the run", (bytes as f64 * HEADROOM) as u64, advice)
    }

    pub(crate) fn bytes_of_inputs(&self) -> usize {
        let panel = self.run.panel;
        let values: usize = panel.covariates.iter().map(|covariate| covariate.values.len()).sum();
        // Each value is held in its natural unit, and transformed. Effects are held as bytes, and read.
        let effects = self.run.ensemble.effects().map_or(0, |effects| effects.bytes.len());
        2 * values * size_of::<f32>() + panel.edges.len() * size_of::<Edge>() + 2 * effects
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
        self.cases() * arrays + in_flight * self.networks[0].rollouts.latent * size_of::<f32>()
    }

    /// Of the moments of this many samples.
    pub(crate) fn bytes_of_moments(&self, samples: usize) -> usize {
        let (shape, members) = (self.shape(), self.networks.len().min(samples));
        let spills_edges = self.uses_files() && self.sampling() == Sampling::Adaptive;
        let in_memory =
            DECLARATIONS.iter().filter(|series| !(series.sum == Sum::Edges && spills_edges));
        let moments = in_memory.map(|series| {
            let cells: usize = series.parts(shape).map(|part| series.sum.cells(shape, part)).sum();
            let has_sums = series.by_member && !self.uses_files() && self.fitted.is_none();
            let sums = if has_sums { members * size_of::<f64>() } else { 0 };
            let spread = self.fitted.map_or(0, |_| size_of::<Spread>());
            cells * (self.cases() * (size_of::<Cell>() + spread) + sums)
        });
        moments.sum()
    }

    pub(crate) fn uses_files(&self) -> bool {
        let is_large = self.edges * self.run.panel.years.len() > EDGE_YEARS_IN_MEMORY;
        CAN_SPILL && is_large && self.sampling() != Sampling::Exact
    }

    pub(crate) fn spills_latent_states(&self) -> bool {
        let columns = self.cases() * self.networks[0].rollouts.latent;
        self.uses_files()
            && self.edges_chosen() * columns * size_of::<F32x16>() > LATENT_STATES_IN_MEMORY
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
        // A latent state catches up on the stocks of earlier years.
        let seen = if width > 0 { years * size_of::<[u16; LANES]>() } else { 0 };
        let stocks = cells * (rows * size_of::<F64x16>() + years * size_of::<f64>() + seen);
        let flows =
            self.edges.min(EDGES_PER_WAVE) * size_of::<F32x16>() + self.edges * size_of::<u64>();
        let held = if self.spills_latent_states() { 0 } else { width };
        let latent = self.edges_chosen() * (held + 2) * size_of::<F32x16>();
        self.cases() * (lines + stocks + flows + latent)
    }

    /// How many samples fit, from one to a batch.
    pub(crate) fn samples_within(&self, bytes: usize) -> usize {
        (bytes / self.bytes_of_sample()).clamp(1, LANES)
    }

    /// Only a fitted model `keeps_blocks`, and not for the checkpoint of an earlier release.
    pub(crate) fn accumulator(&self, keeps_blocks: bool) -> Result<Accumulator> {
        let capacity = Capacity {
            members: self.networks.len(),
            cases: self.cases(),
            inputs: self.run.ensemble.inputs().len(),
            is_batched: self.sampling() == Sampling::Adaptive,
            uses_files: self.uses_files(),
            keeps_blocks,
        };
        Accumulator::new(self.shape(), capacity)
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape {
            panel: self.run.panel,
            births: &self.births,
            regions: &self.regions,
            edges: self.moving(),
            has_shares: self.fitted.is_some_and(|own| own.shares.is_some()),
        }
    }
}
