//! Changes to covariates, and errors in them.

use rand::rngs::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::axes::Pair;
use crate::lever::labels;
use crate::random::{normal_quantile, uniform};
use crate::{Covariate, Error, Layout, Lever, Panel, Result};

const MAX_RELATIVE_ERROR: f64 = 10.0;

/// Other values for some covariates, and so for any that the ensemble makes follow them. A run with
/// one gives a conditional projection, which is not a causal effect.
///
/// ```
/// use migflux_runtime::{Change, Effect, Scenario};
///
/// let doubled = Change::new("Conflict_deaths", Effect::Scale(2.0)).places(["ETH"]).since(2021);
/// let scenario = Scenario::new("Conflict deaths in Ethiopia double from 2021").with(doubled);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scenario {
    /// For people to read.
    pub name: String,
    /// Errors act first, and then the other changes in their order.
    pub changes: Vec<Change>,
    /// They act on the flows that result. Scales act before caps.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levers: Vec<Lever>,
}

/// An [`Effect`] on one covariate, by default in every place and year.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// The covariate's name.
    pub covariate: String,
    /// What happens to its values, in their natural units.
    pub effect: Effect,
    /// Only these places, or the pairs with one of them at either end.
    pub places: Option<Vec<String>>,
    /// Only pairs whose first place is one of these.
    pub origins: Option<Vec<String>>,
    /// Only pairs whose second place is one of these.
    pub destinations: Option<Vec<String>>,
    /// The first year.
    pub since: Option<i32>,
    /// The last year.
    pub until: Option<i32>,
}

/// What a [`Change`] does to a value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Effect {
    /// Multiplies it.
    Scale(f64),
    /// Adds to it.
    Shift(f64),
    /// Replaces it.
    Set(f64),
    /// Multiplies it by a lognormal factor with mean 1 and this standard deviation, drawn for each
    /// sample and each place or pair and kept over the years. The baseline gets the same factor.
    RelativeError(f64),
    /// Keeps the baseline's value, where it would follow other covariates.
    Hold,
}

impl Scenario {
    /// A scenario that changes nothing yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Adds a change.
    #[must_use]
    pub fn with(mut self, change: Change) -> Self {
        self.changes.push(change);
        self
    }

    /// Adds a lever.
    #[must_use]
    pub fn with_lever(mut self, lever: Lever) -> Self {
        self.levers.push(lever);
        self
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.changes.iter().any(Change::is_error)
    }

    /// Whether it sets or holds each value of a covariate in this yearly layout.
    pub(crate) fn named(
        &self,
        panel: &Panel,
        covariate: &str,
        layout: Layout,
    ) -> Result<Vec<bool>> {
        let mut named =
            vec![false; layout.shape(panel.years.len(), panel.places.len()).iter().product()];
        for change in
            self.changes.iter().filter(|change| change.covariate == covariate && !change.is_error())
        {
            let chosen = change.cells(panel, layout)?;
            let years = named.chunks_mut(chosen.len()).zip(panel.years.clone());
            for (marks, _) in years.filter(|(_, year)| change.years().contains(year)) {
                marks.iter_mut().zip(&chosen).for_each(|(mark, is_chosen)| *mark |= is_chosen);
            }
        }
        Ok(named)
    }
}

/// By place, whether it is among these, as all are without any.
pub(crate) fn marks(panel: &Panel, labels: &Option<Vec<String>>) -> Result<Vec<bool>> {
    let mut marks = vec![labels.is_none(); panel.places.len()];
    for label in labels.iter().flatten() {
        marks[panel.require_place(label)?] = true;
    }
    Ok(marks)
}

impl Change {
    /// An effect in every place and year.
    pub fn new(covariate: impl Into<String>, effect: Effect) -> Self {
        let covariate = covariate.into();
        Self {
            covariate,
            effect,
            places: None,
            origins: None,
            destinations: None,
            since: None,
            until: None,
        }
    }

