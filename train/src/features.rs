//! The networks' inputs, resident on the device.

use migflux_runtime::{Edge, Input, InputKind, Panel, Role, Transform};
use statrs::statistics::Statistics;
use tch::{Device, Tensor};

use crate::transfer::{HostTensor, upload};

/// The stocks at the origin and the destination.
pub const STOCK_INPUTS: usize = 2;

/// The inputs of a new ensemble: the panel's covariates grouped by role, then the two stocks.
pub fn inputs(panel: &Panel) -> Vec<Input> {
    let tables = panel.stock_tables.iter().flat_map(|(_, table)| &table.values);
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

pub struct Features {
    pub device: Device,
    places: usize,
    years: usize,
    /// The inputs of one role side by side, as `[cell * year, input]`, so that one index reads them.
    tables: Vec<(Role, Tensor)>,
    stock: Transform,
}

impl Features {
    pub fn new(panel: &Panel, inputs: &[Input], device: Device) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let (fixed, stocks) = inputs.split_at(inputs.len() - STOCK_INPUTS);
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
                    None => panel.all_pairs().map(|pair| f32::from(pair.0 == pair.1)).collect(),
                };
                upload(&values, &[values.len() / cells, cells], device)
                    .expand([years as i64, -1], false)
                    .tr()
            };
            let columns: Vec<_> = inputs.iter().map(column).collect();
            (role, Tensor::stack(&columns, 2).flatten(0, 1))
        };
        let stock = stocks[0].transform.unwrap_or(Transform { lambda: 0.0, mean: 0.0, std: 1.0 });
        let tables = fixed.chunk_by(|a, b| a.role == b.role).map(table).collect();
        Self { device, places: n, years, tables, stock }
    }

    /// `[table, edge]`: the row that each edge reads in the first year.
    pub fn lookup(&self, edges: &[Edge]) -> HostTensor {
        let rows = self.tables.iter().flat_map(|(role, _)| {
            edges.iter().map(|&edge| (role.cell(edge, self.places) * self.years) as i64)
        });
        HostTensor::new(&Vec::from_iter(rows), &[self.tables.len(), edges.len()])
    }

    /// `[row, input]`, without the stocks, for `[table, row]`: a lookup with the years added.
    pub fn gather(&self, rows: &Tensor) -> Tensor {
        let tables = self.tables.iter().zip(rows.unbind(0));
        Tensor::cat(&Vec::from_iter(tables.map(|(table, rows)| table.1.index_select(0, &rows))), 1)
    }

    /// `[row, 2]`, for the `[row * 2]` positions `at`. As in the paper, stocks carry no gradient.
    pub fn of_stocks(&self, stocks: &Tensor, at: &Tensor) -> Tensor {
        let stocks = stocks.detach().index_select(0, at).view([-1, STOCK_INPUTS as i64]);
        (stocks.log1p() - self.stock.mean) / self.stock.std
    }
}
