//! One sample, advanced a year at a time by a host model.

mod state;

use rayon::prelude::*;

use crate::axes::{Array, Pair, Place, Shaped, Year};
use crate::effects::{BLOCK, Drawn, OneDraw};
use crate::kernel::{Aligned, aligned_zeros};
use crate::model::binding::Binding;

use crate::model::range_check;
use crate::model::response::{Fitted, InBlock, Response};
use crate::model::step::{BirthState, Step};
use crate::random::SampleKey;
use crate::run::cases::Bindings;
use crate::sample::sums;
use crate::sampling::sampler::Sampler;
use crate::shares::SampleShares;
use crate::{
    Covariate, ElasticityEdges, Error, Layout, Panel, Result, Run, Sampling, Status, Warning,
};

/// One member with one draw, from [`Run::stepper`]. Places are positions in the panel.
///
/// Before each step, a host may replace that year's covariates, births or death rates, and
/// nothing else follows them. Past the panel's last year, each keeps its last value.
/// Left alone, a stepper gives the run's sample,
/// without the stock offset, which needs all years.
pub struct Stepper<'a> {
    sampler: Sampler<'a>,
    draw: usize,
    /// The inputs of this sample.
    unchanged: Binding<'a>,
    /// Those to which any effects belong.
    reference: Binding<'a>,
    /// The block of those effects that has its draw.
    drawn: Option<Drawn>,
    state: State<'a>,
    warnings: Vec<Warning>,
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
    people: Vec<Born<'a>>,
    /// Whether a step stopped half way.
    is_broken: bool,
}

/// One birth country.
struct Born<'a> {
    people: BirthState,
    /// With effects, it is empty until a covariate changes.
    latent: Aligned,
    /// By edge, in the year before.
    flows: Vec<f32>,
    /// `None` for bare networks.
    response: Option<Response<'a>>,
}

impl<'a> Run<'a> {
    /// One of the run's members with one draw, to be advanced a year at a time.
    ///
    /// # Errors
    /// As [`Self::start`], and [`Error::Mismatch`] if there is no such member or draw.
    pub fn stepper(&self, member: usize, draw: usize) -> Result<Stepper<'a>> {
        Stepper::new(self, member, draw)
    }
}

