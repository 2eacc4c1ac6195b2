//! The result of a run.

pub(crate) mod accumulator;
pub(crate) mod audit;
pub(crate) mod batches;
pub(crate) mod histograms;
pub(crate) mod monte_carlo;
pub(crate) mod piece;
pub(crate) mod provenance;

pub(crate) mod series;
pub(crate) mod summary;
pub(crate) mod tables;

use accumulator::Accumulator;
use series::Series;
use tables::{Declaration, TOTAL_FLOWS};

use crate::axes::Place;
use crate::panel::Edges;
use crate::{Audit, Elasticity, Ensemble, Moment, Panel, Provenance, Table};

/// Means and standard deviations over all samples of a run.
///
/// Look-ups give `None` for an unknown label, a year outside the panel, or a value that a subset
/// of births cannot give. [`Self::piece`] hands over whole tables.
pub struct Estimates<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) ensemble: &'a Ensemble,
    /// Those that `flows_by_birth` has.
    pub(crate) edges: Edges<'a>,
    pub(crate) moments: Accumulator,
    pub(crate) elasticities: Vec<Elasticity>,
    pub(crate) provenance: Provenance,
    pub(crate) audit: Option<Audit>,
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

    /// For an adaptive run, how far some of its samples are from exact ones.
    pub fn audit(&self) -> Option<&Audit> {
        self.audit.as_ref()
    }

    /// One summary for each continuous input; empty for a subset of births.
    pub fn elasticities(&self) -> &[Elasticity] {
        &self.elasticities
    }

    /// People who moved from `origin` to `destination` during `year`.
    pub fn flow(&self, year: i32, origin: &str, destination: &str) -> Option<Moment> {
        self.corridor(year, origin, destination).map(|(series, cell)| series.all.get(cell))
    }

    /// A scenario's flow less the baseline's, over paired samples. `None` without a scenario.
    pub fn flow_difference(&self, year: i32, origin: &str, destination: &str) -> Option<Moment> {
        let (series, cell) = self.corridor(year, origin, destination)?;
        Some(series.difference.as_ref()?.get(cell))
    }

    fn corridor(&self, year: i32, origin: &str, destination: &str) -> Option<(&Series, usize)> {
        let cell =
            self.panel.place(origin)? * self.panel.places.len() + self.panel.place(destination)?;
        Some((self.in_year(Table::Flows.declaration(), year)?, cell))
    }

    fn in_year(&self, declared: &Declaration, year: i32) -> Option<&Series> {
        self.moments.parts(declared).get(self.panel.year_of_flows(year)?.0)
    }

    fn of_birth(&self, table: Table, birth: Place) -> Option<&Series> {
        self.moments.parts(table.declaration()).get(self.moments.births.binary_search(&birth).ok()?)
    }

    /// Everyone who moved during `year`.
    pub fn total_flow(&self, year: i32) -> Option<Moment> {
        Some(self.in_year(TOTAL_FLOWS, year)?.all.get(0))
    }

    /// Those of a flow who were born in `birth`; zero where there is no edge.
    pub fn flow_by_birth(
        &self,
        year: i32,
        birth: &str,
        origin: &str,
        destination: &str,
    ) -> Option<Moment> {
        let edge = self.panel.edge(birth, origin, destination)?;
        let year = self.panel.year_of_flows(year)?.0;
        let (moments, edges) = (
            self.of_birth(Table::FlowsByBirth, edge.places()[0])?,
            self.edges.of(edge.places()[0]).all,
        );
        let Ok(at) = edges.binary_search(&edge) else { return Some(Moment::default()) };
        let cell = year * edges.len() + at;
        Some(moments.stretch(cell..cell + 1).ok()?.all.get(0))
    }

    /// People born in `birth` who lived in `residence` on 1 January of `year`.
    pub fn stock(&self, year: i32, birth: &str, residence: &str) -> Option<Moment> {
        let (birth, residence) = (self.panel.place(birth)?, self.panel.place(residence)?);
        let cell = self.panel.year_of_stocks(year)?.0 * self.panel.places.len() + residence;
        let series = self.of_birth(Table::Stocks, Place(birth))?;
        self.panel.has_stock(Place(birth), Place(residence)).then(|| series.all.get(cell))
    }

    /// Immigration less emigration during `year`.
    pub fn net_migration(&self, year: i32, place: &str) -> Option<Moment> {
        let place = self.panel.place(place).filter(|&at| Some(at) != self.panel.outside())?;
        Some(self.in_year(Table::NetMigration.declaration(), year)?.all.get(place))
    }
}
