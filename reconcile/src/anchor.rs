//! Each member's own factors: those that bring its rollout to the fitted flows.
//!
//! They are found inside the rollout, a year at a time, so the network sees the corrected stocks
//! and whatever it makes of them is already allowed for. Members would otherwise miss the same
//! observation by as much as they differ.

use migflux_runtime::effects::{
    CHANNELS, ENTERING, EXITING, LEAVING, RETURNING, THROUGH, pairs, row_of, to_steps,
};
use migflux_runtime::{Panel, Probe, ProbeState, Result};
use rayon::prelude::*;

use crate::fit::Fit;
use crate::margins::{self, BirthFactors, YearFactors, is_transit};
use crate::watch::Stage;

/// A row whose flow stays under this many people a year keeps the shared factors.
const LEAST_FLOW: f32 = 2.0;
/// After the moves through third places, a birth country's own channels are scaled in this order.
/// That is iterative proportional fitting, ending on the sums that the stocks depend on.
const ORDER: [&[usize]; 4] = [&[LEAVING, RETURNING, EXITING], &[ENTERING], &[EXITING], &[ENTERING]];
/// Within what can be stored.
const FACTORS: std::ops::RangeInclusive<f32> = 1e-6..=1e6;

pub(crate) struct Anchored {
    pub(crate) shared: Vec<i16>,
    pub(crate) own_rows: Vec<u32>,
    pub(crate) own: Vec<Vec<i16>>,
    pub(crate) means: Means,
}

/// Over the members' reconciled rollouts, as `[year, first, second]`.
pub(crate) struct Means {
    pub(crate) flows: Vec<f64>,
    /// At the end of each year.
    pub(crate) stocks: Vec<f64>,
}

/// A row in which members have their own factors.
struct Own {
    first: usize,
    second: usize,
    channel: usize,
}

pub(crate) fn members(fit: &Fit, probe: &Probe, members: usize, stage: Stage) -> Result<Anchored> {
    let (panel, years, n) = (fit.panel, fit.evidence.years, fit.panel.places.len());
    let logs = fit.logs();
    let (shared, (rows, goals)) = (YearFactors::of_all_years(&logs, n, years), goals(fit));
    let mut own = vec![vec![0; rows.len() * years]; members];
    let mut means = Means { flows: vec![0.0; years * n * n], stocks: vec![0.0; years * n * n] };
    for (member, own) in own.iter_mut().enumerate() {
        let mut births = probe.start(member);
        for year in 0..years {
            stage(member * years + year, members * years)?;
            margins::for_each(&mut births, |born| probe.ask(year, born))?;
            let factors = matching(panel, &births, shared[year].clone(), &goals[year]);
            own.par_chunks_mut(years).zip(&rows).for_each(
                |(steps, &Own { first, second, channel })| {
                    let factor = factors.of_births[first][second].get(channel);
                    steps[year] =
                        to_steps(factor.unwrap_or(&factors.through[first * n + second]).ln());
                },
            );
            margins::for_each(&mut births, |born| {
                factors.of(born.birth).apply(panel.edges_of(born.birth), &mut born.flows);
                probe.settle(year, born)
            })?;
            let stocks = births.iter().flat_map(|born| born.stocks.iter().copied());
            add(&mut means.stocks[year * n * n..], stocks, members);
            add(
                &mut means.flows[year * n * n..],
                margins::corridors(panel, &births, |_| 1.0),
                members,
            );
        }
    }
    let own_rows =
        rows.iter().map(|row| row_of(row.first, row.second, row.channel) as u32).collect();
    Ok(Anchored { shared: logs.into_iter().map(to_steps).collect(), own_rows, own, means })
}

fn add(means: &mut [f64], values: impl IntoIterator<Item = f64>, members: usize) {
    means.iter_mut().zip(values).for_each(|(mean, value)| *mean += value / members as f64);
}

/// Changes `factors` until the flows that the network asks for come to their goals.
fn matching(
    panel: &Panel,
    births: &[ProbeState],
    mut factors: YearFactors,
    goals: &YearFactors,
) -> YearFactors {
    let correct = |factor: &mut f32, sum: f32, goal: f32| {
        if sum > 0.0 && !goal.is_nan() {
            *factor = (*factor * goal / sum).clamp(*FACTORS.start(), *FACTORS.end());
        }
    };
    let of_transit = |edge: migflux_runtime::Edge| {
        if is_transit(edge) { factors.of(edge.birth.into()).of(edge) } else { 0.0 }
    };
    let sums = margins::corridors(panel, births, of_transit);
    for ((factor, sum), &goal) in factors.through.iter_mut().zip(sums).zip(&goals.through) {
        correct(factor, sum as f32, goal);
    }
    let through = &factors.through;
    factors.of_births.par_iter_mut().zip(births).for_each(|(own, born)| {
        let edges = panel.edges_of(born.birth);
        for channels in ORDER {
            let sums = margins::of_birth(own.len(), edges, &born.flows, |edge| {
                BirthFactors { own, through }.of(edge)
            });
            for ((factors, sums), goals) in
                own.iter_mut().zip(sums).zip(&goals.of_births[born.birth])
            {
                channels.iter().for_each(|&at| correct(&mut factors[at], sums[at], goals[at]));
            }
        }
    });
    factors
}

/// The rows with own factors, in order. Their fitted flows are given for each year in the layout
/// of its factors, with NaN in all other rows.
fn goals(fit: &Fit) -> (Vec<Own>, Vec<YearFactors>) {
    let (years, n) = (fit.evidence.years, fit.panel.places.len());
    let none = YearFactors {
        of_births: vec![vec![[f32::NAN; THROUGH]; n]; n],
        through: vec![f32::NAN; n * n],
    };
    let (mut rows, mut goals) = (Vec::new(), vec![none; years]);
    for ([lower, higher], states) in pairs(n).zip(&fit.states) {
        for ([first, second], states) in
            [[lower, higher], [higher, lower]].into_iter().zip(states.chunks(years))
        {
            let is_large =
                |&channel: &usize| states.iter().any(|state| state.flows[channel] >= LEAST_FLOW);
            for channel in (0..CHANNELS).filter(is_large) {
                rows.push(Own { first, second, channel });
                for (goals, state) in goals.iter_mut().zip(states) {
                    let goal = goals.of_births[first][second].get_mut(channel);
                    *goal.unwrap_or(&mut goals.through[first * n + second]) = state.flows[channel];
                }
            }
        }
    }
    (rows, goals)
}
