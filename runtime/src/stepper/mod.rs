//! One sample, advanced a year at a time by a host model.

mod inputs;
mod state;

use crate::axes::{Array, Pair, Place, Shaped, Year};
use crate::effects::{BLOCK, Drawn};
use crate::model::binding::Binding;
use crate::model::edit::Edit;
use crate::model::fitted::{Fitted, InBlock};
use crate::model::levers::Levers;
use crate::model::step::Step;
use crate::random::SampleKey;
use crate::run::cases::Bindings;
use crate::sample::sums;
use crate::sampling::lockstep::{Born, Conditions};
use crate::sampling::sampler::Sampler;
use crate::shares::SampleShares;
use crate::{ElasticityEdges, Error, Lever, Panel, Result, Run, Sampling, Status, Warning};

/// One member with one draw, from [`Run::stepper`]. Places are positions in the panel.
///
/// Before each step, a host may replace that year's covariates, births, death rates or stocks, and add
/// [levers](Self::add_lever). Past the panel's last year, each input keeps its last value.
/// Left alone, a stepper gives the run's sample, without the stock offset, which needs all years.
pub struct Stepper<'a> {
    sampler: Sampler<'a>,
    draw: usize,
    /// Those of this sample, before the host changes any.
    inputs: Bindings<'a>,
    /// The block of any effects that has its draw.
    drawn: Option<Drawn>,
    state: State<'a>,
    warnings: Vec<Warning>,
}

