//! The members' own flows, from which a fit starts.

use migflux_io::memory;
use rayon::prelude::*;

use super::binding::Binding;
use super::fitted::Fitted;
use super::initial_stocks;
use super::network_flows::Model;
use super::rates::{Exposed, roll_out_rates};
use super::step::{Accounting, BirthState};
use crate::axes::{Array, Axis, EdgeIndex, Place, Year};
use crate::dynamics::Draft;
use crate::effects::{Earlier, Mortality, Posterior, Solution, central, pack};
use crate::network::Network;
use crate::{Backend, Covariate, Ensemble, Panel, Precision, Result, StockRule};

/// The networks of an ensemble on a panel, without any effects.
pub struct Probe<'a> {
    binding: Binding<'a>,
    networks: Vec<Network>,
}

/// One birth's years, for one member or as a mean over them.
pub struct Asked {
    /// Within the people who are there.
    pub flows: Array<f32, (Year, EdgeIndex)>,
    /// By residence, as each year begins.
    pub stocks: Array<f64, (Year, Place)>,
}

impl Asked {
    /// With nobody.
    pub fn empty(panel: &Panel, birth: Place, years: usize) -> Self {
        Self {
            flows: Array::filled([years, panel.edges_of(birth).len()], 0.0),
            stocks: Array::filled([years, panel.places.len()], 0.0),
        }
    }

    /// The rates that give these flows from these stocks.
    pub fn into_rates(mut self, panel: &Panel, birth: Place) -> Array<f32, (Year, EdgeIndex)> {
        for year in Year::all(self.stocks.nrows()) {
            let (stocks, death_rates) =
                (self.stocks.view().row(year), panel.death_rates().row(year));
            let exposed = Exposed {
                edges: panel.edges_by_origin(birth),
                birth,
                stocks,
                death_rates,
                per_native: false,
            };
            exposed.to_rates(self.flows.row_mut(year));
        }
        self.flows
    }
}

impl<'a> Probe<'a> {
    /// With these covariates in place of the panel's.
    ///
    /// # Errors
    /// [`Error::Mismatch`](crate::Error::Mismatch) if the panel lacks an input, and
    /// [`Error::Invalid`](crate::Error::Invalid) unless there is room for this many more `bytes`.
    pub fn new(
        panel: &'a Panel,
        ensemble: &'a Ensemble,
        replaced: &[Covariate],
        bytes: usize,
    ) -> Result<Self> {
        memory::require("reconciling", bytes as u64, "use a larger machine")?;
        let network = |at| Network::new(ensemble, at, Backend::Auto, Precision::Float32);
        let networks = (0..ensemble.members().len()).map(network).collect::<Result<_>>()?;
        let given = Binding::new(panel, ensemble)?;
        let mut draft = Draft::new(&given, Vec::new());
        ensemble.dynamics().into_iter().try_for_each(|each| each.project(&mut draft, None))?;
        let (mut binding, _) = given.with(draft)?;
        replaced.iter().try_for_each(|covariate| binding.replace(covariate))?;
        Ok(Self { binding, networks })
    }

    /// Takes one member through the first `years` under the rule `conserve`. `show` may change the
    /// stocks as each year begins, and `correct` the flows that the network asks for.
    ///
    /// # Errors
    /// [`Error::Overflow`](crate::Error::Overflow).
    pub fn roll_out(
        &self,
        (member, birth, years): (usize, Place, usize),
        show: impl Fn(Year, &mut [f64]),
        correct: impl Fn(Year, &mut [f32]),
    ) -> Result<Asked> {
        let model = Model {
            binding: &self.binding,
            network: &self.networks[member],
            edges: self.binding.panel.indexed_edges(),
            cancelled: &|| false,
        };
        let (panel, (mut latent, _)) = (model.panel(), model.start(birth));
        let accounting = Accounting { rule: StockRule::Conserve, ..model.accounting() };
        let mut people = BirthState::new(birth, initial_stocks::unperturbed(panel, birth));
        let mut asked = Asked::empty(panel, birth, years);
        accounting.roll_out(years, |step| {
            show(step.year, &mut people.stocks);
            asked.stocks.row_mut(step.year).copy_from_slice(&people.stocks);
            accounting.step(step, &mut people, asked.flows.row_mut(step.year), |stocks, flows| {
                model.ask(step, (birth, stocks), &mut latent, flows)?;
                correct(step.year, flows);
                Ok(())
            })
        })?;
        Ok(asked)
    }
}

impl<'a> Fitted<'a> {
    /// `None` unless the ensemble has effects, which must be this panel's.
    pub(crate) fn of(panel: &Panel, ensemble: &'a Ensemble) -> Result<Option<Self>> {
        let Some(effects) = ensemble.effects() else { return Ok(None) };
        let posterior =
            effects.posterior(panel, |own| migrate(own, panel, ensemble, effects.years))?;
        Ok(Some(Self { posterior, outlook: effects.outlook, shares: effects.shares()? }))
    }
}

/// The central flows of earlier effects are the mean of the members' corrected ones.
fn migrate(
    earlier: &Earlier,
    panel: &Panel,
    ensemble: &Ensemble,
    years: usize,
) -> Result<Posterior> {
    let (probe, members) = (Probe::new(panel, ensemble, &[], 0)?, ensemble.members().len());
    let mut means =
        Vec::from_iter(panel.all_places().map(|birth| Asked::empty(panel, birth, years)));
    for member in 0..members {
        let factors = earlier.factors(member, panel.places.len());
        means.par_iter_mut().enumerate().with_max_len(1).try_for_each(|(birth, mean)| {
            let correct =
                |year, flows: &mut [f32]| factors.apply(year, panel.edges_of(birth), flows);
            let own = probe.roll_out((member, Place(birth), years), |_, _| {}, correct)?;
            let flows = mean.flows.flat_mut().iter_mut().zip(own.flows.iter());
            flows.for_each(|(mean, own)| *mean += own / members as f32);
            let stocks = mean.stocks.flat_mut().iter_mut().zip(own.stocks.iter());
            stocks.for_each(|(mean, own)| *mean += own / members as f64);
            Result::Ok(())
        })?;
    }
    let rates = panel.all_places().zip(means).map(|(birth, mean)| mean.into_rates(panel, birth));
    let rates = Vec::from_iter(rates);
    let mortality = Mortality::default();
    let (central, _) = central(panel, years, |birth, tally| {
        let fill =
            |year, _: &[f64], own: &mut [f32]| own.copy_from_slice(rates[birth].view().row(year));
        roll_out_rates(
            (panel, &mortality),
            (birth, initial_stocks::unperturbed(panel, birth)),
            years,
            fill,
            tally,
        )
    })?;
    let packed = rates.into_iter().map(|own| own.iter().copied().map(pack).collect()).collect();
    let system = earlier.system(panel, &central);
    let (frame, initial) = (panel.frame(&panel.edges)?, panel.initial_stocks.clone());
    Posterior::new(
        Solution { frame, initial, rates: packed, mortality, crises: None, system },
        &|_, _| Ok(()),
    )
}
