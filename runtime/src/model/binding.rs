//! An ensemble's inputs, looked up in a panel and transformed once.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use crate::axes::{Place, Year};
use crate::dynamics::{Covariates, Draft};
use crate::kernel::column::Column;
use crate::{Covariate, Edge, Ensemble, Error, Input, InputKind, Panel, Result, Role};

/// Where one input's values are.
#[derive(Clone, Copy)]
enum InputSource {
    /// A position in [`Binding::covariates`].
    Covariate(usize),
    Native,
    /// A position in [`Binding::stock_inputs`].
    Stock(usize),
}

/// A covariate under one transform. Roles that share both share this.
struct Bound<'a> {
    input: &'a Input,
    natural: Cow<'a, Covariate>,
    transformed: Vec<f32>,
}

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Binding<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) ensemble: &'a Ensemble,
    sources: Vec<InputSource>,
    covariates: Vec<Arc<Bound<'a>>>,
    stock_inputs: Vec<&'a Input>,
}

impl<'a> Binding<'a> {
    pub(crate) fn new(panel: &'a Panel, ensemble: &'a Ensemble) -> Result<Self> {
        let (mut covariate_inputs, mut stock_inputs) = (Vec::new(), Vec::new());
        let (mut sources, mut covariates) = (Vec::new(), Vec::new());
        for input in ensemble.inputs() {
            sources.push(match input.kind {
                InputKind::Native => InputSource::Native,
                InputKind::Stock => InputSource::Stock(intern(&mut stock_inputs, input)),
                InputKind::Covariate => {
                    let covariate = find_covariate(panel, input)?;
                    let at = intern(&mut covariate_inputs, input);
                    if at == covariates.len() {
                        covariates.push(Bound::new(panel, Cow::Borrowed(covariate), input)?);
                    }
                    InputSource::Covariate(at)
                }
            });
        }
        Ok(Self { panel, ensemble, sources, covariates, stock_inputs })
    }

    /// A covariate in its natural units, with any replacement.
    pub(crate) fn covariate(&self, name: &str) -> Result<&Covariate> {
        let bound = self.covariates.iter().find(|bound| bound.natural.name == name);
        bound.map_or_else(
            || covariate_named(self.panel, self.ensemble, name),
            |bound| Ok(&*bound.natural),
        )
    }

    /// Puts this in place of the covariate of its name.
    pub(crate) fn replace(&mut self, covariate: &Covariate) -> Result<()> {
        let mut covariates = self.covariates.clone();
        for bound in covariates.iter_mut().filter(|bound| bound.natural.name == covariate.name) {
            *bound = Bound::new(self.panel, Cow::Owned(covariate.clone()), bound.input)?;
        }
        self.covariates = covariates;
        Ok(())
    }

    /// With a draft's changes, and its sentences.
    pub(crate) fn with(&self, draft: Draft) -> Result<(Self, Vec<String>)> {
        let (mut binding, (changed, notes)) = (self.clone(), draft.finish());
        changed.iter().try_for_each(|each| binding.replace(each))?;
        Ok((binding, notes))
    }

    /// Whether one is a copy of the other in which nothing was replaced.
    pub(crate) fn is_same(&self, other: &Binding) -> bool {
        let mut pairs = self.covariates.iter().zip(&other.covariates);
        pairs.all(|(own, other)| own.transformed.as_ptr() == other.transformed.as_ptr())
    }