    /// Only these places, or the pairs with one of them at either end.
    #[must_use]
    pub fn places(self, places: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { places: labels(places), ..self }
    }

    /// Only from this year on.
    #[must_use]
    pub fn since(self, year: i32) -> Self {
        Self { since: Some(year), ..self }
    }

    /// Only up to and including this year.
    #[must_use]
    pub fn until(self, year: i32) -> Self {
        Self { until: Some(year), ..self }
    }

    fn years(&self) -> std::ops::RangeInclusive<i32> {
        self.since.unwrap_or(i32::MIN)..=self.until.unwrap_or(i32::MAX)
    }

    pub(crate) fn is_error(&self) -> bool {
        matches!(self.effect, Effect::RelativeError(_))
    }

    pub(crate) fn check(&self, panel: &Panel, covariate: &Covariate) -> Result<()> {
        let refuse = |cause: String| Err(Error::Mismatch(cause));
        let (first, last) = (panel.years.start, panel.years.end - 1);
        let (since, until) = (self.since.unwrap_or(first), self.until.unwrap_or(last));
        if since.max(first) > until.min(last) {
            return refuse(format!("it has no year within the panel's, {first} to {last}"));
        }
        if !covariate.layout.is_pair() && (self.origins.is_some() || self.destinations.is_some()) {
            return refuse(format!("{} is not of pairs; choose with `places`", covariate.name));
        }
        if !self.cells(panel, covariate.layout)?.contains(&true) {
            return refuse("it chooses no place".into());
        }
        match self.effect {
            Effect::RelativeError(share) if !(0.0..=MAX_RELATIVE_ERROR).contains(&share) => {
                refuse(format!(
                    "the error is {share}, but must be from 0 to {MAX_RELATIVE_ERROR}, as in 0.1 for 10%"
                ))
            }
            Effect::Scale(value) | Effect::Shift(value) | Effect::Set(value)
                if !value.is_finite() =>
            {
                refuse(format!("{value} is not a finite number"))
            }
            _ => Ok(()),
        }
    }

    /// Whether each of a year's values is chosen.
    fn cells(&self, panel: &Panel, layout: Layout) -> Result<Vec<bool>> {
        let marks = |labels| marks(panel, labels);
        let (places, origins, destinations) =
            (marks(&self.places)?, marks(&self.origins)?, marks(&self.destinations)?);
        let pair =
            |(from, to): Pair| (places[from] || places[to]) && origins[from] && destinations[to];
        Ok(if layout.is_pair() { panel.all_pairs().map(pair).collect() } else { places })
    }

    /// Says whether any value changed. Only an error reads the `stream`.
    pub(crate) fn apply(
        &self,
        panel: &Panel,
        covariate: &mut Covariate,
        mut stream: ChaCha8Rng,
    ) -> Result<bool> {
        let chosen = self.cells(panel, covariate.layout)?;
        let years = self.years();
        let mut altered = false;
        for cell in (0..chosen.len()).filter(|&cell| chosen[cell]) {
            let (factor, term) = match self.effect {
                Effect::Scale(factor) => (factor, 0.0),
                Effect::Hold => (1.0, 0.0),
                Effect::Shift(term) => (1.0, term),
                Effect::Set(term) => (0.0, term),
                Effect::RelativeError(share) => {
                    let (variance, z) =
                        (share.powi(2).ln_1p(), normal_quantile(uniform(&mut stream)));
                    ((variance.sqrt() * z - variance / 2.0).exp(), 0.0)
                }
            };
            let series =
                covariate.values[cell..].iter_mut().step_by(chosen.len()).zip(panel.years.clone());
            for (value, _) in series.filter(|(_, year)| years.contains(year)) {
                let new = (f64::from(*value) * factor + term) as f32;
                altered |= std::mem::replace(value, new) != new;
            }
        }
        Ok(altered)
    }
}