struct State<'a> {
    /// Steps taken.
    offset: usize,
    /// With the `edits` in it.
    binding: Binding<'a>,
    edits: Vec<Edit>,
    births: Vec<f32>,
    death_rates: Vec<f32>,
    /// By birth and residence, with NaN where the host has set none. It is empty until it sets any.
    by_birth: Vec<f32>,
    /// The host's.
    levers: Vec<Lever>,
    /// The run's births, and any others that share a cap.
    people: Vec<Born<'a>>,
    /// Whether a step stopped half way.
    is_broken: bool,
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
        let inputs = sampler.inputs.of_sample(run, key)?;
        let drawn = sampler.fitted.filter(|_| run.options.draws > 0).map(
            |Fitted { posterior, outlook, .. }| {
                let (keys, mut drawn) =
                    ([SampleKey { draw: draw / BLOCK, ..key }; 2], Drawn::default());
                let years = 0..run.panel.years.len().max(posterior.years() + 1);
                posterior.draw(
                    (keys, posterior.multipliers(keys).each_ref()),
                    (outlook, years),
                    &posterior.pairs_of(&sampler.coupled_births()),
                    &mut drawn,
                );
                drawn
            },
        );
        let state = State::first(&sampler, &inputs.changed, (draw, drawn.as_ref()));
        let warnings = sampler.warnings.to_vec();
        Ok(Self { sampler, draw, inputs, drawn, state, warnings })
    }

    /// The panel that it runs on.
    pub fn panel(&self) -> &'a Panel {
        self.inputs.changed.panel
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

    /// Advances by one year.
    ///
    /// # Errors
    /// [`Error::Overflow`] or [`Error::Cancelled`], after which only [`Self::restore`] lets it go
    /// on, and [`Error::Mismatch`] after [`Panel::MAX_YEARS`] steps.
    pub fn step(&mut self) -> Result<()> {
        self.require_whole()?;
        let levers = self.levers(&self.state.levers)?;
        let (panel, state) = (self.panel(), &mut self.state);
        if state.offset >= Panel::MAX_YEARS {
            return Err(Error::Mismatch(format!(
                "a stepper takes at most {} steps",
                Panel::MAX_YEARS
            )));
        }
        let (births, death_rates) = (&state.births[..], &state.death_rates[..]);
        let step = &Step { births, death_rates, ..Step::of_panel(panel, Year(state.offset)) };
        let conditions = Conditions {
            position: 0,
            drawn: in_block(self.sampler.key(0, self.draw), self.drawn.as_ref()),
            bindings: [&self.inputs.reference, &state.binding],
            levers: &levers,
            death_rates: &state.by_birth,
        };
        state.is_broken = true;
        self.sampler.step_together(&mut state.people, step, conditions)?;
        (state.is_broken, state.offset) = (false, state.offset + 1);
        let year = panel.years.start + state.offset as i32;
        state.levers.retain(|own| own.years.iter().flatten().any(|own| own.0 >= year));
        if state.offset < panel.years.len() {
            let year = Step::of_panel(panel, Year(state.offset));
            (state.births, state.death_rates) = (year.births.into(), year.death_rates.into());
            state.by_birth.clear();
        }
        Ok(())
    }

    /// The scenario's, and these of the host's.
    fn levers(&self, own: &[Lever]) -> Result<Levers> {
        let mut levers = self.sampler.levers.clone();
        own.iter().try_for_each(|lever| levers.add(self.panel(), lever)).map(|()| levers)
    }

    /// People on 1 January of [`Self::year`], as `[birth, residence]`.
    ///
    /// Here and below, what was not run is NaN: birth countries outside the run, sums over births
    /// unless it has them all, moves before the first step, and everything after a failed step.
    pub fn stocks(&self) -> Vec<f64> {
        self.by_birth(if self.state.is_broken { &[] } else { &self.state.people }, |own| {
            own.people.stocks.clone()
        })
    }

    /// The last step's arrivals, as `[birth, destination]`.
    pub fn arrivals(&self) -> Vec<f64> {
        self.by_birth(self.moved(), |own| own.people.arrivals.clone())
    }

    /// The last step's departures, as `[birth, origin]`.
    pub fn departures(&self) -> Vec<f64> {
        self.by_birth(self.moved(), |own| {
            sums::departures(self.panel(), own.people.birth, &own.flows)
        })
    }

    /// The last step's arrivals as `[birth, destination, sex, age]`, if the ensemble has [shares](crate::shares).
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
        let mut flows = vec![
            if !self.moved().is_empty() && self.sampler.births.len() == n {
                0.0
            } else {
                f64::NAN
            };
            n * n
        ];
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
        Some(
            &self
                .moved()
                .iter()
                .find(|own| own.people.birth == Place(birth) && self.is_of_run(own))?
                .flows,
        )
    }

    /// Those whose last step is whole.
    fn moved(&self) -> &[Born<'a>] {
        if self.state.offset == 0 || self.state.is_broken { &[] } else { &self.state.people }
    }

    fn is_of_run(&self, own: &Born) -> bool {
        self.sampler.births.binary_search(&own.people.birth).is_ok()
    }

    fn by_birth(&self, births: &[Born], row: impl Fn(&Born) -> Vec<f64>) -> Vec<f64> {
        let mut matrix = Array::<f64, Pair>::filled([self.panel().places.len(); 2], f64::NAN);
        for own in births.iter().filter(|own| self.is_of_run(own)) {
            matrix.row_mut(own.people.birth).copy_from_slice(&row(own));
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

fn in_block(key: SampleKey, drawn: Option<&Drawn>) -> Option<InBlock<'_>> {
    drawn.map(|drawn| InBlock { drawn, block: 0, key })
}

impl<'a> State<'a> {
    fn first(
        sampler: &Sampler<'a>,
        binding: &Binding<'a>,
        (draw, drawn): (usize, Option<&Drawn>),
    ) -> Self {
        let year = Step::of_panel(binding.panel, Year(0));
        Self {
            offset: 0,
            binding: binding.clone(),
            edits: Vec::new(),
            births: year.births.into(),
            death_rates: year.death_rates.into(),
            by_birth: Vec::new(),
            levers: Vec::new(),
            people: sampler.first_born((0, draw), in_block(sampler.key(0, draw), drawn)),
            is_broken: false,
        }
    }

    fn panel_year(&self) -> usize {
        self.offset.min(self.binding.panel.years.len() - 1)
    }
}
