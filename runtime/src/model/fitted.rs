//! A fitted model's flows in one year: its routine rates times a draw's factors, plus any crisis.

use std::borrow::Cow;
use std::sync::Arc;

use super::binding::Binding;
use super::course::{Course, Moves, Setting};
use super::rates::Exposed;
use super::step::{BirthState, Step};
use crate::Result;
use crate::axes::{Place, Year};
use crate::effects::{
    BLOCK, Coded, Crises, Drawn, Draws, Factor, LEAVING, OneDraw, Posterior, ProjectionRates,
};
use crate::lanes::{Number, vectorised};
use crate::random::SampleKey;
use crate::shares::{Draw, SampleShares, Shares};

/// An ensemble's posterior, with how it goes on.
#[derive(Clone, Copy)]
pub(crate) struct Fitted<'a> {
    pub(crate) posterior: &'a Posterior,
    pub(crate) outlook: ProjectionRates,
    pub(crate) shares: Option<&'a Arc<Shares>>,
}

/// One draw of one of two blocks.
#[derive(Clone, Copy)]
pub(crate) struct InBlock<'d> {
    pub(crate) drawn: &'d Drawn,
    pub(crate) block: usize,
    pub(crate) key: SampleKey,
}

impl InBlock<'_> {
    fn draw(self) -> OneDraw {
        OneDraw(self.key.draw % BLOCK)
    }
}

/// One birth's year before any draw.
#[derive(Clone, Default)]
pub(crate) struct Rates {
    /// By edge. After the fitted years, they lack the displaced.
    pub(crate) values: Vec<f32>,
    /// By host, the share of the displaced who still flee there, as the networks have it. If empty, all do.
    pub(crate) thinned: Vec<f32>,
}

/// A year's displacement, with [`Rates::thinned`].
type Displacing<'d, N> = (&'d Moves<N>, &'d [<N as Number>::Flow]);

impl Fitted<'_> {
    /// The year after the fitted ones.
    pub(crate) fn end(self) -> Year {
        Year(self.posterior.years())
    }

    /// The central ones of a fitted year.
    pub(crate) fn rates(self, birth: Place, year: Year) -> Rates {
        let mut values = vec![0.0; self.posterior.edges().of(birth).all.len()];
        self.posterior.rates(birth, year, &mut values);
        Rates { values, thinned: Vec::new() }
    }

    /// One birth's, by residence.
    pub(crate) fn death_rates<'s>(self, birth: Place, step: &Step<'s>) -> Cow<'s, [f32]> {
        self.posterior.mortality.death_rates(birth, step.year, step.death_rates)
    }

    /// Those of a sample, or without any the central ones.
    pub(crate) fn shares_of(self, key: Option<SampleKey>) -> Option<SampleShares> {
        Some(SampleShares { shares: self.shares?.clone(), draw: key.map(Draw::of) })
    }

    /// The first stocks of one draw, or without any the central ones.
    pub(crate) fn initial_stocks(self, birth: Place, draw: Option<InBlock>) -> Vec<f64> {
        let coded = draw.map(|own| (own.draw(), own.drawn.first_stocks(own.block)));
        self.posterior.initial_stocks(self.outlook, birth, coded)
    }

    /// One draw's displacement, if the year is after the fitted ones and the model has any.
    pub(crate) fn moves(
        self,
        course: &mut Course,
        (birth, year): (Place, Year),
        bindings: [&Binding; 2],
        key: Option<SampleKey>,
    ) -> Result<Option<Moves>> {
        let crises = self.posterior.crises.as_ref().filter(|_| year >= self.end());
        crises
            .map(|crises| course.moves(Setting { crises, birth, bindings, key }, year))
            .transpose()
    }

    /// Fills in one draw's `flows`, or without any the central ones.
    pub(crate) fn ask(
        self,
        (step, people): (&Step, &BirthState),
        (rates, course, bindings): (&Rates, &mut Course, [&Binding; 2]),
        draw: Option<InBlock>,
        flows: &mut [f32],
    ) -> Result<()> {
        let birth = people.birth;
        let moves = self.moves(course, (birth, step.year), bindings, draw.map(|own| own.key))?;
        let drawn = draw.map(|own| {
            let year = own.drawn.nearest(step.year);
            (
                own.draw(),
                self.posterior.factors(self.outlook, birth, year),
                own.drawn.year(own.block, year),
            )
        });
        flows.copy_from_slice(&rates.values);
        self.to_flows(
            (step, people),
            drawn.as_ref().map(|(draw, factors, coded)| (*draw, &factors[..], *coded)),
            moves.as_ref().map(|moves| (moves, &rates.thinned[..])),
            flows,
        );
        Ok(())
    }

    /// Turns [`Rates::values`] into flows. The `step` has the birth's own death rates.
    pub(crate) fn to_flows<D: Draws>(
        self,
        (step, people): (&Step, &BirthState<D::Number>),
        drawn: Option<(D, &[Factor], Coded)>,
        displaced: Option<Displacing<D::Number>>,
        rates: &mut [<D::Number as Number>::Flow],
    ) {
        let exposed = Exposed {
            edges: self.posterior.edges().of(people.birth),
            birth: people.birth,
            stocks: &people.stocks,
            death_rates: step.death_rates,
            per_native: step.year >= self.end(),
        };
        let crisis = self.posterior.crises.as_ref().zip(displaced);
        let crisis =
            crisis.map(|(crises, (moves, thinned))| Crisis { crises, exposed, moves, thinned });
        // A draw's factor is as uncertain as its corridor, which says nothing of a new crisis.
        crisis.iter().for_each(|own| own.add_continuing(self.end(), rates));
        if let Some((draws, factors, coded)) = drawn {
            Factor::apply(draws, factors, coded, rates);
        }
        crisis.iter().for_each(|own| own.add_new(self.end(), rates));
        vectorised(
            #[inline(always)]
            || exposed.to_flows(rates),
        );
    }
}

