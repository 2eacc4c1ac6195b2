//! A rollout without the networks, cheap enough to repeat while the effects are fitted.
//!
//! Flows are the guided means times the factors. Only departures from a foreign place respond to
//! the stocks: they are in proportion to the people there.

use migflux_runtime::effects::{CHANNELS, FEW, State, THROUGH, pair_of, share_able};
use migflux_runtime::{Panel, ProbeState};
use rayon::prelude::*;

use crate::margins::{self, YearFactors};
use crate::prior_mean::PriorMean;

/// The states of each pair as `[side, year]`, under log factors by row and year.
pub(crate) fn roll_out(panel: &Panel, prior_mean: &PriorMean, logs: &[f32]) -> Vec<Vec<State>> {
    let (n, years) = (panel.places.len(), prior_mean.stocks[0].len() / panel.places.len());
    let mut pairs = vec![vec![State::default(); 2 * years]; n * (n - 1) / 2];
    let mut births = prior_mean.start.clone();
    for (year, factors) in YearFactors::of_all_years(logs, n, years).iter().enumerate() {
        let survival =
            Vec::from_iter(panel.death_rates[year * n..][..n].iter().map(|rate| 1.0 - rate));
        let step = |(born, means): (&mut ProbeState, &Vec<f32>)| {
            let edges = panel.edges_of(born.birth);
            born.flows.copy_from_slice(&means[year * edges.len()..][..edges.len()]);
            factors.of(born.birth).apply(edges, &mut born.flows);
            depart(panel, prior_mean, year, &survival, born);
            margins::of_birth(n, edges, &born.flows, |_| 1.0)
        };
        let sums: Vec<_> = births.par_iter_mut().zip(&prior_mean.flows).map(step).collect();
        let through =
            margins::corridors(panel, &births, |edge| f32::from(margins::is_transit(edge)));
        for (birth, born) in births.iter_mut().enumerate() {
            for (residence, stock) in
                born.stocks.iter_mut().enumerate().filter(|(at, _)| *at != birth)
            {
                let mut flows = [through[birth * n + residence] as f32; CHANNELS];
                flows[..THROUGH].copy_from_slice(&sums[birth][residence]);
                let state = State { flows, stock: *stock as f32, survival: survival[residence] };
                pairs[pair_of(birth, residence)][usize::from(birth > residence) * years + year] =
                    state;
                *stock = state.end();
            }
        }
    }
    pairs
}

/// Scales the departures from each foreign place to the people who are there.
fn depart(
    panel: &Panel,
    prior_mean: &PriorMean,
    year: usize,
    survival: &[f32],
    born: &mut ProbeState,
) {
    let total = |flows: &[f32]| flows.iter().map(|&flow| f64::from(flow)).sum::<f64>();
    let (birth, mut at) = (born.birth, 0);
    let means = &prior_mean.flows[birth][year * born.flows.len()..];
    for edges in panel.edges_of(birth).chunk_by(|a, b| a.origin == b.origin) {
        let (origin, part) = (usize::from(edges[0].origin), at..at + edges.len());
        at = part.end;
        if origin != birth {
            let shown = f64::from(prior_mean.stocks[birth][year * survival.len() + origin]) + FEW;
            // With no effects and the stocks that were shown, this makes up for the limit below.
            let allowance = 1.0 / (1.0 - total(&means[part.clone()]) / shown).max(0.5);
            let (stock, flows) = (born.stocks[origin], &mut born.flows[part]);
            let wish = allowance * (stock + FEW) / shown;
            let able = share_able(stock * f64::from(survival[origin]), wish * total(flows));
            flows.iter_mut().for_each(|flow| *flow *= (wish * able) as f32);
        }
    }
}
