//! One member with one draw.

pub(crate) mod regions;
pub(crate) mod sums;

use std::sync::Arc;

use rayon::prelude::*;

use crate::axes::{Array, Place, Shaped, Year};
use crate::model::rollout::Rollout;
use crate::random::SampleKey;
use crate::shares::{ARRIVING, DEPARTING, SampleShares, Summed, split};
use crate::sums::{Cell, Terms};
use crate::{Panel, Run, Status, Warning};

/// The joint outcome of one member with one draw. Places are positions in the panel.
///
/// Each method gives `None` for a year or birth country outside the run. Those that sum over
/// births also give `None` when the run has only some of them.
pub struct Sample<'a> {
    panel: &'a Panel,
    key: SampleKey,
    /// By increasing birth.
    pub(crate) rollouts: Vec<Rollout>,
    /// Sums over births. A run of some births has no years of them.
    pub(crate) flows: Array<f64, (Year, Place, Place)>,
    net_migration: Array<f64, (Year, Place)>,
    pub(crate) baseline: Option<Box<Self>>,
    /// Those of its key.
    pub(crate) shares: Option<SampleShares>,
    statuses: Vec<Status>,
    warnings: Arc<[Warning]>,
}

impl<'a> Sample<'a> {
    /// Room for a sample of these births, with any baseline.
    pub(crate) fn new(run: &Run<'a>, births: &[Place], warnings: &Arc<[Warning]>) -> Self {
        let (panel, n) = (run.panel, run.panel.places.len());
        let years = if births.len() == n { panel.years.len() } else { 0 };
        let empty = |baseline| Self {
            panel,
            key: SampleKey::default(),
            rollouts: births.iter().map(|&birth| Rollout::new(panel, birth)).collect(),
            flows: Array::filled([years, n, n], 0.0),
            net_migration: Array::filled([years, n], 0.0),
            baseline,
            shares: None,
            statuses: panel.years.clone().map(|year| run.status(year)).collect(),
            warnings: warnings.clone(),
        };
        empty(run.options.scenario.as_ref().map(|_| Box::new(empty(None))))
    }

    pub(crate) fn rollouts_with_baselines(&mut self) -> Vec<(&mut Rollout, Option<&mut Rollout>)> {
        let mut baselines = self.baseline.iter_mut().flat_map(|baseline| &mut baseline.rollouts);
        self.rollouts.iter_mut().map(|rollout| (rollout, baselines.next())).collect()
    }

    /// Names it, and sums its rollouts in the order of births, whatever the number of threads.
    pub(crate) fn finish(&mut self, key: SampleKey) {
        let (panel, rollouts, n) = (self.panel, &self.rollouts, self.panel.places.len());
        let years = self.flows.flat_mut().par_chunks_mut(n * n);
        let years = years.zip(self.net_migration.flat_mut().par_chunks_mut(n));
        years.enumerate().for_each(|(year, (totals, net))| {
            totals.fill(0.0);
            for Rollout { birth, flows, .. } in rollouts {
                sums::add_flows(panel.edges_of(*birth), flows.view().row(Year(year)), totals);
            }
            net.copy_from_slice(&sums::balances(totals.by_pair())[0]);
        });
        self.key = key;
        self.baseline.iter_mut().for_each(|baseline| baseline.finish(key));
    }

    /// The panel whose places and years it has.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// In a run with a scenario, the same member and draw without the scenario's changes.
    pub fn baseline(&self) -> Option<&Self> {
        self.baseline.as_deref()
    }

    /// The member's position in the ensemble.
    pub fn member(&self) -> usize {
        self.key.member
    }

    /// The draw, from 0. An unperturbed run has only draw 0.
    pub fn draw(&self) -> usize {
        self.key.draw
    }

    /// For each of the panel's years, whether its moves are estimated or forecast.
    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// Those of [`Run::warnings`](crate::Run::warnings).
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Flows as `[origin, destination]`.
    pub fn flows(&self, year: i32) -> Option<&[f64]> {
        Some(self.flows.view().at(self.summed(year)?).flat())
    }

    /// Net migration by place.
    pub fn net_migration(&self, year: i32) -> Option<&[f64]> {
        Some(self.net_migration.view().row(self.summed(year)?))
    }

