//! A member's rollout, opened between the network and the stock equation, for fitting effects.

use migflux_io::memory;

use super::binding::Binding;
use super::initial_stocks::{self, StockErrors};
use super::network_flows::Model;
use super::step::{Accounting, BirthState, Step};
use crate::axes::{Place, Year};
use crate::kernel::Aligned;
use crate::network::Network;
use crate::random::SampleKey;
use crate::{Backend, Ensemble, Panel, Precision, Result, StockRule};

/// The networks of an ensemble on a panel, without any effects.
pub struct Probe<'a> {
    binding: Binding<'a>,
    networks: Vec<Network>,
}

/// The people of one birth country, in one member's rollout.
#[derive(Clone)]
pub struct ProbeState {
    /// Their place of birth.
    pub birth: usize,
    /// By residence.
    pub stocks: Vec<f64>,
    /// By edge.
    pub flows: Vec<f32>,
    member: usize,
    latent: Aligned,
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
    pub fn start(&self, member: usize) -> Vec<ProbeState> {
        let state = |birth: Place| {
            let (latent, flows) = self.model(member).start(birth);
            let stocks = initial_stocks::unperturbed(self.binding.panel, birth);
            ProbeState { birth: birth.0, stocks, flows, member, latent }
        };
        self.binding.panel.all_places().map(state).collect()
    }

    /// Fills in the network's flows for a year, counted from the first.
    pub fn ask(&self, year: usize, state: &mut ProbeState) -> Result<()> {
        let ProbeState { birth, stocks, flows, member, latent } = state;
        let step = Step::of_panel(self.binding.panel, Year(year));
        self.model(*member).ask(&step, (Place(*birth), stocks), &[], latent, flows)
    }

    /// Takes the stocks a year on with the state's flows, under the rule `conserve`.
    pub fn settle(&self, year: usize, state: &mut ProbeState) -> Result<()> {
        let accounting =
            Accounting { rule: StockRule::Conserve, ..self.model(state.member).accounting() };
        let step = Step::of_panel(self.binding.panel, Year(year));
        let mut people = BirthState::new(Place(state.birth), state.stocks.clone());
        accounting.step(&step, &mut people, &mut state.flows, |_, _| Ok(()))?;
        state.stocks = people.stocks;
        Ok(())
    }

    /// What a draw with the panel's errors adds to the initial stocks.
    pub fn initial_changes(&self, key: SampleKey) -> Vec<f64> {
        let errors = self.binding.panel.initial_stock_errors.as_deref().map(StockErrors::Absolute);
        initial_stocks::changes(self.binding.panel, errors, key)
    }

    fn model(&self, member: usize) -> Model<'_> {
        Model {
            binding: &self.binding,
            network: &self.networks[member],
            factors: None,
            cancelled: &|| false,
        }
    }
}