/// One birth's displacement in a year after the fitted ones.
struct Crisis<'c, N: Number> {
    crises: &'c Crises,
    exposed: Exposed<'c, N>,
    moves: &'c Moves<N>,
    thinned: &'c [N::Flow],
}

impl<N: Number> Crisis<'_, N> {
    /// Each host of the last fitted year, with its share of those who fled then.
    fn last_hosts(&self, end: Year) -> impl Iterator<Item = (Place, f64)> {
        let all = self.crises.totals[(self.exposed.birth, end - 1)].fleeing;
        let hosts = self.crises.of(self.exposed.birth, end - 1).iter();
        let hosts = hosts.filter(|own| own.persons[LEAVING] > 0.0);
        hosts.map(move |own| (Place(own.host.into()), f64::from(own.persons[LEAVING]) / all))
    }

    fn send(&self, host: Place, persons: N, rates: &mut [N::Flow]) {
        let Exposed { edges, birth, stocks, death_rates, .. } = self.exposed;
        if let Some(at) = edges.find(birth, host) {
            let most = self.thinned.get(host.0).map_or(N::constant(1.0), |&own| N::of_flow(own));
            let natives = stocks[birth] * (1.0 - f64::from(death_rates[birth])) + 1.0;
            let rate = persons * self.moves.thinned.with(most, f64::min) / natives;
            rates[at] = (N::of_flow(rates[at]) + rate).to_flow();
        }
    }

    fn add_continuing(&self, end: Year, rates: &mut [N::Flow]) {
        for (host, share) in self.last_hosts(end) {
            self.send(host, self.moves.fleeing[0] * share, rates);
        }
    }

    /// Those who flee a new crisis, and all who return.
    fn add_new(&self, end: Year, rates: &mut [N::Flow]) {
        let (Exposed { edges, birth, stocks, .. }, moves) = (self.exposed, self.moves);
        let shares = self.crises.hosts.view().row(birth);
        let mut abroad = Vec::from_iter(shares.iter().map(|&own| moves.added[1] * f64::from(own)));
        for own in self.crises.of(birth, end) {
            abroad[usize::from(own.host)] += moves.kept * f64::from(own.abroad);
        }
        self.last_hosts(end).for_each(|(host, share)| abroad[host] += moves.added[0] * share);
        for (host, abroad) in abroad.into_iter().enumerate().map(|(at, own)| (Place(at), own)) {
            self.send(host, moves.fleeing[1] * f64::from(shares[host]), rates);
            if let Some(at) = edges.find(host, birth) {
                let share =
                    abroad.with(stocks[host], |abroad, all| (abroad / (all + 1.0)).min(1.0));
                rates[at] = (N::of_flow(rates[at]) + moves.returning * share).to_flow();
            }
        }
    }
}
