//! The elasticities of a run: a summary of their sizes, and the signed ones of chosen edges.

use rayon::prelude::*;

use super::sampler::{Networks, Sampler};
use crate::axes::{Place, View, Year};
use crate::model::binding::Binding;
use crate::model::elasticity;

use crate::model::fitted::Fitted;
use crate::model::network_flows::Model;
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
        let model = self.model(inputs, &self.networks[position].derivatives);
        elasticity::absolute(model, birth, stocks, &self.traced[birth])
    }

    /// The summary of one member, along its rollouts without a draw.
    pub(super) fn central_elasticities(&self, position: usize) -> Result<Moments> {
        let network = &self.networks[position].rollouts;
        let inputs = self.inputs.of_member(&self.run, network.member)?;
        let models = [&inputs.reference, &inputs.changed].map(|each| self.model(each, network));
        let of_birth = |&birth: &Place| {
            let rollout = Rollout::central(models, self.fitted, birth)?;
            self.elasticities(position, &inputs.changed, birth, rollout.stocks.view())
        };
        let births = self.births.par_iter().with_max_len(1);
        self.merged(births.filter(|&&birth| !self.traced[birth].is_empty()).map(of_birth).collect())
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
        let (fitted, cancelled) = (Fitted::of(panel, self.ensemble)?, &*self.cancelled);
        let models = [&inputs.reference, &inputs.changed].map(|binding| Model {
            binding,
            network: &networks.rollouts,
            edges: fitted.map_or(panel.indexed_edges(), |own| own.posterior.edges()),
            cancelled,
        });
        let mut found = Vec::new();
        for edges in edges.chunk_by(|a, b| a.birth == b.birth) {
            let rollout = Rollout::central(models, fitted, edges[0].places()[0])?;
            let model = Model { network: &networks.derivatives, ..models[1] };
            found.extend(elasticity::signed(model, &rollout, edges)?);
        }
        Ok(found)
    }
}
