//! The networks' routine flows when they are shown the observed stocks.

use migflux_runtime::axes::{Array, Axis, EdgeIndex, Pair, Place, Shaped, Year};
use migflux_runtime::effects::{LEAVING, RETURNING};
use migflux_runtime::sums::{Bound, Observation, Observations, Quantity};
use migflux_runtime::{Asked, Covariate, Edge, Ensemble, Follows, Layout, Panel, Probe, Result};
use rayon::prelude::*;
use statrs::statistics::Statistics;

use crate::watch::Stage;

/// Stocks grow geometrically between tables, and linearly while they are well under this.
const SMALL_STOCK: f64 = 100.0;
/// Every stock is lent this many people, so that an empty one still has rates of departure.
const LENT: f64 = 5.0;
/// Natives' moves start from at least this many a year, since no factor can raise a zero.
const LEAST_FLOW: f32 = 0.01;

/// The mean over members, for one birth.
pub(crate) struct BirthPrior {
    pub(crate) rates: Array<f32, (Year, EdgeIndex)>,
    /// By edge, the mean flow over the years.
    pub(crate) usual: Vec<f32>,
    /// By residence: the leaving and the returning, and the stock that was shown.
    pub(crate) sides: Array<[f32; 3], (Year, Place)>,
    /// By residence and way, the members' standard deviation in logs.
    pub(crate) disagreement: Vec<[f32; 2]>,
}

/// For a move of natives, the place abroad, and whether they leave home or return.
pub(crate) fn way_of(edge: Edge) -> Option<(Place, usize)> {
    match edge.places() {
        [birth, from, to] if from == birth => Some((to, LEAVING)),
        [birth, from, to] if to == birth => Some((from, RETURNING)),
        _ => None,
    }
}

/// The panel's yearly changes in displaced people, without those that a floor among the `rows` accounts
/// for. Those have a term of their own, so the networks are asked only for the routine moves beside them.
pub(crate) fn without_crises(panel: &Panel, rows: &Observations) -> Vec<Covariate> {
    let counts_displaced = |name: &str| {
        let follows = panel.covariate(name).and_then(|level| level.follows.as_ref());
        matches!(follows, Some(Follows::Displacement { .. }))
    };
    let changes = panel.covariates.iter().filter(
        |own| matches!(&own.follows, Some(Follows::ChangeOf(level)) if counts_displaced(level)),
    );
    let without = |own: &Covariate| {
        let (mut values, n) = (own.values.clone(), panel.places.len());
        for Observation { sum, .. } in
            rows.rows.iter().filter(|row| row.bound == Some(Bound::AtLeast))
        {
            let Some((birth, to)) = sum.birth.one().zip(sum.destination.one()) else { continue };
            let (abroad, sign) =
                if birth == to { (sum.origin.one(), -1.0) } else { (Some(to), 1.0) };
            let years = sum.period.touched_years().filter_map(|year| panel.year_of_flows(year));
            for (year, abroad) in years
                .filter(|_| sum.quantity == Quantity::Flow)
                .filter_map(|year| Some((year, abroad?)))
            {
                let value = &mut values[year.0 * n * n..][..n * n].by_pair_mut()[(birth, abroad)];
                if *value * sign > 0.0 {
                    *value = 0.0;
                }
            }
        }
        Covariate::new(&own.name, own.layout, values)
    };
    changes.filter(|own| own.layout == Layout::YearPair).map(without).collect()
}

/// For each birth. A corridor has the mean of the members that never saw it, if any did not, so that
/// no figure counts twice and the errors on observed corridors are like those on the others.
pub(crate) fn ask(
    panel: &Panel,
    ensemble: &Ensemble,
    probe: &Probe,
    years: usize,
    stage: Stage,
) -> Result<Vec<BirthPrior>> {
    let weights = weights(panel, ensemble);
    let of_birth = |birth: Place| {
        stage(birth.0, panel.places.len())?;
        let guide = guide(panel, birth, years);
        let show = |year: Year, stocks: &mut [f64]| {
            for (stock, shown) in stocks.iter_mut().zip(guide.view().row(year)) {
                *stock = shown.unwrap_or((*stock - LENT).max(0.0)) + LENT;
            }
        };
        let members = (0..weights.len()).into_par_iter().with_max_len(1);
        let asked = members.map(|member| probe.roll_out((member, birth, years), show, |_, _| {}));
        let asked = asked.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
        Ok(BirthPrior::new(panel, birth, &asked, &weights))
    };
    panel.all_places().map(of_birth).collect()
}

