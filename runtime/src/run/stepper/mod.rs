//! One sample, advanced a year at a time by a host model.

mod state;

use rayon::prelude::*;

use super::Run;
use crate::effects::Factors;
use crate::kernel::Aligned;
use crate::model::binding::Binding;
use crate::model::cases::Bindings;
use crate::model::onward::Onward;
use crate::model::range_check;
use crate::model::rollout::{Model, People, Rollout, Year};
use crate::sampling::sample::{add_flows, balance};
use crate::sampling::sampler::Sampler;
use crate::{Covariate, ElasticityEdges, Error, Layout, Panel, Result, Sampling, Status};

/// One member with one draw, from [`Run::stepper`]. Places are positions in the panel.
///
/// Before each step, a host may replace that year's covariates, births or death rates, and
/// nothing else follows them. Past the panel's last year, each keeps its last value.
/// Left alone, a stepper gives the run's sample,
/// without the stock offset, which needs all years.
///
/// ```no_run
/// # fn example(run: migflux_runtime::Run) -> migflux_runtime::Result<()> {
/// let mut stepper = run.stepper(0, 0)?;
/// while stepper.year() < 2030 {
///     let fewer: Vec<f32> = stepper.births().iter().map(|births| 0.9 * births).collect();
///     stepper.set_births(&fewer)?;
///     stepper.step()?;
/// }
/// let saved = stepper.save()?;
/// # Ok(()) }
/// ```
pub struct Stepper<'a> {
    sampler: Sampler<'a>,
    draw: usize,
    /// The inputs of this sample.
    unchanged: Binding<'a>,
    factors: Option<Factors<'a>>,
    /// With drawn effects, each birth country's stocks had nothing been changed, for the brakes.
    baselines: Vec<Vec<f64>>,
    /// For each birth country, its years after the reconciled ones.
    onward: Vec<Option<Onward<'a>>>,
    state: State<'a>,
    warnings: Vec<String>,
}

struct State<'a> {
    /// Steps taken.
    offset: usize,
    /// With `replaced` in it.
    binding: Binding<'a>,
    /// The names of the covariates that the host has set.
    replaced: Vec<String>,
    births: Vec<f32>,
    death_rates: Vec<f32>,
    diasporas: Vec<Diaspora>,
    /// Whether a step stopped half way.
    is_broken: bool,
}

/// The people of one birth country.
struct Diaspora {
    birth: usize,
    stocks: Vec<f64>,
    latent: Aligned,
    /// Of the last step, as are the arrivals.
    flows: Vec<f32>,
    arrivals: Vec<f64>,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(run: &Run<'a>, member: usize, draw: usize) -> Result<Self> {
        if draw >= run.options.draws.max(1) {
            return Err(Error::Mismatch(format!(
                "there is no draw {draw}; the run has 0 to {}",
                run.options.draws.max(1) - 1
            )));
        }
        let sampler = Sampler::new(
            &run.of_member(member)?.sampling(Sampling::Exact),
            ElasticityEdges::Sample(0),
        )?;
        let Bindings { baseline, changed: unchanged, .. } = sampler.bindings(member, draw)?;
        let factors = sampler.factors(member, draw);
        let model = sampler.model(&baseline, &sampler.networks[0].rollouts, factors.as_ref());
        let mode = run
            .ensemble
            .effects()
            .and_then(|effects| effects.outlook)
            .and_then(|_| sampler.mode(member));
        let prepare = |&birth: &usize| {
            let onward = Onward::new(
                Model { factors: mode.as_ref(), ..model },
                &baseline,
                birth,
                usize::MAX,
            )?;
            if !factors.as_ref().is_some_and(Factors::are_drawn) {
                return Ok((Vec::new(), onward));
            }
            let mut rollout = Rollout::new(run.panel, birth);
            rollout.run(
                model,
                &sampler.initial_stocks(member, draw, birth),
                None,
                onward.as_ref(),
            )?;
            Ok((rollout.stocks, onward))
        };
        let prepared: Vec<_> = sampler.births.par_iter().with_max_len(1).map(prepare).collect();
        let (baselines, onward) = prepared.into_iter().collect::<Result<_>>()?;
        let state = State::first(&sampler, &unchanged, draw);
        let warnings = sampler.warnings.to_vec();
        Ok(Self { sampler, draw, unchanged, factors, baselines, onward, state, warnings })
    }

