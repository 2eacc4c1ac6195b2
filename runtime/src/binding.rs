//! An ensemble's inputs, looked up in a panel and transformed once.

use rayon::prelude::*;

use crate::{Covariate, Edge, Ensemble, Error, Input, InputKind, Panel, Result};

/// Where one input's values are.
#[derive(Clone, Copy)]
enum Source<'a> {
    /// With its position in [`Binding::transformed`].
    Covariate(&'a Covariate, usize),
    Native,
    /// With its position in [`Binding::stock_inputs`].
    Stock(usize),
}

pub(crate) struct Binding<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) ensemble: &'a Ensemble,
    sources: Vec<Source<'a>>,
    /// Roles that share a covariate and a transform share an entry.
    transformed: Vec<Vec<f32>>,
    stock_inputs: Vec<&'a Input>,
}

impl<'a> Binding<'a> {
    pub(crate) fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Result<Self> {
        let (mut covariate_inputs, mut stock_inputs) = (Vec::new(), Vec::new());
        let (mut sources, mut transformed) = (Vec::new(), Vec::new());
        for input in ensemble.inputs() {
            sources.push(match input.kind {
                InputKind::Native => Source::Native,
                InputKind::Stock => Source::Stock(intern(&mut stock_inputs, input)),
                InputKind::Covariate => {
                    let covariate = find_covariate(panel, input)?;
                    let at = intern(&mut covariate_inputs, input);
                    if at == transformed.len() {
                        transformed.push(transform(panel, covariate, input)?);
                    }
                    Source::Covariate(covariate, at)
                }
            });
        }
        Ok(Self { panel, ensemble, sources, transformed, stock_inputs })
    }

    /// The inputs of one birth country in one year, given its stocks by residence.
    pub(crate) fn year(&self, birth: usize, year: usize, stocks: &[f64]) -> YearInputs<'_> {
        let native = (0..stocks.len()).map(|place| f32::from(place == birth)).collect();
        let transformed = |input: &&Input| stocks.iter().map(|&s| input.apply(s) as f32).collect();
        let stocks = self.stock_inputs.iter().map(transformed).collect();
        YearInputs { binding: self, birth, year, native, stocks }
    }

    /// The value of an input before its transform.
    pub(crate) fn natural(&self, input: usize, edge: Edge, year: usize, stocks: &[f64]) -> f64 {
        let n = stocks.len();
        let cell = self.ensemble.inputs()[input].role.cell(edge, n);
        match self.sources[input] {
            Source::Covariate(c, _) => c.layout.in_year(&c.values, year, n)[cell].into(),
            Source::Native => (cell / n == cell % n).into(),
            Source::Stock(_) => stocks[cell % n],
        }
    }
}

fn intern<'a>(seen: &mut Vec<&'a Input>, input: &'a Input) -> usize {
    let same = |other: &&Input| other.name == input.name && other.transform == input.transform;
    seen.iter().position(same).unwrap_or_else(|| {
        seen.push(input);
        seen.len() - 1
    })
}

pub(crate) fn find_covariate<'a>(panel: &'a Panel, input: &Input) -> Result<&'a Covariate> {
    let name = &input.name;
    let covariate = panel.covariate(name).ok_or_else(|| {
        let names: Vec<_> = panel.covariates.iter().map(|c| c.name.as_str()).collect();
        Error::Mismatch(format!(
            "the ensemble needs the covariate {name}, which the panel lacks; the panel has: {}",
            names.join(", ")
        ))
    })?;
    if covariate.layout.is_pair() != input.role.is_pair() {
        let per = if covariate.layout.is_pair() { "pair of places" } else { "place" };
        return Err(Error::Mismatch(format!(
            "the ensemble needs {name} by {}, but the panel has one value for each {per}",
            input.role.name()
        )));
    }
    Ok(covariate)
}

fn transform(panel: &Panel, covariate: &Covariate, input: &Input) -> Result<Vec<f32>> {
    let values: Vec<f32> =
        covariate.values.par_iter().map(|&v| input.apply(v.into()) as f32).collect();
    match values.iter().position(|value| !value.is_finite()) {
        Some(cell) => Err(Error::Mismatch(format!(
            "covariate {} ({}): {} overflows the ensemble's transform; check its units",
            covariate.name,
            panel.describe_cell(covariate.layout, cell),
            covariate.values[cell]
        ))),
        None => Ok(values),
    }
}

pub(crate) struct YearInputs<'a> {
    binding: &'a Binding<'a>,
    birth: usize,
    year: usize,
    native: Vec<f32>,
    stocks: Vec<Vec<f32>>,
}

/// An input as `values[origin * strides[0] + destination * strides[1]]`.
pub(crate) struct Column<'a> {
    values: &'a [f32],
    strides: [usize; 2],
}

impl YearInputs<'_> {
    pub(crate) fn columns(&self) -> Vec<Column<'_>> {
        let (binding, n) = (self.binding, self.native.len());
        let column = |(input, source): (&Input, &Source)| {
            let [birth, origin, destination] = input.role.strides(n);
            let values = match *source {
                Source::Covariate(covariate, at) => {
                    &covariate.layout.in_year(&binding.transformed[at], self.year, n)
                        [birth * self.birth..]
                }
                Source::Native => &self.native,
                Source::Stock(at) => &self.stocks[at],
            };
            Column { values, strides: [origin, destination] }
        };
        binding.ensemble.inputs().iter().zip(&binding.sources).map(column).collect()
    }
}

/// Writes the inputs of up to `tile` edges as `[input, edge]`. Spare lanes keep finite leftovers.
pub(crate) fn gather(columns: &[Column], edges: &[Edge], tile: usize, inputs: &mut [f32]) {
    let origin = edges[0].origin;
    let one_origin = edges.iter().all(|edge| edge.origin == origin);
    for (column, row) in columns.iter().zip(inputs.chunks_exact_mut(tile)) {
        let (values, [by_origin, by_destination]) = (column.values, column.strides);
        if !one_origin && by_origin > 0 {
            for (slot, edge) in row.iter_mut().zip(edges) {
                *slot = values[usize::from(edge.origin) * by_origin
                    + usize::from(edge.destination) * by_destination];
            }
            continue;
        }
        let values = &values[usize::from(origin) * by_origin..];
        if by_destination == 0 {
            row.fill(values[0]);
        } else {
            for (slot, edge) in row.iter_mut().zip(edges) {
                *slot = values[usize::from(edge.destination) * by_destination];
            }
        }
    }
}
