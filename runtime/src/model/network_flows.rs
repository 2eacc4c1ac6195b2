//! The flows that a member's network asks for.

use rayon::prelude::*;

use super::binding::{Binding, YearInputs};
use super::step::{Accounting, BirthState, Step};
use crate::axes::Place;
use crate::kernel::{Aligned, Task};
use crate::network::Network;
use crate::panel::Edges;
use crate::{Edge, Panel, Result};

/// Edges of one birth country and year that one thread takes; a multiple of every tile.
const EDGES_PER_TASK: usize = 4096;

/// One member with its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Model<'m> {
    pub(crate) binding: &'m Binding<'m>,
    pub(crate) network: &'m Network,
    /// Those on which it is asked.
    pub(crate) edges: Edges<'m>,
    pub(crate) cancelled: &'m (dyn Fn() -> bool + Sync),
}

impl<'m> Model<'m> {
    pub(crate) fn panel(self) -> &'m Panel {
        self.binding.panel
    }

    pub(crate) fn accounting(self) -> Accounting<'m> {
        let (panel, rule) = (self.panel(), self.binding.ensemble.stock_rule());
        Accounting {
            panel,
            edges: self.edges,
            rule,
            member: self.network.member,
            cancelled: self.cancelled,
        }
    }

    /// A birth country's latent state before its first year, and room for a year's flows.
    pub(crate) fn start(self, birth: Place) -> (Aligned, Vec<f32>) {
        let edges = self.edges.of(birth).all.len();
        (self.network.zero_latent(edges), vec![0.0; edges])
    }

    /// One year, with the network's flows.
    pub(crate) fn step(
        self,
        step: &Step,
        people: &mut BirthState,
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        let birth = people.birth;
        self.accounting().step(step, people, flows, |stocks, flows| {
            self.ask(step, (birth, stocks), latent, flows)
        })
    }

    /// Fills in the network's flows, and advances the latent state.
    pub(crate) fn ask(
        self,
        step: &Step,
        (birth, stocks): (Place, &[f64]),
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        self.predict(
            (&self.binding.year(birth, step.year_of_inputs, stocks), self.edges.of(birth).all),
            latent,
            flows,
        )
    }

    /// The same, for any inputs and any of their birth's edges.
    pub(crate) fn predict(
        self,
        (inputs, edges): (&YearInputs, &[Edge]),
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        let columns = &inputs.columns();
        let scale = self.binding.ensemble.output_scale() as f32;
        // Without a latent state there are no chunks of it, and each task gets an empty slice.
        let mut states = latent.chunks_mut(EDGES_PER_TASK * self.network.latent.max(1));
        let tasks: Vec<_> = (edges.chunks(EDGES_PER_TASK).zip(flows.chunks_mut(EDGES_PER_TASK)))
            .map(|(edges, flows)| {
                let latent = states.next().unwrap_or_default();
                Task { columns, edges, latent, scale, flows }
            })
            .collect();
        tasks.into_par_iter().try_for_each(|task| self.network.predict(task))
    }
}
