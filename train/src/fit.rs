//! Estimates beside the observations that they are scored on.

use std::fmt;

use migflux_evaluate::Scores;
use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, Place};
use serde::Serialize;

use crate::history::History;
use crate::holdout::Holdout;

/// An estimate for each observed flow, then each observed stock difference, then each observed
/// net migration, in the panel's order.
pub fn estimates(panel: &Panel, history: &History) -> Vec<f32> {
    let observed = &panel.observations;
    let flows = observed.flows.iter();
    let flows = flows.map(|flow| history.flows.along(flow.corridor())[panel.year(flow.year)]);
    let differences = observed.stock_differences.iter().flat_map(|(span, table)| {
        table.observed().map(|(cell, _)| {
            let stocks = history.stocks.along(cell);
            stocks[panel.year(span.end)] - stocks[panel.year(span.start)]
        })
    });
    let net = observed.net_migration.iter();
    let net = net
        .map(|net| history.net_migration[(Place(net.place.into()), panel.year(net.year))] as f32);
    flows.chain(differences).chain(net).collect()
}

/// Names the places whose population the member more than doubles or halves, which no score shows.
pub fn population_warning(panel: &Panel, history: &History) -> Option<String> {
    let (n, last) = (panel.places.len(), panel.year(panel.years.end - 1));
    let is_astray = |&place: &Place| {
        let residents: f32 = Place::all(n).map(|birth| history.stocks[(birth, place, last)]).sum();
        let population = panel.population()[(last, place)];
        population > 0.0 && !(0.5..=2.0).contains(&(residents / population))
    };
    let astray: Vec<_> =
        Place::all(n).filter(is_astray).map(|place| &*panel.places[place]).collect();
    (!astray.is_empty()).then(|| {
        format!(
            "ends with more than twice, or under half, the panel's population in {} of {n} places, such as {}; a higher `loss.stocks_per_head` holds small places closer",
            astray.len(),
            astray[..astray.len().min(5)].join(", ")
        )
    })
}

/// Members by number, each with its [`estimates`].
pub struct Fitted<'a> {
    pub panel: &'a Panel,
    pub holdout: &'a Holdout,
    pub members: Vec<(usize, &'a [f32])>,
}

/// Upper bounds are not scored.
#[derive(Serialize)]
pub struct Fit {
    pub trained_flows: Scores,
    pub held_out_flows: Scores,
    pub stock_differences: Scores,
    pub net_migration: Scores,
}

impl Fitted<'_> {
    /// The mean estimate of observation `at` over the members that `include` takes, if any.
    fn mean(&self, at: usize, include: impl Fn(usize) -> bool) -> Option<f64> {
        let values: Vec<f64> = self
            .members
            .iter()
            .filter(|member| include(member.0))
            .map(|member| member.1[at].into())
            .collect();
        (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
    }

    /// The mean estimate of an observed flow over the members that never saw it, or that did.
    pub fn flow(&self, at: usize, hidden: bool) -> Option<f64> {
        self.mean(at, |member| {
            self.holdout.hides(member, &self.panel.observations.flows[at]) == hidden
        })
    }

    pub fn scores(&self) -> Fit {
        let observed = &self.panel.observations;
        let flows = |hidden: bool| {
            let exact = observed.flows.iter().enumerate().filter(|entry| !entry.1.below);
            Scores::of(
                exact.filter_map(|(at, flow)| Some((self.flow(at, hidden)?, flow.value.into()))),
            )
        };
        let rest = |start: usize, values: &[f32]| {
            Scores::of(
                (start..)
                    .zip(values)
                    .filter_map(|(at, &value)| Some((self.mean(at, |_| true)?, value.into()))),
            )
        };
        let cells = observed
            .stock_differences
            .iter()
            .flat_map(|(_, table)| table.values.iter().zip(&table.weights));
        let differences: Vec<f32> =
            cells.filter(|cell| *cell.1 > 0.0).map(|cell| *cell.0).collect();
        let net: Vec<f32> = observed.net_migration.iter().map(|net| net.value).collect();
        Fit {
            trained_flows: flows(false),
            held_out_flows: flows(true),
            stock_differences: rest(observed.flows.len(), &differences),
            net_migration: rest(observed.flows.len() + differences.len(), &net),
        }
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            ("train flows", self.trained_flows),
            ("test flows", self.held_out_flows),
            ("stock changes", self.stock_differences),
            ("net migration", self.net_migration),
        ];
        parts
            .iter()
            .filter(|part| part.1.count > 0)
            .try_for_each(|(name, scores)| write!(out, "\n  {name:<14}{scores}"))
    }
}
