//! A rollout without the networks, cheap enough to repeat while the effects are fitted.
//!
//! Flows are the guided means times the factors. Only departures from a foreign place respond to
//! the stocks: they are in proportion to the people there.

use migflux_runtime::Panel;
use migflux_runtime::effects::{CHANNELS, Cohort, FEW, State, THROUGH, pair_of, share_able};
use rayon::prelude::*;

use crate::guide::Guided;
use crate::margins::{self, YearFactors};

/// The states of each pair as `[side, year]`, under log factors by row and year.
pub(crate) fn roll_out(panel: &Panel, guided: &Guided, logs: &[f32]) -> Vec<Vec<State>> {
    let (n, years) = (panel.places.len(), guided.stocks[0].len() / panel.places.len());
    let mut pairs = vec![vec![State::default(); 2 * years]; n * (n - 1) / 2];
    let mut cohorts = guided.start.clone();
    for (year, factors) in YearFactors::of_all_years(logs, n, years).iter().enumerate() {
        let survival =
            Vec::from_iter(panel.death_rates[year * n..][..n].iter().map(|rate| 1.0 - rate));
        let step = |(cohort, means): (&mut Cohort, &Vec<f32>)| {
            let edges = panel.edges_of(cohort.birth);
            cohort.flows.copy_from_slice(&means[year * edges.len()..][..edges.len()]);
            factors.of(cohort.birth).apply(edges, &mut cohort.flows);
            depart(panel, guided, year, &survival, cohort);
            margins::of_birth(n, edges, &cohort.flows, |_| 1.0)
        };
        let sums: Vec<_> = cohorts.par_iter_mut().zip(&guided.flows).map(step).collect();
        let through =
            margins::corridors(panel, &cohorts, |edge| f32::from(margins::is_transit(edge)));
        for (birth, cohort) in cohorts.iter_mut().enumerate() {
            for (residence, stock) in
                cohort.stocks.iter_mut().enumerate().filter(|(at, _)| *at != birth)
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
fn depart(panel: &Panel, guided: &Guided, year: usize, survival: &[f32], cohort: &mut Cohort) {
    let total = |flows: &[f32]| flows.iter().map(|&flow| f64::from(flow)).sum::<f64>();
    let (birth, mut at) = (cohort.birth, 0);
    let means = &guided.flows[birth][year * cohort.flows.len()..];
    for edges in panel.edges_of(birth).chunk_by(|a, b| a.origin == b.origin) {
        let (origin, part) = (usize::from(edges[0].origin), at..at + edges.len());
        at = part.end;
        if origin != birth {
            let shown = f64::from(guided.stocks[birth][year * survival.len() + origin]) + FEW;
            // With no effects and the stocks that were shown, this makes up for the limit below.
            let allowance = 1.0 / (1.0 - total(&means[part.clone()]) / shown).max(0.5);
            let (stock, flows) = (cohort.stocks[origin], &mut cohort.flows[part]);
            let wish = allowance * (stock + FEW) / shown;
            let able = share_able(stock * f64::from(survival[origin]), wish * total(flows));
            flows.iter_mut().for_each(|flow| *flow *= (wish * able) as f32);
        }
    }
}
