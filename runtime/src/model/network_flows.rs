//! The flows that a member's network asks for.

use rayon::prelude::*;

use super::binding::{Binding, End, YearInputs};
use super::step::{Accounting, Step};
use crate::axes::{Place, View, Year};
use crate::effects::Factors;
use crate::kernel::{Aligned, Task};
use crate::network::Network;
use crate::{Panel, Result};

/// Edges of one birth country and year that one thread takes; a multiple of every tile.
const EDGES_PER_TASK: usize = 4096;

/// One member with its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Model<'m> {
    pub(crate) binding: &'m Binding<'m>,
    pub(crate) network: &'m Network,
    /// Of the ensemble's effects, if it has any.
    pub(crate) factors: Option<&'m Factors<'m>>,
    pub(crate) cancelled: &'m (dyn Fn() -> bool + Sync),
}

impl<'m> Model<'m> {
    pub(crate) fn panel(self) -> &'m Panel {
        self.binding.panel
    }

    pub(crate) fn accounting(self) -> Accounting<'m> {
        let (panel, rule) = (self.panel(), self.binding.ensemble.stock_rule());
        Accounting { panel, rule, member: self.network.member, cancelled: self.cancelled }
    }

    /// A birth country's latent state before its first year, and room for a year's flows.
    pub(crate) fn start(self, birth: Place) -> (Aligned, Vec<f32>) {
        let edges = self.panel().edges_of(birth).len();
        (self.network.zero_latent(edges), vec![0.0; edges])
    }

    /// As [`Factors::brakes`].
    pub(crate) fn brakes(
        self,
        birth: Place,
        year: Year,
        stocks: View<f64, (Year, Place)>,
    ) -> Vec<f32> {
        self.factors.map(|factors| factors.brakes(birth, year, stocks)).unwrap_or_default()
    }

    /// Fills in the network's flows with any effects, and advances the latent state.
    pub(crate) fn ask(
        self,
        step: &Step,
        (birth, stocks): (Place, &[f64]),
        brakes: &[f32],
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        let mut inputs = self.binding.year(birth, step.year_of_inputs, stocks);
        for (place, &brake) in
            self.panel().all_places().zip(brakes).filter(|(_, brake)| **brake < 1.0)
        {
            inputs.set_stock(End::Destination, place, stocks[place] * f64::from(brake));
        }
        self.predict(&inputs, latent, flows)?;
        self.apply_effects(step.year, birth, brakes, flows);
        Ok(())
    }

    pub(crate) fn apply_effects(self, year: Year, birth: Place, brakes: &[f32], flows: &mut [f32]) {
        if let Some(factors) = self.factors {
            factors.apply(year, brakes, self.panel().edges_of(birth), flows);
        }
    }

    /// The network's own flows.
    pub(crate) fn predict(
        self,
        inputs: &YearInputs,
        latent: &mut [f32],
        flows: &mut [f32],
    ) -> Result<()> {
        let (columns, edges) = (&inputs.columns(), self.panel().edges_of(inputs.birth));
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