impl BirthPrior {
    fn new(panel: &Panel, birth: Place, members: &[Asked], weights: &[Vec<f32>]) -> Self {
        let (edges, (years, n)) = (panel.edges_of(birth), members[0].stocks.dim());
        let mut mean = Asked::empty(panel, birth, years);
        for (own, weights) in members.iter().zip(weights) {
            let weights =
                Vec::from_iter(edges.iter().map(|edge| weights.by_pair()[edge.corridor()]));
            for year in Year::all(years) {
                let flows = mean.flows.row_mut(year).iter_mut().zip(own.flows.view().row(year));
                flows.zip(&weights).for_each(|((mean, own), weight)| *mean += own * weight);
            }
            let stocks = mean.stocks.flat_mut().iter_mut().zip(own.stocks.iter());
            stocks.for_each(|(mean, own)| *mean += own / members.len() as f64);
        }
        let mut sides = Array::from_fn([years, n], |at| [0.0, 0.0, mean.stocks[at] as f32]);
        let mut disagreement = vec![[0.0; 2]; n];
        for (at, edge) in EdgeIndex::all(edges.len()).zip(edges) {
            let Some((abroad, way)) = way_of(*edge) else { continue };
            for year in Year::all(years) {
                mean.flows[(year, at)] += LEAST_FLOW;
                sides[(year, abroad)][way] = mean.flows[(year, at)];
            }
            let log = |own: &Asked| f64::from(own.flows.view().column(at).sum::<f32>()).ln_1p();
            disagreement[abroad][way] = members.iter().map(log).population_std_dev() as f32;
        }
        let mut usual = vec![0.0; edges.len()];
        for year in Year::all(years) {
            let both = usual.iter_mut().zip(mean.flows.view().row(year));
            both.for_each(|(usual, flow)| *usual += flow / years as f32);
        }
        Self { rates: mean.into_rates(panel, birth), usual, sides, disagreement }
    }
}

/// For each member, its weight on each corridor.
fn weights(panel: &Panel, ensemble: &Ensemble) -> Vec<Vec<f32>> {
    let (members, cells) = (ensemble.members().len(), panel.places.len().pow(2));
    let unseen = |member| match ensemble.trained_corridors(&panel.places, &[member]) {
        Some(rows) => rows.concat().chars().map(|mark| f32::from(mark == '0')).collect(),
        None => vec![0.0; cells],
    };
    let mut weights: Vec<Vec<f32>> = (0..members).map(unseen).collect();
    for cell in 0..cells {
        let count: f32 = weights.iter().map(|own| own[cell]).sum();
        for own in &mut weights {
            own[cell] = if count > 0.0 { own[cell] / count } else { (members as f32).recip() };
        }
    }
    weights
}

/// One birth's stocks abroad, up to the last table that observes each.
fn guide(panel: &Panel, birth: Place, years: usize) -> Array<Option<f64>, (Year, Place)> {
    let mut guide = Array::filled([years, panel.places.len()], None);
    for residence in panel.all_places().filter(|&residence| residence != birth) {
        let cell: Pair = (birth, residence);
        let (mut from, mut before) = (0, f64::from(panel.initial_stocks.by_pair()[cell]));
        guide[(Year(0), residence)] = Some(before);
        for (year, table) in &panel.stock_tables {
            let Year(to) = panel.year(*year);
            if to > 0 && table.weights.by_pair()[cell] > 0.0 {
                let after = f64::from(table.values.by_pair()[cell]);
                let growth = (after + SMALL_STOCK) / (before + SMALL_STOCK);
                for year in from + 1..years.min(to + 1) {
                    let grown = growth.powf((year - from) as f64 / (to - from) as f64);
                    let stock = (before + SMALL_STOCK) * grown - SMALL_STOCK;
                    guide[(Year(year), residence)] = Some(stock.max(0.0));
                }
                (from, before) = (to, after);
            }
        }
    }
    guide
}
