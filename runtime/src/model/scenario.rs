//! Changes to covariates, and errors in them.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::dynamics::{Draft, Luck};
use crate::model::binding::{Binding, covariate_named};
use crate::model::range_check;
use crate::sampling::draws::{stream, uniform};
use crate::{Covariate, Ensemble, Error, Layout, Panel, Result};

const MAX_CHANGES: usize = 10_000;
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
        Self { name: name.into(), changes: Vec::new() }
    }

    /// Adds a change.
    #[must_use]
    pub fn with(mut self, change: Change) -> Self {
        self.changes.push(change);
        self
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.changes.iter().any(Change::is_error)
    }

    /// Checks that every change means something to this panel and ensemble, as a run does.
    ///
    /// # Errors
    /// [`Error::Invalid`], with the number of the change.
    pub fn check(&self, panel: &Panel, ensemble: &Ensemble) -> Result<()> {
        if self.changes.len() > MAX_CHANGES {
            let count = self.changes.len();
            return Err(Error::invalid(
                "the scenario",
                format!("{count} changes; the limit is {MAX_CHANGES}"),
            ));
        }
        self.changes.iter().zip(1..).try_for_each(|(change, at)| {
            let checked = covariate_named(panel, ensemble, &change.covariate)
                .and_then(|found| change.check(panel, found));
            checked.map_err(|cause| Error::invalid("the scenario", format!("change {at}: {cause}")))
        })
    }

    /// The inputs with every change but the errors, and a sentence for each covariate that follows.
    pub(crate) fn changed<'a>(
        &self,
        binding: &Binding<'a>,
        luck: Option<Luck>,
    ) -> Result<(Binding<'a>, Vec<String>)> {
        let mut draft = Draft::new(binding, self.covariates(binding, None)?.0);
        if let Some(dynamics) = binding.ensemble.dynamics() {
            dynamics.follow(&mut draft, self, luck)?;
        }
        draft.finish()
    }

    /// The inputs with the errors of one sample. They are errors of measurement, which nothing follows.
    pub(crate) fn perturbed<'a>(
        &self,
        binding: &Binding<'a>,
        sample: [u64; 3],
    ) -> Result<Binding<'a>> {
        Ok(Draft::new(binding, self.covariates(binding, Some(sample))?.0).finish()?.0)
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

    /// One for each change that does nothing, as scaling a zero does.
    pub(crate) fn warnings(&self, binding: &Binding) -> Result<Vec<String>> {
        if self.changes.is_empty() {
            return Ok(vec!["the scenario has no changes, so it equals the baseline".into()]);
        }
        let follows =
            |name: &str| binding.ensemble.dynamics().is_some_and(|dynamics| dynamics.follows(name));
        let holds =
            self.changes.iter().zip(1..).filter(|(change, _)| change.effect == Effect::Hold);
        let idle = holds.filter(|(change, _)| !follows(&change.covariate)).map(|(change, number)| {
            format!("the scenario's change {number} does nothing: it keeps {} at the baseline's values, and that follows no other covariate", change.covariate)
        });
        Ok(self.covariates(binding, None)?.1.into_iter().chain(idle).collect())
    }

    /// Those that the errors of a sample, or else the other changes, touch, and the warnings.
    fn covariates(
        &self,
        binding: &Binding,
        sample: Option<[u64; 3]>,
    ) -> Result<(Vec<Covariate>, Vec<String>)> {
        let (panel, mut covariates, mut warnings) =
            (binding.panel, Vec::<Covariate>::new(), Vec::new());
        let changes = self.changes.iter().zip(1..).filter(|(change, _)| {
            change.is_error() == sample.is_some() && change.effect != Effect::Hold
        });
        for (change, number) in changes {
            let at = covariates.iter().position(|covariate| covariate.name == change.covariate);
            let at = at.unwrap_or(covariates.len());
            if at == covariates.len() {
                covariates.push(yearly(panel, binding.covariate(&change.covariate)?));
            }
            // No birth country has this number, so the stream is no stock's.
            let [seed, member, draw] = sample.unwrap_or_default();
            if !change.apply(panel, &mut covariates[at], [seed, member, draw, u64::MAX - number])? {
                warnings.push(format!("the scenario's change {number} alters no value of {}; look at those in the panel", change.covariate));
            }
        }
        covariates.iter().try_for_each(|changed| range_check::require_sign(binding, changed))?;
        Ok((covariates, warnings))
    }
}

fn yearly(panel: &Panel, covariate: &Covariate) -> Covariate {
    let layout = if covariate.layout.is_pair() { Layout::YearPair } else { Layout::YearPlace };
    let copies = if covariate.layout.is_yearly() { 1 } else { panel.years.len() };
    Covariate::new(&covariate.name, layout, covariate.values.repeat(copies))
}

fn labels(labels: impl IntoIterator<Item = impl Into<String>>) -> Option<Vec<String>> {
    Some(labels.into_iter().map(Into::into).collect())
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

    fn is_error(&self) -> bool {
        matches!(self.effect, Effect::RelativeError(_))
    }

    fn check(&self, panel: &Panel, covariate: &Covariate) -> Result<()> {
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
        let n = panel.places.len();
        let marks = |labels: &Option<Vec<String>>| {
            let mut marks = vec![labels.is_none(); n];
            for label in labels.iter().flatten() {
                marks[panel.require_place(label)?] = true;
            }
            Ok::<_, Error>(marks)
        };
        let (places, origins, destinations) =
            (marks(&self.places)?, marks(&self.origins)?, marks(&self.destinations)?);
        let pair = |cell: usize| {
            (places[cell / n] || places[cell % n]) && origins[cell / n] && destinations[cell % n]
        };
        Ok(if layout.is_pair() { (0..n * n).map(pair).collect() } else { places })
    }

    /// Says whether any value changed.
    fn apply(&self, panel: &Panel, covariate: &mut Covariate, key: [u64; 4]) -> Result<bool> {
        let chosen = self.cells(panel, covariate.layout)?;
        let years = self.years();
        let (mut stream, mut altered) = (stream(key), false);
        for cell in (0..chosen.len()).filter(|&cell| chosen[cell]) {
            let (factor, term) = match self.effect {
                Effect::Scale(factor) => (factor, 0.0),
                Effect::Hold => (1.0, 0.0),
                Effect::Shift(term) => (1.0, term),
                Effect::Set(term) => (0.0, term),
                Effect::RelativeError(share) => {
                    let (variance, z) = (
                        share.powi(2).ln_1p(),
                        Normal::standard().inverse_cdf(uniform(&mut stream)),
                    );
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
