//! The networks' inputs, resident on the device.

use migflux_runtime::{Edge, Input, InputKind, Panel, Role, Transform};
use statrs::statistics::Statistics;
use tch::{Device, Tensor};

/// A row-major tensor on the device.
pub fn upload<T: tch::kind::Element>(values: &[T], shape: &[usize], device: Device) -> Tensor {
    Tensor::from_slice(values)
        .view(&shape.iter().map(|&length| length as i64).collect::<Vec<_>>()[..])
        .to(device)
}

/// The inputs of a new ensemble: the panel's covariates grouped by role, then the two stocks.
pub fn inputs(panel: &Panel) -> Vec<Input> {
    let tables = panel.observations.stocks.iter().flat_map(|(_, table)| &table.values);
    let stocks: Vec<f32> = tables.chain(&panel.initial_stocks).copied().collect();
    let logs =
        || stocks.iter().filter(|&&stock| stock > 0.0).map(|&stock| f64::from(stock).ln_1p());
    let (mean, std) = (logs().mean().max(0.0), logs().population_std_dev().max(0.1));
    let mut inputs: Vec<_> = panel
        .covariates
        .iter()
        .flat_map(|c| c.roles.iter().map(|&role| Input::covariate(c, role)))
        .collect();
    inputs.extend(Input::natives_and_stocks(Some(Transform { lambda: 0.0, mean, std }), &stocks));
    inputs.sort_by_key(|input| (input.kind == InputKind::Stock, input.role as u8));
    inputs
}

/// The inputs of one role side by side, so that an edge reads them with one index.
struct RoleTable {
    role: Role,
    cells: usize,
    /// `[year * cell, input]`.
    values: Tensor,
}

pub struct Features {
    pub device: Device,
    places: usize,
    tables: Vec<RoleTable>,
    stock: Transform,
}

/// For each role, the cell that each edge reads in its first year.
pub struct Lookup(Vec<Tensor>);

impl Features {
    pub fn new(panel: &Panel, inputs: &[Input], device: Device) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let (fixed, stocks) = inputs.split_at(inputs.len() - 2);
        let table = |inputs: &[Input]| {
            let (role, cells) = (inputs[0].role, if inputs[0].role.is_pair() { n * n } else { n });
            let column = |input: &Input| {
                let values: Vec<f32> = match panel
                    .covariate(&input.name)
                    .filter(|_| input.kind == InputKind::Covariate)
                {
                    Some(covariate) => covariate
                        .values
                        .iter()
                        .map(|&value| input.apply(value.into()) as f32)
                        .collect(),
                    None => (0..cells).map(|cell| f32::from(cell / n == cell % n)).collect(),
                };
                upload(&values, &[values.len() / cells, cells], device)
                    .expand([years as i64, -1], false)
            };
            let columns: Vec<_> = inputs.iter().map(column).collect();
            RoleTable { role, cells, values: Tensor::stack(&columns, 2).flatten(0, 1) }
        };
        let stock = stocks[0].transform.unwrap_or(Transform { lambda: 0.0, mean: 0.0, std: 1.0 });
        Self {
            device,
            places: n,
            tables: fixed.chunk_by(|a, b| a.role == b.role).map(table).collect(),
            stock,
        }
    }

    pub fn lookup(&self, edges: &[Edge]) -> Lookup {
        let cells = |table: &RoleTable| {
            edges.iter().map(|&edge| table.role.cell(edge, self.places) as i64).collect::<Vec<_>>()
        };
        Lookup(
            self.tables
                .iter()
                .map(|table| upload(&cells(table), &[edges.len()], self.device))
                .collect(),
        )
    }

    /// `[edge, input]` for each edge's year, and its `[edge, 2]` stocks at origin and destination.
    /// As in the paper, stocks carry no gradient.
    pub fn gather(&self, lookup: &Lookup, years: &Tensor, stocks: &Tensor) -> Tensor {
        let fixed = self.tables.iter().zip(&lookup.0).map(|(table, cells)| {
            table.values.index_select(0, &(cells + years * table.cells as i64))
        });
        let stocks = (stocks.detach().log1p() - self.stock.mean) / self.stock.std;
        Tensor::cat(&fixed.chain([stocks]).collect::<Vec<_>>(), 1)
    }
}

impl Lookup {
    pub fn select(&self, edges: &Tensor) -> Self {
        Self(self.0.iter().map(|cells| cells.index_select(0, edges)).collect())
    }
}