impl<'a> Stepper<'a> {
    fn new(run: &Run<'a>, member: usize, draw: usize) -> Result<Self> {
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
        let key = sampler.key(0, draw);
        let Bindings { reference, changed: unchanged, .. } = sampler.inputs.of_sample(run, key)?;
        let drawn = sampler.fitted.filter(|_| run.options.draws > 0).map(
            |Fitted { posterior, outlook, .. }| {
                let (keys, mut drawn) =
                    ([SampleKey { draw: draw / BLOCK, ..key }; 2], Drawn::default());
                let years = 0..run.panel.years.len().max(posterior.years() + 1);
                posterior.draw(
                    (keys, posterior.multipliers(keys).each_ref()),
                    (outlook, years),
                    &posterior.pairs_of(&sampler.births),
                    &mut drawn,
                );
                drawn
            },
        );
        let state = State::first(&sampler, &unchanged, (draw, drawn.as_ref()));
        let warnings = sampler.warnings.to_vec();
        Ok(Self { sampler, draw, unchanged, reference, drawn, state, warnings })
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
    pub fn warnings(&self) -> &[Warning] {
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
        let (panel, state) = (self.panel(), &mut self.state);
        if state.offset >= Panel::MAX_YEARS {
            return Err(Error::Mismatch(format!(
                "a stepper takes at most {} steps",
                Panel::MAX_YEARS
            )));
        }
        let (births, death_rates) = (&state.births[..], &state.death_rates[..]);
        let step = &Step { births, death_rates, ..Step::of_panel(panel, Year(state.offset)) };
        let (network, draw) =
            (&self.sampler.networks[0].rollouts, in_block(self.draw, self.drawn.as_ref()));
        let models =
            [&self.reference, &state.binding].map(|each| self.sampler.model(each, network));
        state.is_broken = true;
        let outcomes = state.people.par_iter_mut().with_max_len(1).map(|own| {
            let Born { people, latent, flows, response } = own;
            let Some((response, fitted)) = response.as_mut().zip(self.sampler.fitted) else {
                return models[1].step(step, people, latent, flows);
            };
            let (birth, edges) = (people.birth, models[1].edges.of(people.birth));
            let (mut moves, is_later) = (vec![0.0; edges.all.len()], step.year >= fitted.end());
            models[1].accounting().step_by_rates(
                &Step { death_rates: &fitted.death_rates(birth, step), ..*step },
                (people, &mut moves),
                is_later,
                |_, rates| {
                    response
                        .rates(models, step.year, latent, rates)
                        .map(|()| fitted.apply(draw, birth, step.year, rates))
                },
            )?;
            edges.among(panel.edges_of(birth)).zip(moves).for_each(|(at, flow)| flows[at] = flow);
            Ok(())
        });
        // Collected in order, so that the error does not depend on the threads.
        outcomes.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        (state.is_broken, state.offset) = (false, state.offset + 1);
        if state.offset < panel.years.len() {
            let year = Step::of_panel(panel, Year(state.offset));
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
        self.by_birth(if self.state.is_broken { &[] } else { &self.state.people }, |people| {
            &people.stocks
        })
    }

    /// The last step's arrivals, as `[birth, destination]`.
    pub fn arrivals(&self) -> Vec<f64> {
        self.by_birth(self.moved(), |people| &people.arrivals)
    }

    /// Those as `[birth, destination, sex, age]`, if the ensemble has [shares](crate::shares).
    pub fn arrivals_by_age_sex(&self) -> Option<Vec<f64>> {
        self.shares()?.arrivals((self.year() - 1).max(self.panel().years.start), &self.arrivals())
    }

    /// What splits its arrivals so.
    pub fn shares(&self) -> Option<SampleShares> {
        self.sampler.fitted?.shares_of(self.drawn.as_ref().map(|_| self.sampler.key(0, self.draw)))
    }

    /// The last step's flows, as `[origin, destination]`.
    pub fn flows(&self) -> Vec<f64> {
        let (panel, n) = (self.panel(), self.panel().places.len());
        let mut flows = vec![if self.moved().len() == n { 0.0 } else { f64::NAN }; n * n];
        for own in self.moved() {
            sums::add_flows(panel.edges_of(own.people.birth), &own.flows, &mut flows);
        }
        flows
    }

    /// The last step's immigration less emigration, by place.
    pub fn net_migration(&self) -> Vec<f64> {
        let [net, ..] = sums::balances(self.flows().by_pair());
        net
    }

    /// The last step's flow on each of [`Panel::edges_of`] a birth country, if that was run.
    pub fn flows_by_birth(&self, birth: usize) -> Option<&[f32]> {
        Some(&self.moved().iter().find(|own| own.people.birth == Place(birth))?.flows)
    }

    /// Those whose last step is whole.
    fn moved(&self) -> &[Born<'a>] {
        if self.state.offset == 0 || self.state.is_broken { &[] } else { &self.state.people }
    }

    fn by_birth(&self, births: &[Born], row: impl Fn(&BirthState) -> &[f64]) -> Vec<f64> {
        let mut matrix = Array::<f64, Pair>::filled([self.panel().places.len(); 2], f64::NAN);
        for Born { people, .. } in births {
            matrix.row_mut(people.birth).copy_from_slice(row(people));
        }
        matrix.into_flat()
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

fn in_block(draw: usize, drawn: Option<&Drawn>) -> Option<InBlock<'_>> {
    drawn.map(|drawn| InBlock { drawn, block: 0, draw: OneDraw(draw % BLOCK) })
}

impl<'a> State<'a> {
    fn first(
        sampler: &Sampler<'a>,
        binding: &Binding<'a>,
        (draw, drawn): (usize, Option<&Drawn>),
    ) -> Self {
        let start = |&birth: &Place| {
            let edges = binding.panel.edges_of(birth).len();
            let (stocks, latent) = match sampler.fitted {
                Some(fitted) => {
                    (fitted.initial_stocks(birth, in_block(draw, drawn)), aligned_zeros(0))
                }
                None => (
                    sampler.initial_stocks(sampler.key(0, draw), birth),
                    sampler.networks[0].rollouts.zero_latent(edges),
                ),
            };
            let response = sampler.fitted.map(|fitted| Response::new(fitted, birth));
            Born {
                people: BirthState::new(birth, stocks),
                latent,
                flows: vec![0.0; edges],
                response,
            }
        };
        let year = Step::of_panel(binding.panel, Year(0));
        Self {
            offset: 0,
            binding: binding.clone(),
            replaced: Vec::new(),
            births: year.births.into(),
            death_rates: year.death_rates.into(),
            people: sampler.births.iter().map(start).collect(),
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
