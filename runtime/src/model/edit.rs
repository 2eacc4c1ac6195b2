//! The values that a host has given to covariates.

use serde::{Deserialize, Serialize};

use super::binding::Binding;
use crate::{Covariate, Layout, Panel, Result};

/// Some of one covariate's values in one year.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub(crate) covariate: String,
    /// Counted from the panel's first.
    pub(crate) year: usize,
    /// Whether other covariates follow it.
    pub(crate) is_followed: bool,
    /// By place or pair, with NaN where the value stays.
    #[serde(skip)]
    pub(crate) values: Vec<f32>,
}

impl Edit {
    /// Its values, each with its position among those of all years.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (usize, f32)> {
        let start = self.year * self.values.len();
        (start..).zip(self.values.iter().copied()).filter(|(_, value)| !value.is_nan())
    }

    pub(super) fn apply(&self, binding: &Binding, changed: &mut Vec<Covariate>) -> Result<()> {
        let values = &mut to_change(binding, &self.covariate, changed)?.values;
        self.cells().for_each(|(at, value)| values[at] = value);
        Ok(())
    }
}

/// One of the `changed` covariates, which joins them with a value for each year if it is new.
pub(super) fn to_change<'c>(
    binding: &Binding,
    name: &str,
    changed: &'c mut Vec<Covariate>,
) -> Result<&'c mut Covariate> {
    let at = changed.iter().position(|own| own.name == name).unwrap_or(changed.len());
    if at == changed.len() {
        changed.push(yearly(binding.panel, binding.covariate(name)?));
    }
    Ok(&mut changed[at])
}

fn yearly(panel: &Panel, covariate: &Covariate) -> Covariate {
    let layout = if covariate.layout.is_pair() { Layout::YearPair } else { Layout::YearPlace };
    let copies = if covariate.layout.is_yearly() { 1 } else { panel.years.len() };
    Covariate::new(&covariate.name, layout, covariate.values.repeat(copies))
}
