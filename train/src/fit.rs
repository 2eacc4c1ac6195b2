//! Estimates beside the observations that they are scored on.

use std::fmt;

use migflux_evaluate::Scores;
use migflux_runtime::Panel;
use serde::Serialize;

use crate::history::History;
use crate::holdout::Holdout;

/// An estimate for each observed flow, then each observed stock difference, then each observed
/// net migration, in the panel's order.
pub fn estimates(panel: &Panel, history: &History) -> Vec<f32> {
    let (observed, n) = (&panel.observations, panel.places.len());
    let offset = |year: i32| (year - panel.years.start) as usize;
    let at = |cell: usize, year: i32| cell * history.years + offset(year);
    let flows = observed.flows.iter().map(|flow| {
        history.flows[at(usize::from(flow.origin) * n + usize::from(flow.destination), flow.year)]
    });
    let differences = observed.stock_differences.iter().flat_map(|(span, table)| {
        let cells = (0..n * n).filter(|&cell| table.weights[cell] > 0.0);
        cells.map(|cell| {
            history.stock(cell, offset(span.end)) - history.stock(cell, offset(span.start))
        })
    });
    let net = observed
        .net_migration
        .iter()
        .map(|net| history.net_migration[at(net.place.into(), net.year)] as f32);
    flows.chain(differences).chain(net).collect()
}

/// Names the places whose population the member more than doubles or halves, which no score shows.
pub fn population_warning(panel: &Panel, history: &History) -> Option<String> {
    let (n, last) = (panel.places.len(), history.years - 1);
    let is_astray = |&place: &usize| {
        let residents: f32 = (0..n).map(|birth| history.stock(birth * n + place, last)).sum();
        let population = panel.population[last * n + place];
        population > 0.0 && !(0.5..=2.0).contains(&(residents / population))
    };
    let astray: Vec<_> = (0..n).filter(is_astray).map(|place| &*panel.places[place]).collect();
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
