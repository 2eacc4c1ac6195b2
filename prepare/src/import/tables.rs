//! Edges, demography and observations in the authors' `Training_data` folder.

use migflux_runtime::axes::{Array, Shaped, Year};
use migflux_runtime::sums::{Definition, Observation, Observations, Period, Sum};
use migflux_runtime::{Edge, Layout, ObservedStocks, Panel, PanelData, Result};

use super::targets::TargetFolder;
use super::torch_file::Tensor;

/// The folder does not say where each flow came from.
const FLOW_SOURCE: &str = "imported";

/// The numbers of years and countries.
pub(super) fn size(targets: &TargetFolder) -> Result<[usize; 2]> {
    let births = targets.read("total_births")?;
    let [years, n] = births.shape[..] else {
        return Err(births.invalid("the shape is not years by countries"));
    };
    Panel::check_size(n, years).map_err(|error| error.in_file(&births.path))?;
    Ok([years, n])
}

/// Fills in everything but the covariates.
pub(super) fn read(
    targets: &TargetFolder,
    data: &mut PanelData,
    notes: &mut Vec<String>,
) -> Result<()> {
    data.edges = edges(&targets.read("edge_indices")?, data.places.len())?;
    data.births = counts(targets, "total_births", data, f32::MAX)?;
    data.population = counts(targets, "total_population", data, f32::MAX)?;
    data.death_rates = counts(targets, "death_rate", data, 1.0)?;
    stocks(targets, data, notes)?;

    let (years, n) = (data.years.len(), data.places.len());
    let year = |at: Year| Period::year(data.years.start + at.0 as i32);
    let observed = &mut data.observations;
    let mut dropped = 0;
    let [of_flows, of_net] =
        [FLOW_SOURCE, Observations::PANEL].map(|source| observed.define(Definition::of(source)));
    let flows = masked(targets, "flow", &[years, n, n])?;
    let weighted = flows.values.by_year_and_pair(n).cells().zip(&flows.weights);
    for (((at, origin, destination), &value), &weight) in weighted.filter(|cell| *cell.1 != 0.0) {
        if origin == destination {
            dropped += 1;
        } else {
            let row =
                Observation::new(Sum::flow(year(at), origin, destination), value.into(), of_flows);
            observed.rows.push(Observation { weight, ..row });
        }
    }
    let net = masked(targets, "net_migration", &[years, n])?;
    let weighted = net.values.by_year(n).cells().zip(&net.weights);
    for (((at, place), &value), &weight) in weighted.filter(|cell| *cell.1 != 0.0) {
        let row = Observation::new(Sum::net(year(at), place), value.into(), of_net);
        observed.rows.push(Observation { weight, ..row });
    }
    if dropped > 0 {
        notes.push(format!("left out {dropped} observed flows from a country to itself"));
    }
    Ok(())
}

fn counts(targets: &TargetFolder, name: &str, data: &PanelData, most: f32) -> Result<Vec<f32>> {
    let tensor = targets.read(name)?;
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

fn masked(targets: &TargetFolder, name: &str, shape: &[usize]) -> Result<ObservedStocks> {
    let values = targets.read(name)?;
    let mask = targets.read(&format!("{name}_mask"))?.shaped(shape)?;
    let weights = targets.read(&format!("{name}_weights"))?.shaped(shape)?;
    observed(values, &mask, weights, shape)
}

/// The authors train on differences, so the stocks themselves may lack their weights and mask.
fn masked_stocks(
    targets: &TargetFolder,
    shape: &[usize; 3],
    notes: &mut Vec<String>,
) -> Result<ObservedStocks> {
    let (values, &[tables, n, _]) = (targets.read("stock")?, shape);
    let absent = |table: &str| format!("there is no {}", targets.path(table).display());
    let mask = if targets.is_absent("stock_mask") {
        notes.push(format!(
            "{}, so a stock counts as observed where a difference from or to it is",
            absent("stock_mask")
        ));
        let differences = targets.read("stock_diff_mask")?.shaped(&[tables - 1, n, n])?;
        let mut mask = Array::filled(*shape, 0.0);
        for ((at, birth, place), _) in
            differences.by_year_and_pair(n).cells().filter(|cell| *cell.1 != 0.0)
        {
            (mask[(at, birth, place)], mask[(at + 1, birth, place)]) = (1.0, 1.0);
        }
        mask.into_flat()
    } else {
        targets.read("stock_mask")?.shaped(shape)?
    };
    let weights = if targets.is_absent("stock_weights") {
        notes.push(format!(
            "{}, so every observed stock has the weight 1 in the stock offset and in training",
            absent("stock_weights")
        ));
        vec![1.0; mask.len()]
    } else {
        targets.read("stock_weights")?.shaped(shape)?
    };
    observed(values, &mask, weights, shape)
}

/// Values with their weights, which are zero where the mask is false.
fn observed(
    values: Tensor,
    mask: &[f32],
    weights: Vec<f32>,
    shape: &[usize],
) -> Result<ObservedStocks> {
    let missing =
        values.values.iter().zip(mask).position(|(value, &seen)| seen != 0.0 && !value.is_finite());
    if let Some(cell) = missing.filter(|_| values.shape == shape) {
        return Err(values.invalid(format!(
            "value {cell} is {}, but its mask says that it was observed",
            values.values[cell]
        )));
    }
    let weights = weights.into_iter().zip(mask);
    let weights = weights.map(|(weight, &seen)| if seen != 0.0 { weight } else { 0.0 }).collect();
    Ok(ObservedStocks { values: values.shaped(shape)?, weights })
}

fn stocks(targets: &TargetFolder, data: &mut PanelData, notes: &mut Vec<String>) -> Result<()> {
    let (range, n) = (targets.read("stock_range")?, data.places.len());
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
    let all = masked_stocks(targets, &[years.len(), n, n], notes)?;
    data.initial_stocks = all.values[..n * n].to_vec();
    if let Some(cell) =
        data.initial_stocks.iter().position(|stock| !(0.0..=f32::MAX).contains(stock))
    {
        let cause = format!(
            "first table, {}: {} is not a count",
            data.describe_cell(Layout::Pair, cell),
            all.values[cell]
        );
        return Err(crate::files::invalid(&targets.path("stock"))(cause));
    }
    data.stock_tables = years.iter().copied().zip(tables(all)).collect();
    let differences = tables(masked(targets, "stock_diff", &[years.len() - 1, n, n])?);
    data.stock_differences =
        years.windows(2).map(|pair| pair[0]..pair[1]).zip(differences).collect();
    Ok(())
}
