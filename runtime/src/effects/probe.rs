//! A member's rollout, opened between the network and the stock equation, for fitting effects.

use crate::kernel::Aligned;
use crate::model::binding::Binding;
use crate::model::rollout::{Model, People, Year, settle};
use crate::network::Network;
use crate::sampling::draws::{self, StockErrors};
use crate::storage::memory;
use crate::{Backend, Ensemble, Panel, Precision, Result, StockRule};

/// The networks of an ensemble on a panel, without any effects.
pub struct Probe<'a> {
    binding: Binding<'a>,
    networks: Vec<Network>,
}

/// The people of one birth country, in one member's rollout.
#[derive(Clone)]
pub struct Cohort {
    /// Their place of birth.
    pub birth: usize,
    /// By residence.
    pub stocks: Vec<f64>,
    /// By edge.
    pub flows: Vec<f32>,
    member: usize,
    latent: Aligned,
    arrivals: Vec<f64>,
}

impl Cohort {
    fn people(&mut self) -> People<'_> {
        let Self { birth, stocks, flows, latent, arrivals, .. } = self;
        People { birth: *birth, stocks, latent, flows, arrivals, brakes: &[] }
    }
}

impl<'a> Probe<'a> {
    /// Also checks that there is room for this many more `bytes`.
    pub fn new(panel: &'a Panel, ensemble: &'a Ensemble, bytes: usize) -> Result<Self> {
        memory::require("reconciling", bytes as u64, "use a larger machine")?;
        let network = |at| Network::new(ensemble, at, Backend::Auto, Precision::Float32);
        let networks = (0..ensemble.members().len()).map(network).collect::<Result<_>>()?;
        Ok(Self { binding: Binding::new(panel, ensemble)?, networks })
    }

    /// Every birth country before the first year.
    pub fn start(&self, member: usize) -> Vec<Cohort> {
        let panel = self.binding.panel;
        let cohort = |birth| Cohort {
            birth,
            stocks: draws::unperturbed(panel, birth),
            flows: vec![0.0; panel.edges_of(birth).len()],
            member,
            latent: self.networks[member].zero_latent(panel.edges_of(birth).len()),
            arrivals: vec![0.0; panel.places.len()],
        };
        (0..panel.places.len()).map(cohort).collect()
    }

    /// Fills in the network's flows for a year, counted from the first.
    pub fn ask(&self, year: usize, cohort: &mut Cohort) -> Result<()> {
        let (binding, network) = (&self.binding, &self.networks[cohort.member]);
        let model = Model { binding, network, factors: None, cancelled: &|| false };
        model.ask_for_flows(&Year::of_panel(binding.panel, year), &mut cohort.people())
    }

    /// Takes the stocks a year on, under the rule `conserve`.
    pub fn settle(&self, year: usize, cohort: &mut Cohort) -> Result<()> {
        let (panel, member) = (self.binding.panel, cohort.member);
        settle(panel, StockRule::Conserve, member, &Year::of_panel(panel, year), cohort.people())
    }

    /// What a draw with the panel's errors adds to the initial stocks.
    pub fn initial_changes(&self, draw: usize) -> Vec<f64> {
        let panel = self.binding.panel;
        let errors = panel.initial_stock_errors.as_deref().map(StockErrors::Absolute);
        draws::changes(panel, errors, 0, 0, draw)
    }
}
