//! Edges, demography and observations in the authors' `Training_data` folder.

use std::path::Path;

use migflux_runtime::{
    Edge, Layout, ObservedFlow, ObservedNetMigration, ObservedStocks, Panel, PanelData, Result,
};

use super::torch_file::Tensor;

/// The folder does not say where each flow came from.
pub(super) const FLOW_SOURCE: &str = "imported";

fn tensor(folder: &Path, name: &str) -> Result<Tensor> {
    Tensor::read(&folder.join(format!("{name}.pt")))
}

/// The numbers of years and countries.
pub(super) fn size(folder: &Path) -> Result<[usize; 2]> {
    let births = tensor(folder, "total_births")?;
    let [years, n] = births.shape[..] else {
        return Err(births.invalid("the shape is not years by countries"));
    };
    Panel::check_size(n, years).map_err(|error| error.in_file(&births.path))?;
    Ok([years, n])
}

/// Fills in everything but the covariates, and gives the number of flows dropped because they
/// end where they start.
pub(super) fn read(folder: &Path, data: &mut PanelData) -> Result<usize> {
    data.edges = edges(&tensor(folder, "edge_indices")?, data.places.len())?;
    data.births = counts(folder, "total_births", data, f32::MAX)?;
    data.population = counts(folder, "total_population", data, f32::MAX)?;
    data.death_rates = counts(folder, "death_rate", data, 1.0)?;
    stocks(folder, data)?;

    let (years, n) = (data.years.len(), data.places.len());
    let year = |offset: usize| data.years.start + offset as i32;
    let observed = &mut data.observations;
    let mut dropped = 0;
    observed.flow_sources = vec![FLOW_SOURCE.into()];
    let flows = masked(folder, "flow", &[years, n, n])?;
    for (cell, (&value, &weight)) in
        flows.values.iter().zip(&flows.weights).enumerate().filter(|cell| *cell.1.1 != 0.0)
    {
        let (origin, destination) = ((cell / n % n) as u16, (cell % n) as u16);
        if origin == destination {
            dropped += 1;
        } else {
            observed.flows.push(ObservedFlow {
                year: year(cell / (n * n)),
                origin,
                destination,
                value,
                weight,
                source: 0,
                below: false,
            });
        }
    }
    let net = masked(folder, "net_migration", &[years, n])?;
    for (cell, (&value, &weight)) in
        net.values.iter().zip(&net.weights).enumerate().filter(|cell| *cell.1.1 != 0.0)
    {
        observed.net_migration.push(ObservedNetMigration {
            year: year(cell / n),
            place: (cell % n) as u16,
            value,
            weight,
        });
    }
    Ok(dropped)
}

fn counts(folder: &Path, name: &str, data: &PanelData, most: f32) -> Result<Vec<f32>> {
    let tensor = tensor(folder, name)?;
    if let Some(cell) = tensor.values.iter().position(|value| !(0.0..=most).contains(value)) {
        let (at, value) = (data.describe_cell(Layout::YearPlace, cell), tensor.values[cell]);
        let kind = if most == 1.0 { "a fraction from 0 to 1" } else { "a count" };
        return Err(tensor.invalid(format!("{at}: {value} is not {kind}")));
    }
    tensor.shaped(&[data.years.len(), data.places.len()])
}

fn whole_numbers(tensor: &Tensor, limit: usize) -> Result<Vec<u16>> {
    let convert = |(at, &value): (usize, &f32)| match value.fract() == 0.0
        && (0.0..limit as f32).contains(&value)
    {
        true => Ok(value as u16),
        false => {
            Err(tensor.invalid(format!("value {at} is {value}, not a whole number under {limit}")))
        }
    };
    tensor.values.iter().enumerate().map(convert).collect()
}

fn edges(tensor: &Tensor, places: usize) -> Result<Vec<Edge>> {
    let [3, count] = tensor.shape[..] else {
        return Err(tensor.invalid("the shape is not 3 by edges"));
    };
    let at = whole_numbers(tensor, places)?;
    let edge =
        |e: usize| Edge { birth: at[e], origin: at[count + e], destination: at[2 * count + e] };
    let mut edges: Vec<_> = (0..count).map(edge).collect();
    edges.sort_unstable();
    let repeated = edges.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| &pair[0]);
    match repeated.or(edges.iter().find(|edge| edge.origin == edge.destination)) {
        Some(edge) => Err(tensor.invalid(format!("{edge:?} is repeated or ends where it starts"))),
        None => Ok(edges),
    }
}

/// Values with their weights, which are zero where the mask is false.
fn masked(folder: &Path, name: &str, shape: &[usize]) -> Result<ObservedStocks> {
    let [values, mask, weights] =
        ["", "_mask", "_weights"].map(|suffix| tensor(folder, &format!("{name}{suffix}")));
    let (values, mask) = (values?, mask?.shaped(shape)?);
    let missing = values
        .values
        .iter()
        .zip(&mask)
        .position(|(value, &seen)| seen != 0.0 && !value.is_finite());
    if let Some(cell) = missing.filter(|_| values.shape == shape) {
        return Err(values.invalid(format!(
            "value {cell} is {}, but its mask says that it was observed",
            values.values[cell]
        )));
    }
    let weights = weights?.shaped(shape)?.into_iter().zip(&mask);
    let weights = weights.map(|(weight, &seen)| if seen != 0.0 { weight } else { 0.0 }).collect();
    Ok(ObservedStocks { values: values.shaped(shape)?, weights })
}

fn stocks(folder: &Path, data: &mut PanelData) -> Result<()> {
    let (range, n) = (tensor(folder, "stock_range")?, data.places.len());
    let offsets = whole_numbers(&range, data.years.len() + 1)?;
    if offsets.first() != Some(&0) || !offsets.is_sorted_by(|a, b| a < b) {
        return Err(range.invalid("the years of the stock tables must rise from offset 0"));
    }
    let years: Vec<i32> =
        offsets.iter().map(|&offset| data.years.start + i32::from(offset)).collect();
    let tables = |all: ObservedStocks| -> Vec<ObservedStocks> {
        let known = |values: &[f32]| {
            values.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect()
        };
        let parts = all.values.chunks(n * n).zip(all.weights.chunks(n * n));
        parts
            .map(|(values, weights)| ObservedStocks {
                values: known(values),
                weights: weights.to_vec(),
            })
            .collect()
    };
    let all = masked(folder, "stock", &[years.len(), n, n])?;
    data.initial_stocks = all.values[..n * n].to_vec();
    if let Some(cell) =
        data.initial_stocks.iter().position(|stock| !(0.0..=f32::MAX).contains(stock))
    {
        let cause = format!(
            "first table, {}: {} is not a count",
            data.describe_cell(Layout::Pair, cell),
            all.values[cell]
        );
        return Err(crate::files::invalid(&folder.join("stock.pt"))(cause));
    }
    data.observations.stocks = years.iter().copied().zip(tables(all)).collect();
    let differences = tables(masked(folder, "stock_diff", &[years.len() - 1, n, n])?);
    data.observations.stock_differences =
        years.windows(2).map(|pair| pair[0]..pair[1]).zip(differences).collect();
    Ok(())
}
