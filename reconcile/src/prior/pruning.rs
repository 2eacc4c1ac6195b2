//! Most onward edges carry next to nobody. The fit leaves those empty, which spares it and every draw most of their work.

use std::collections::HashSet;

use migflux_runtime::axes::{Array, EdgeIndex, Year};
use migflux_runtime::sums::Observations;
use migflux_runtime::{Panel, Result};

use super::networks::{BirthPrior, way_of};

/// The share of all the networks' moves that is on those edges.
const LEFT_OUT: f64 = 0.0002;

/// The panel without them, and the `priors` to match. An edge stays if one of the `rows` singles it out.
pub(crate) fn prune(
    panel: &Panel,
    rows: &Observations,
    priors: &mut [BirthPrior],
) -> Result<Panel> {
    let sums = rows.rows.iter().map(|row| &row.sum);
    let named = HashSet::<_>::from_iter(
        sums.filter_map(|sum| Some([sum.birth.one()?, sum.origin.one()?, sum.destination.one()?])),
    );
    let usual = || panel.edges.iter().zip(priors.iter().flat_map(|own| &own.usual));
    let mut left = LEFT_OUT * usual().map(|(_, &flow)| f64::from(flow)).sum::<f64>();
    let mut onward =
        Vec::from_iter(usual().filter(|(edge, _)| way_of(**edge).is_none()).map(|(_, &flow)| flow));
    onward.sort_by(f32::total_cmp);
    let is_past = |flow: &f32| {
        left -= f64::from(*flow);
        left < 0.0
    };
    let least = onward.into_iter().find(is_past).unwrap_or(0.0);

    let mut data = panel.clone().into_data();
    data.edges.clear();
    // The fit has those already.
    data.observations = Observations::default();
    for (birth, prior) in panel.all_places().zip(priors) {
        let edges = panel.edges_of(birth);
        let stays = |&at: &usize| {
            way_of(edges[at]).is_some()
                || prior.usual[at] >= least
                || named.contains(&edges[at].places())
        };
        let kept = Vec::from_iter((0..edges.len()).filter(stays));
        let rate = |(year, at): (Year, EdgeIndex)| prior.rates[(year, EdgeIndex(kept[at]))];
        prior.rates = Array::from_fn([prior.rates.nrows(), kept.len()], rate);
        prior.usual = kept.iter().map(|&at| prior.usual[at]).collect();
        data.edges.extend(kept.iter().map(|&at| edges[at]));
    }
    Panel::new(data)
}
