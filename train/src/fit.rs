//! Estimates beside the observations that they are scored on.

use std::fmt;

use migflux_evaluate::Scores;
use migflux_runtime::Panel;
use migflux_runtime::axes::{Axis, Place};
use migflux_runtime::sums::Observation;
use serde::Serialize;

use crate::history::History;
use crate::holdout::Holdout;
use crate::observed::Observed;

/// An estimate for each observed flow, then each observed stock difference, then each observed
/// net migration, and last each sum by birth.
pub fn estimates(panel: &Panel, observed: &Observed, history: &History) -> Vec<f32> {
    let of = |rows: &[Observation]| {
        Vec::from_iter(rows.iter().map(|row| history.value(&row.sum, panel) as f32))
    };
    let differences = panel.stock_differences.iter().flat_map(|(span, table)| {
        table.observed().map(|(cell, _)| {
            let stocks = history.stocks.along(cell);
            stocks[panel.year(span.end)] - stocks[panel.year(span.start)]
        })
    });
    [
        of(&observed.flows),
        differences.collect(),
        of(&observed.net_migration),
        of(&observed.by_birth),
    ]
    .concat()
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
    pub observed: &'a Observed,
    pub holdout: &'a Holdout,
    pub members: Vec<(usize, &'a [f32])>,
}

/// Bounds are not scored.
#[derive(Serialize)]
pub struct Fit {
    pub trained_flows: Scores,
    pub held_out_flows: Scores,
    pub stock_differences: Scores,
    pub net_migration: Scores,
    pub trained_by_birth: Scores,
    pub held_out_by_birth: Scores,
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
        self.mean(at, |member| self.holdout.hides(member, &self.observed.flows[at].sum) == hidden)
    }

    pub fn scores(&self) -> Fit {
        let of = |start: usize, rows: &[Observation], hidden: bool| {
            let exact = (start..).zip(rows).filter(|(_, row)| row.bound.is_none());
            Scores::of(exact.filter_map(|(at, row)| {
                Some((
                    self.mean(at, |member| self.holdout.hides(member, &row.sum) == hidden)?,
                    row.value,
                ))
            }))
        };
        let Observed { flows, net_migration, by_birth, .. } = self.observed;
        let tables = self.panel.stock_differences.iter();
        let differences = Vec::from_iter(tables.flat_map(|(_, table)| table.observed()));
        let estimated = (flows.len()..)
            .zip(&differences)
            .filter_map(|(at, cell)| Some((self.mean(at, |_| true)?, cell.1.into())));
        let first_net = flows.len() + differences.len();
        Fit {
            trained_flows: of(0, flows, false),
            held_out_flows: of(0, flows, true),
            stock_differences: Scores::of(estimated),
            net_migration: of(first_net, net_migration, false),
            trained_by_birth: of(first_net + net_migration.len(), by_birth, false),
            held_out_by_birth: of(first_net + net_migration.len(), by_birth, true),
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
            ("train births", self.trained_by_birth),
            ("test births", self.held_out_by_birth),
        ];
        parts
            .iter()
            .filter(|part| part.1.count > 0)
            .try_for_each(|(name, scores)| write!(out, "\n  {name:<14}{scores}"))
    }
}
