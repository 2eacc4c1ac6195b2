//! The elasticities of a run: a summary of their sizes, and the signed ones of chosen edges.

use super::sampler::{Networks, Sampler, pairs_of};
use crate::axes::{Place, View, Year};
use crate::model::binding::Binding;
use crate::model::elasticity;
use crate::model::initial_stocks::unperturbed;
use crate::model::network_flows::Model;
use crate::model::projection::Projection;
use crate::model::rollout::Rollout;
use crate::moments::Moments;
use crate::run::cases::Bindings;
use crate::{Edge, EdgeElasticities, Error, Result, Run};

impl Sampler<'_> {
    pub(crate) fn has_elasticities(&self) -> bool {
        self.traced.iter().any(|edges| !edges.is_empty())
    }

    /// One birth country's part of the summary, along its unperturbed stocks.
    pub(super) fn elasticities(
        &self,
        position: usize,
        inputs: &Binding,
        birth: Place,
        stocks: View<f64, (Year, Place)>,
    ) -> Result<Moments> {
        let model = self.model(inputs, &self.networks[position].derivatives, None);
        elasticity::absolute(model, birth, stocks, &self.traced[birth])
    }

    /// Those parts together.
    pub(super) fn merged(&self, parts: Vec<Result<Moments>>) -> Result<Moments> {
        let mut all = Moments::new(self.run.ensemble.inputs().len());
        parts.into_iter().try_for_each(|part| part.map(|part| all.merge(&part)))?;
        Ok(all)
    }
}

impl Run<'_> {
    /// Signed elasticities of these edges in every year of one member's unperturbed rollout,
    /// by birth, then year, then edge.
    ///
    /// # Errors
    /// As [`Self::estimate`], and [`Error::Mismatch`] for an edge that the panel lacks.
    pub fn edge_elasticities(
        &self,
        member: usize,
        edges: &[Edge],
    ) -> Result<Vec<EdgeElasticities>> {
        if let Some(edge) = edges.iter().find(|edge| self.panel.edges.binary_search(edge).is_err())
        {
            let label =
                |at: u16| self.panel.places.get(usize::from(at)).map_or("?", String::as_str);
            let [birth, origin, destination] =
                [edge.birth, edge.origin, edge.destination].map(label);
            return Err(Error::Mismatch(format!(
                "the panel has no edge from {origin} to {destination} for people born in {birth}"
            )));
        }
        let (panel, inputs) = (self.panel, Bindings::new(self)?);
        let networks = Networks::new(&self.of_member(member)?, member)?;
        let mut edges = edges.to_vec();
        edges.sort();
        let by_birth = || edges.chunk_by(|a, b| a.birth == b.birth);
        let pairs = pairs_of(panel, &Vec::from_iter(by_birth().map(|edges| edges[0].places()[0])));
        let years = panel.years.len();
        let mode = self.ensemble.effects().map(|each| each.factors(member, None, &pairs, years));
        let (binding, factors, cancelled) = (&inputs.changed, mode.as_ref(), &*self.cancelled);
        let model = Model { binding, network: &networks.rollouts, factors, cancelled };
        let mut found = Vec::new();
        for edges in by_birth() {
            let birth = edges[0].places()[0];
            let mut rollout = Rollout::new(panel, birth);
            let projection = Projection::new(model, &inputs.baseline, birth, years)?;
            rollout.run(model, &unperturbed(panel, birth), None, projection.as_ref())?;
            let model = Model { network: &networks.derivatives, ..model };
            found.extend(elasticity::signed(model, &rollout, edges)?);
        }
        Ok(found)
    }
}