    /// The flow on each of [`Panel::edges_of`] this birth country.
    pub fn flows_by_birth(&self, year: i32, birth: impl Into<Place>) -> Option<&[f32]> {
        Some(self.rollout(birth.into())?.flows.view().row(self.panel.year_of_flows(year)?))
    }

    /// People of this birth who arrived during the year, by destination.
    pub fn arrivals(&self, year: i32, birth: impl Into<Place>) -> Option<&[f64]> {
        Some(self.rollout(birth.into())?.arrivals.view().row(self.panel.year_of_flows(year)?))
    }

    /// People of this birth who left during the year, by origin.
    pub fn departures(&self, year: i32, birth: impl Into<Place>) -> Option<Vec<f64>> {
        let birth = birth.into();
        Some(sums::departures(self.panel, birth, self.flows_by_birth(year, birth)?))
    }

    /// All births' arrivals as `[birth, destination, sex, age]`, if the ensemble has [shares](crate::shares). Births outside
    /// the run have NaN.
    pub fn arrivals_by_age_sex(&self, year: i32) -> Option<Vec<f64>> {
        let absent = vec![f64::NAN; self.panel.places.len()];
        let rows =
            self.panel.all_places().flat_map(|birth| self.arrivals(year, birth).unwrap_or(&absent));
        self.panel
            .year_of_flows(year)
            .and(self.shares())?
            .arrivals(year, &Vec::from_iter(rows.copied()))
    }

    /// Net migration in all years, as `[year, place, sex, age]`.
    pub fn net_migration_by_age_sex(&self) -> Option<Vec<f64>> {
        let SampleShares { shares, draw } = self.shares().filter(|_| !self.flows.is_empty())?;
        let (summed, mut all) = (Summed::new(shares, *draw, false), Vec::new());
        for year in self.panel.all_years() {
            let [_, arrived, left] = sums::balances(self.flows.view().at(year));
            for place in 0..arrived.len() {
                let [arrived, left] = [(ARRIVING, &arrived), (DEPARTING, &left)]
                    .map(|(way, own)| split(summed.of_place(year.0, place, way), own[place]));
                all.extend(arrived.into_iter().zip(left).map(|(arrived, left)| arrived - left));
            }
        }
        Some(all)
    }

    /// What splits its arrivals by sex and age.
    pub fn shares(&self) -> Option<&SampleShares> {
        self.shares.as_ref()
    }

    /// People of this birth on 1 January, by residence.
    pub fn stocks(&self, year: i32, birth: impl Into<Place>) -> Option<&[f64]> {
        Some(self.rollout(birth.into())?.stocks.view().row(self.panel.year_of_stocks(year)?))
    }

    /// The value of a sum that its panel has [compiled](Panel::compile). One by sex or age needs [`Run::sample_sums`].
    pub fn sum(&self, terms: &Terms) -> Option<f64> {
        Some(terms).filter(|own| !own.is_by_sex_or_age())?.value(|year, cell| {
            Some(match cell {
                Cell::Corridor(origin, to) => self.flows.along((self.summed(year)?, origin))[to],
                Cell::Net(place) => self.net_migration(year)?[place],
                Cell::Arrivals(birth, destination) => self.arrivals(year, birth)?[destination],
                Cell::Stock(birth, residence) => self.stocks(year, birth)?[residence],
                Cell::Departures(birth, origin) => {
                    let leaving = self.panel.edges_by_origin(birth).leaving(origin);
                    self.flows_by_birth(year, birth)?[leaving].iter().copied().map(f64::from).sum()
                }
                Cell::Edge(birth, origin, destination) => {
                    let flows = self.flows_by_birth(year, birth)?;
                    self.panel
                        .edge_index(birth, origin, destination)
                        .map_or(0.0, |at| flows[at].into())
                }
            })
        })
    }

    fn summed(&self, year: i32) -> Option<Year> {
        self.panel.year_of_flows(year).filter(|_| !self.flows.is_empty())
    }

    fn rollout(&self, birth: Place) -> Option<&Rollout> {
        let at = self.rollouts.binary_search_by_key(&birth, |rollout| rollout.birth).ok()?;
        Some(&self.rollouts[at])
    }
}
