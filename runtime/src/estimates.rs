//! The result of a run.

use serde::{Deserialize, Serialize};

use crate::accumulator::Accumulator;
use crate::sample::year_offset;
use crate::{Calibration, Edge, Elasticity, ElasticityEdges, Ensemble, Moment, Panel, StockRule};

/// What a run was made from: enough to make the same numbers again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The seed of the draws and of the elasticities' edges.
    pub seed: u64,
    /// Members times draws, or members alone if unperturbed.
    pub samples: usize,
    /// Draws for each member; zero if unperturbed.
    pub draws: usize,
    /// The members that ran.
    pub members: Vec<usize>,
    /// The birth countries, if only some ran.
    pub births: Option<Vec<String>>,
    /// The relative error that replaced the panel's errors, if any.
    pub stock_error: Option<f64>,
    /// Whether the stock offset was applied.
    pub stock_offset: bool,
    /// The ensemble's stock rule.
    pub stock_rule: StockRule,
    /// The backend of each member.
    pub backends: Vec<String>,
    /// The number of edges in the summary of elasticities.
    pub elasticity_edges: usize,
    /// The option that chose those edges, if it was recorded.
    pub elasticity_choice: Option<ElasticityEdges>,
    /// Of the panel's file.
    pub panel_sha256: String,
    /// Of the ensemble's manifest and members, one after another.
    pub ensemble_sha256: String,
    /// Inputs far outside the training range.
    pub warnings: Vec<String>,
    /// The region of each place, or none at all.
    pub regions: Vec<String>,
    /// The ensemble's prediction intervals.
    pub calibration: Option<Calibration>,
    /// For each origin, a `1` for each destination whose flows any of the members was trained on,
    /// and a `0` for the others. `None` if the ensemble does not say.
    pub trained_corridors: Option<Vec<String>>,
}

/// Means and standard deviations over all samples of a run.
///
/// Look-ups give `None` for an unknown label, a year outside the panel, or a value that a subset
/// of births cannot give. [`Self::piece`] hands over whole tables.
pub struct Estimates<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) ensemble: &'a Ensemble,
    pub(crate) moments: Accumulator,
    pub(crate) elasticities: Vec<Elasticity>,
    pub(crate) provenance: Provenance,
    pub(crate) regions: Vec<String>,
}

impl<'a> Estimates<'a> {
    /// The panel that was run.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// The ensemble that was run.
    pub fn ensemble(&self) -> &'a Ensemble {
        self.ensemble
    }

    /// What the run was made from.
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// One summary for each continuous input; empty for a subset of births.
    pub fn elasticities(&self) -> &[Elasticity] {
        &self.elasticities
    }

    /// People who moved from `origin` to `destination` during `year`.
    pub fn flow(&self, year: i32, origin: &str, destination: &str) -> Option<Moment> {
        let cell =
            self.panel.place(origin)? * self.panel.places.len() + self.panel.place(destination)?;
        Some(self.moments.years.get(year_offset(self.panel, year)?)?.flows.all.get(cell))
    }

    /// Everyone who moved during `year`.
    pub fn total_flow(&self, year: i32) -> Option<Moment> {
        Some(self.moments.years.get(year_offset(self.panel, year)?)?.world.get(0))
    }

    /// Those of a flow who were born in `birth`; zero where there is no edge.
    pub fn flow_by_birth(
        &self,
        year: i32,
        birth: &str,
        origin: &str,
        destination: &str,
    ) -> Option<Moment> {
        let place = |label| self.panel.place(label).map(|at| at as u16);
        let edge =
            Edge { birth: place(birth)?, origin: place(origin)?, destination: place(destination)? };
        let year = year_offset(self.panel, year).filter(|&at| at < self.panel.years.len())?;
        let (moments, edges) =
            (self.moments.birth(edge.birth.into())?, self.panel.edges_of(edge.birth.into()));
        let found = edges.binary_search(&edge).map(|at| moments.flows.get(year * edges.len() + at));
        Some(found.unwrap_or_default())
    }

    /// People born in `birth` who lived in `residence` on 1 January of `year`.
    pub fn stock(&self, year: i32, birth: &str, residence: &str) -> Option<Moment> {
        let cell = year_offset(self.panel, year)? * self.panel.places.len()
            + self.panel.place(residence)?;
        Some(self.moments.birth(self.panel.place(birth)?)?.stocks.all.get(cell))
    }

    /// Immigration less emigration during `year`.
    pub fn net_migration(&self, year: i32, place: &str) -> Option<Moment> {
        Some(
            self.moments
                .years
                .get(year_offset(self.panel, year)?)?
                .balance
                .all
                .get(self.panel.place(place)?),
        )
    }
}