    /// The panel that it runs on.
    pub fn panel(&self) -> &'a Panel {
        self.unchanged.panel
    }

    /// The year that the next step covers.
    pub fn year(&self) -> i32 {
        self.panel().years.start + self.state.offset as i32
    }

    /// Whether the moves of [`Self::year`] are estimated or forecast.
    pub fn status(&self) -> Status {
        self.sampler.run.status(self.year())
    }

    /// Those of [`Run::warnings`], and then one for each time that the host set a covariate far
    /// outside its training range.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// This year's values, as `[place]` or `[place, place]`.
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the ensemble does not read it.
    pub fn covariate(&self, name: &str) -> Result<&[f32]> {
        self.state.covariate(name)
    }

    /// Replaces this year's values, in natural units.
    ///
    /// # Errors
    /// As [`Self::covariate`], and for values that are too few, too many, not finite, or negative
    /// where the covariate never is.
    pub fn set_covariate(&mut self, name: &str, values: &[f32]) -> Result<()> {
        self.state.set_covariate(name, values)?;
        let input = self.sampler.run.ensemble.inputs().iter().find(|input| input.name == name);
        let source = format!("as it was set for {}", self.year());
        self.warnings.extend(input.and_then(|input| range_check::warning(input, values, &source)));
        Ok(())
    }

    /// This year's births by place.
    pub fn births(&self) -> &[f32] {
        &self.state.births
    }

    /// Replaces this year's births.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a count for each place.
    pub fn set_births(&mut self, births: &[f32]) -> Result<()> {
        self.state.set_births(births)
    }

    /// This year's deaths for each resident, by place.
    pub fn death_rates(&self) -> &[f32] {
        &self.state.death_rates
    }

    /// Replaces this year's death rates.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a fraction for each place.
    pub fn set_death_rates(&mut self, rates: &[f32]) -> Result<()> {
        self.state.set_death_rates(rates)
    }

    /// This year's `"births"`, `"death_rates"` or a covariate, for a host that chooses by name.
    ///
    /// # Errors
    /// As [`Self::covariate`].
    pub fn input(&self, name: &str) -> Result<&[f32]> {
        match name {
            "births" => Ok(self.births()),
            "death_rates" => Ok(self.death_rates()),
            _ => self.covariate(name),
        }
    }

    /// Replaces the values that [`Self::input`] gives.
    ///
    /// # Errors
    /// As [`Self::set_births`], [`Self::set_death_rates`] or [`Self::set_covariate`].
    pub fn set_input(&mut self, name: &str, values: &[f32]) -> Result<()> {
        match name {
            "births" => self.set_births(values),
            "death_rates" => self.set_death_rates(values),
            _ => self.set_covariate(name, values),
        }
    }

    /// Advances by one year.
    ///
    /// # Errors
    /// [`Error::Overflow`] or [`Error::Cancelled`], after which only [`Self::restore`] lets it go
    /// on, and [`Error::Mismatch`] after [`Panel::MAX_YEARS`] steps.
    pub fn step(&mut self) -> Result<()> {
        self.require_whole()?;
        let (calendar, panel, state) = (self.year(), self.panel(), &mut self.state);
        if state.offset >= Panel::MAX_YEARS {
            return Err(Error::Mismatch(format!(
                "a stepper takes at most {} steps",
                Panel::MAX_YEARS
            )));
        }
        let year = Year {
            offset: state.panel_year(),
            calendar,
            births: &state.births,
            death_rates: &state.death_rates,
        };
        let model = self.sampler.model(
            &state.binding,
            &self.sampler.networks[0].rollouts,
            self.factors.as_ref(),
        );
        state.is_broken = true;
        let diasporas =
            state.diasporas.par_iter_mut().zip(&self.baselines).zip(&self.onward).with_max_len(1);
        let outcomes = diasporas.map(|((people, baseline), onward)| {
            let Diaspora { birth, stocks, latent, flows, arrivals } = people;
            let brakes = &model.brakes(*birth, state.offset, baseline);
            model.advance(
                &year,
                People { birth: *birth, stocks, latent, flows, arrivals, brakes },
                onward.as_ref(),
            )
        });
        // Collected in order, so that the error does not depend on the threads.
        outcomes.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        (state.is_broken, state.offset) = (false, state.offset + 1);
        if state.offset < panel.years.len() {
            let year = Year::of_panel(panel, state.offset);
            (state.births, state.death_rates) = (year.births.into(), year.death_rates.into());
            (state.binding, state.replaced) = (self.unchanged.clone(), Vec::new());
        }
        Ok(())
    }

    /// People on 1 January of [`Self::year`], as `[birth, residence]`.
    ///
    /// Here and below, what was not run is NaN: birth countries outside the run, sums over births
    /// unless it has them all, moves before the first step, and everything after a failed step.
    pub fn stocks(&self) -> Vec<f64> {
        self.by_birth(if self.state.is_broken { &[] } else { &self.state.diasporas }, |people| {
            &people.stocks
        })
    }

    /// The last step's arrivals, as `[birth, destination]`.
    pub fn arrivals(&self) -> Vec<f64> {
        self.by_birth(self.moved(), |people| &people.arrivals)
    }

    /// The last step's flows, as `[origin, destination]`.
    pub fn flows(&self) -> Vec<f64> {
        let (panel, n) = (self.panel(), self.panel().places.len());
        let mut flows = vec![if self.moved().len() == n { 0.0 } else { f64::NAN }; n * n];
        for people in self.moved() {
            add_flows(panel, people.birth, &people.flows, &mut flows);
        }
        flows
    }

    /// The last step's immigration less emigration, by place.
    pub fn net_migration(&self) -> Vec<f64> {
        let (flows, n) = (self.flows(), self.panel().places.len());
        (0..n).map(|place| balance(&flows, n, place)[0]).collect()
    }

    /// The last step's flow on each of [`Panel::edges_of`] a birth country, if that was run.
    pub fn flows_by_birth(&self, birth: usize) -> Option<&[f32]> {
        Some(&self.moved().iter().find(|people| people.birth == birth)?.flows)
    }

    /// Those whose last step is whole.
    fn moved(&self) -> &[Diaspora] {
        if self.state.offset == 0 || self.state.is_broken { &[] } else { &self.state.diasporas }
    }

    fn by_birth(&self, births: &[Diaspora], row: impl Fn(&Diaspora) -> &[f64]) -> Vec<f64> {
        let n = self.panel().places.len();
        let mut matrix = vec![f64::NAN; n * n];
        for people in births {
            matrix[people.birth * n..][..n].copy_from_slice(row(people));
        }
        matrix
    }

    fn require_whole(&self) -> Result<()> {
        match self.state.is_broken {
            true => {
                Err(Error::Mismatch("the last step did not finish; restore a saved state".into()))
            }
            false => Ok(()),
        }
    }
}

