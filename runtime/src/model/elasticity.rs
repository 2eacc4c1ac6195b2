//! Elasticities (Gaskin & Abel 2025, "Calculating the elasticity"): the relative change in an
//! edge's flow for a relative change in one input, with all else held at its rollout value.

use rayon::prelude::*;

use crate::axes::{Place, View, Year};
use crate::kernel::column::gather;
use crate::model::network_flows::Model;
use crate::model::rollout::Rollout;
use crate::moments::Moments;
use crate::random::{elasticity_edges, uniform};
use crate::{Edge, Ensemble, Panel, Result, Role};

const EDGES_PER_TASK: usize = 1024;

/// The edges that the summary of elasticities covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ElasticityEdges {
    /// Every edge, which costs about three more rollouts a member.
    All,
    /// A seeded sample of about this many, or all if there are no more. Zero gives no summary.
    Sample(usize),
}

impl Default for ElasticityEdges {
    fn default() -> Self {
        Self::Sample(16_000)
    }
}

impl std::str::FromStr for ElasticityEdges {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "all" => Ok(Self::All),
            _ => {
                text.parse().map(Self::Sample).map_err(|_| "give a number of edges, or all".into())
            }
        }
    }
}

impl ElasticityEdges {
    pub(crate) fn choose(self, panel: &Panel, seed: u64, birth: Place) -> Vec<Edge> {
        let share = match self {
            Self::All => 1.0,
            Self::Sample(count) => count as f64 / panel.edges.len() as f64,
        };
        let mut stream = elasticity_edges(seed, birth);
        panel.edges_of(birth).iter().copied().filter(|_| uniform(&mut stream) < share).collect()
    }
}

/// The size of one input's elasticity over members, edges and years.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Elasticity {
    /// The input's name.
    pub covariate: String,
    /// The input's role.
    pub role: Role,
    /// The mean of the absolute values.
    pub mean_abs: f64,
    /// Their standard deviation.
    pub std_abs: f64,
}

/// Signed elasticities of one edge in one year.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EdgeElasticities {
    /// The edge.
    pub edge: Edge,
    /// The year.
    pub year: i32,
    /// One for each of [`Ensemble::inputs`]; `None` for those that are not continuous.
    pub values: Vec<Option<f64>>,
}

/// Calls `visit` with each edge, year and its elasticities, zero for indicators.
///
/// Given a rollout's stocks, an edge's latent state depends on no other edge, so it is
/// recomputed here for the chosen edges alone.
fn trace(
    model: Model,
    birth: Place,
    stocks: View<f64, (Year, Place)>,
    edges: &[Edge],
    mut visit: impl FnMut(Edge, Year, &mut [f64]),
) -> Result<()> {
    let Model { binding, network, .. } = model;
    let (panel, inputs, tile) = (binding.panel, binding.ensemble.inputs(), network.tile);
    let state = tile * network.latent;
    let mut latent = network.zero_latent(edges.len());
    let mut scratch = network.scratch();
    let mut values = vec![0.0; inputs.len()];
    model.accounting().roll_out(panel.years.len(), |step| {
        let (year, stocks) = (step.year, stocks.row(step.year));
        let year_inputs = binding.year(birth, year, stocks);
        let columns = year_inputs.columns();
        for (at, edges) in edges.chunks(tile).enumerate() {
            let latent = &mut latent[at * state..][..state];
            gather(&columns, edges, tile, &mut scratch.inputs);
            network.differentiate(&mut scratch, latent)?;
            for (lane, &edge) in edges.iter().enumerate() {
                for (at, input) in inputs.iter().enumerate().filter(|(_, input)| input.continuous) {
                    let x = binding.natural(at, edge, year, stocks);
                    let slope = input.transform.map_or(1.0, |transform| transform.slope(x));
                    values[at] = f64::from(scratch.gradient[at * tile + lane]) * slope * x;
                }
                visit(edge, year, &mut values);
            }
        }
        Ok(())
    })
}

pub(crate) fn signed(
    model: Model,
    rollout: &Rollout,
    edges: &[Edge],
) -> Result<Vec<EdgeElasticities>> {
    let mut found = Vec::new();
    trace(model, rollout.birth, rollout.stocks.view(), edges, |edge, year, values| {
        let inputs = model.binding.ensemble.inputs().iter();
        let values = inputs.zip(values).map(|(input, value)| input.continuous.then_some(*value));
        let year = model.panel().calendar(year);
        found.push(EdgeElasticities { edge, year, values: values.collect() });
    })?;
    Ok(found)
}

/// The moments of the absolute elasticities, one cell for each input.
pub(crate) fn absolute(
    model: Model,
    birth: Place,
    stocks: View<f64, (Year, Place)>,
    edges: &[Edge],
) -> Result<Moments> {
    let mut total = Moments::new(model.binding.ensemble.inputs().len());
    let task = |edges: &[Edge]| {
        let mut moments = total.clone();
        trace(model, birth, stocks, edges, |_, _, values| {
            values.iter_mut().for_each(|value| *value = value.abs());
            moments.push(values);
        })?;
        Ok(moments)
    };
    let parts: Vec<Moments> = edges.par_chunks(EDGES_PER_TASK).map(task).collect::<Result<_>>()?;
    parts.iter().for_each(|part| total.merge(part));
    Ok(total)
}

pub(crate) fn summarise(ensemble: &Ensemble, moments: &Moments) -> Vec<Elasticity> {
    let inputs = ensemble.inputs().iter().enumerate().filter(|(_, input)| input.continuous);
    inputs
        .map(|(at, input)| Elasticity {
            covariate: input.name.clone(),
            role: input.role,
            mean_abs: moments.get(at).mean,
            std_abs: moments.get(at).std,
        })
        .collect()
}