    /// The inputs of one birth country in one year, given its stocks by residence.
    pub(crate) fn year(&self, birth: Place, year: Year, stocks: &[f64]) -> YearInputs<'_> {
        let transformed = |input: &&Input| stocks.iter().map(|&s| input.apply(s) as f32).collect();
        let stocks: Vec<_> = self.stock_inputs.iter().map(transformed).collect();
        YearInputs {
            binding: self,
            birth,
            year,
            native: self.native(birth),
            stocks: [stocks.clone(), stocks],
        }
    }

    /// By place, one where it is the place of birth.
    pub(crate) fn native(&self, birth: Place) -> Vec<f32> {
        self.panel.all_places().map(|place| f32::from(place == birth)).collect()
    }

    /// The inputs that no draw changes.
    pub(crate) fn columns_but_stocks<'c>(
        &'c self,
        birth: Place,
        year: Year,
        native: &'c [f32],
    ) -> Vec<Column<'c>> {
        self.columns(birth, year, native, |_, _| None)
    }

    /// `stocks` gives the values of a stock input, from its position among [`Self::stock_inputs`].
    fn columns<'c>(
        &'c self,
        birth: Place,
        year: Year,
        native: &'c [f32],
        stocks: impl Fn(End, usize) -> Option<&'c [f32]>,
    ) -> Vec<Column<'c>> {
        let (n, mut columns) = (native.len(), Vec::with_capacity(self.sources.len()));
        for (input, source) in self.ensemble.inputs().iter().zip(&self.sources) {
            let [of_birth, origin, destination] = input.role.strides(n);
            let values = match *source {
                InputSource::Covariate(at) => {
                    let Bound { natural, transformed, .. } = &*self.covariates[at];
                    Some(&natural.layout.in_year(transformed, year, n)[of_birth * birth.0..])
                }
                InputSource::Native => Some(native),
                InputSource::Stock(at) => stocks(End::of(input), at),
            };
            columns.extend(values.map(|values| Column { values, strides: [origin, destination] }));
        }
        columns
    }

    /// The value of an input before its transform.
    pub(crate) fn natural(&self, input: usize, edge: Edge, year: Year, stocks: &[f64]) -> f64 {
        let (input, source) = (&self.ensemble.inputs()[input], self.sources[input]);
        let [birth, origin, destination] = edge.places();
        let (n, place) = (stocks.len(), [origin, destination][End::of(input) as usize]);
        match source {
            InputSource::Covariate(at) => {
                let covariate = &self.covariates[at].natural;
                covariate.layout.in_year(&covariate.values, year, n)[input.role.cell(edge, n)]
                    .into()
            }
            InputSource::Native => (place == birth).into(),
            InputSource::Stock(_) => stocks[place],
        }
    }
}

impl Covariates for Binding<'_> {
    fn panel(&self) -> &Panel {
        self.panel
    }

    fn covariate(&self, name: &str) -> Result<&Covariate> {
        self.covariate(name)
    }
}

fn intern<'a>(seen: &mut Vec<&'a Input>, input: &'a Input) -> usize {
    let same = |other: &&Input| other.name == input.name && other.transform == input.transform;
    seen.iter().position(same).unwrap_or_else(|| {
        seen.push(input);
        seen.len() - 1
    })
}

/// The panel's covariate of this name, which the ensemble must read.
pub(crate) fn covariate_named<'a>(
    panel: &'a Panel,
    ensemble: &Ensemble,
    name: &str,
) -> Result<&'a Covariate> {
    let inputs = || ensemble.inputs().iter().filter(|input| input.kind == InputKind::Covariate);
    let input = inputs().find(|input| input.name == name).ok_or_else(|| {
        let names = Vec::from_iter(BTreeSet::from_iter(inputs().map(|input| input.name.as_str())));
        Error::Mismatch(format!(
            "the ensemble reads no covariate '{name}', only {}",
            names.join(", ")
        ))
    })?;
    find_covariate(panel, input)
}

fn find_covariate<'a>(panel: &'a Panel, input: &Input) -> Result<&'a Covariate> {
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

impl<'a> Bound<'a> {
    fn new(panel: &Panel, natural: Cow<'a, Covariate>, input: &'a Input) -> Result<Arc<Self>> {
        // Most pairs have no refugees or trade, and a transform costs a power.
        let of_zero = input.apply(0.0);
        let transform = |&v: &f32| if v == 0.0 { of_zero } else { input.apply(v.into()) } as f32;
        let transformed: Vec<f32> = natural.values.par_iter().map(transform).collect();
        match transformed.iter().position(|value| !value.is_finite()) {
            Some(cell) => Err(Error::Mismatch(format!(
                "covariate {} ({}): {} overflows the ensemble's transform; check its units",
                natural.name,
                panel.describe_cell(natural.layout, cell),
                natural.values[cell]
            ))),
            None => Ok(Arc::new(Self { input, natural, transformed })),
        }
    }
}

/// Of an edge.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Origin,
    Destination,
}

impl End {
    /// Whose stock an input is.
    pub(crate) fn of(stock: &Input) -> Self {
        if stock.role == Role::BirthOrigin { Self::Origin } else { Self::Destination }
    }
}

#[derive(Clone)]
pub(crate) struct YearInputs<'a> {
    binding: &'a Binding<'a>,
    birth: Place,
    year: Year,
    native: Vec<f32>,
    /// For each [`End`], and each of the binding's stock inputs.
    stocks: [Vec<Vec<f32>>; 2],
}

impl YearInputs<'_> {
    /// Shows the network another stock in a place, where that is at one end of an edge.
    pub(crate) fn set_stock(&mut self, end: End, place: Place, stock: f64) {
        for (values, input) in self.stocks[end as usize].iter_mut().zip(&self.binding.stock_inputs)
        {
            values[place] = input.apply(stock) as f32;
        }
    }

    pub(crate) fn columns(&self) -> Vec<Column<'_>> {
        let stocks = |end: End, at: usize| Some(&self.stocks[end as usize][at][..]);
        self.binding.columns(self.birth, self.year, &self.native, stocks)
    }
}