impl<'a> State<'a> {
    fn first(sampler: &Sampler<'a>, binding: &Binding<'a>, draw: usize) -> Self {
        let (panel, network) = (binding.panel, &sampler.networks[0].rollouts);
        let diaspora = |&birth: &usize| Diaspora {
            birth,
            stocks: sampler.initial_stocks(network.member, draw, birth),
            latent: network.zero_latent(panel.edges_of(birth).len()),
            flows: vec![0.0; panel.edges_of(birth).len()],
            arrivals: vec![0.0; panel.places.len()],
        };
        let year = Year::of_panel(panel, 0);
        Self {
            offset: 0,
            binding: binding.clone(),
            replaced: Vec::new(),
            births: year.births.into(),
            death_rates: year.death_rates.into(),
            diasporas: sampler.births.iter().map(diaspora).collect(),
            is_broken: false,
        }
    }

    fn panel_year(&self) -> usize {
        self.offset.min(self.binding.panel.years.len() - 1)
    }

    fn covariate(&self, name: &str) -> Result<&[f32]> {
        let found = self.binding.covariate(name)?;
        Ok(found.layout.in_year(&found.values, self.panel_year(), self.binding.panel.places.len()))
    }

    fn set_covariate(&mut self, name: &str, values: &[f32]) -> Result<()> {
        let layout = if self.binding.covariate(name)?.layout.is_pair() {
            Layout::Pair
        } else {
            Layout::Place
        };
        self.binding.panel.check_covariate(name, layout, values)?;
        let covariate = Covariate::new(name, layout, values.into());
        range_check::require_sign(&self.binding, &covariate)?;
        self.binding.replace(&covariate)?;
        self.replaced.retain(|known| known != name);
        self.replaced.push(name.into());
        Ok(())
    }

    fn set_births(&mut self, births: &[f32]) -> Result<()> {
        self.binding
            .panel
            .check_demography(births, &self.death_rates)
            .map(|()| self.births = births.into())
    }

    fn set_death_rates(&mut self, rates: &[f32]) -> Result<()> {
        self.binding
            .panel
            .check_demography(&self.births, rates)
            .map(|()| self.death_rates = rates.into())
    }
}
