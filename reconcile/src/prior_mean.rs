//! The networks' flows when they are shown the observed stocks: the prior's centre.
//!
//! Reconciled stocks end up near the observed ones, so that is where the networks' answer matters.

use migflux_runtime::effects::FEW;
use migflux_runtime::{Ensemble, Panel, Probe, ProbeState, Result};
use rayon::prelude::*;

use crate::margins;
use crate::watch::Stage;

/// Stocks grow geometrically between tables, and linearly while they are well under this.
const SMALL_STOCK: f64 = 100.0;

/// Means over members.
pub(crate) struct PriorMean {
    /// For each birth, `[year, edge]`.
    pub(crate) flows: Vec<Vec<f32>>,
    /// What the networks were shown, for each birth as `[year, residence]`.
    pub(crate) stocks: Vec<Vec<f32>>,
    /// `[year, origin, destination]`, over the members that never saw the corridor, if any did not.
    pub(crate) corridors: Vec<f64>,
    /// `[origin, destination]`: whether any did not.
    pub(crate) is_held_out: Vec<bool>,
    /// The birth countries before the first year.
    pub(crate) start: Vec<ProbeState>,
}

impl PriorMean {
    pub(crate) fn new(
        panel: &Panel,
        ensemble: &Ensemble,
        probe: &Probe,
        years: usize,
        stage: Stage,
    ) -> Result<Self> {
        let (n, members) = (panel.places.len(), ensemble.members().len());
        let guides: Vec<_> =
            (0..n).into_par_iter().map(|birth| guide(panel, birth, years)).collect();
        let unseen = Vec::from_iter((0..members).map(|member| unseen_by(panel, ensemble, member)));
        let count = |cell: usize| unseen.iter().filter(|marks| marks[cell]).count();
        let counts = Vec::from_iter((0..n * n).map(count));
        let mut prior_mean = Self {
            flows: (0..n).map(|birth| vec![0.0; years * panel.edges_of(birth).len()]).collect(),
            stocks: vec![vec![0.0; years * n]; n],
            corridors: vec![0.0; years * n * n],
            is_held_out: counts.iter().map(|&count| count > 0).collect(),
            start: probe.start(0),
        };
        for (member, unseen) in unseen.iter().enumerate() {
            let weight = |cell: usize| match counts[cell] {
                0 => 1.0 / members as f64,
                count => f64::from(unseen[cell]) / count as f64,
            };
            let mut births = probe.start(member);
            for year in 0..years {
                stage(member * years + year, members * years)?;
                for (born, means) in births.iter_mut().zip(&mut prior_mean.stocks) {
                    let shown = born.stocks.iter_mut().zip(&guides[born.birth][year * n..]);
                    for ((stock, guide), mean) in shown.zip(&mut means[year * n..]) {
                        *stock = guide.unwrap_or(*stock);
                        *mean += *stock as f32 / members as f32;
                    }
                }
                margins::for_each(&mut births, |born| advance(probe, year, born))?;
                prior_mean.flows.par_iter_mut().zip(&births).for_each(|(means, born)| {
                    let means = means[year * born.flows.len()..].iter_mut();
                    means.zip(&born.flows).for_each(|(mean, flow)| *mean += flow / members as f32);
                });
                for (cell, flow) in
                    margins::corridors(panel, &births, |_| 1.0).into_iter().enumerate()
                {
                    prior_mean.corridors[year * n * n + cell] += weight(cell) * flow;
                }
            }
        }
        Ok(prior_mean)
    }
}

/// A few people are lent to each stock, so that an empty one still has departures to scale.
fn advance(probe: &Probe, year: usize, born: &mut ProbeState) -> Result<()> {
    probe.ask(year, born)?;
    born.stocks.iter_mut().for_each(|stock| *stock += FEW);
    probe.settle(year, born)?;
    born.stocks.iter_mut().for_each(|stock| *stock = (*stock - FEW).max(0.0));
    Ok(())
}

fn unseen_by(panel: &Panel, ensemble: &Ensemble, member: usize) -> Vec<bool> {
    match ensemble.trained_corridors(&panel.places, &[member]) {
        Some(rows) => rows.concat().chars().map(|mark| mark == '0').collect(),
        None => vec![false; panel.places.len().pow(2)],
    }
}

/// One birth country's `[year, residence]` stocks, up to the last observation of each.
fn guide(panel: &Panel, birth: usize, years: usize) -> Vec<Option<f64>> {
    let n = panel.places.len();
    let mut guide = vec![None; years * n];
    for residence in (0..n).filter(|&residence| residence != birth) {
        let cell = birth * n + residence;
        let (mut from, mut before) = (0, f64::from(panel.initial_stocks[cell]) + SMALL_STOCK);
        for (year, table) in &panel.stock_tables {
            let to = (year - panel.years.start) as usize;
            if to > 0 && table.weights[cell] > 0.0 {
                let after = f64::from(table.values[cell]) + SMALL_STOCK;
                for year in from + 1..years.min(to + 1) {
                    let growth = (after / before).powf((year - from) as f64 / (to - from) as f64);
                    guide[year * n + residence] = Some((before * growth - SMALL_STOCK).max(0.0));
                }
                (from, before) = (to, after);
            }
        }
    }
    guide
}
