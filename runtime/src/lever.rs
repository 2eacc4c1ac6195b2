//! Policies that act on flows directly.

use serde::{Deserialize, Serialize};

/// Scales or caps a selection of flows, by default all of them in every year. People who do not move
/// stay where they are, and nobody takes another route.
///
/// ```
/// use migflux_runtime::{Action, Lever, Scenario};
///
/// let cap = Lever::new(Action::Cap(50_000.0)).foreign().destinations(["GBR"]).years(2026..=2030);
/// let scenario = Scenario::new("A visa cap").with_lever(cap);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Lever {
    /// What happens to the flows.
    pub action: Action,
    /// Only the people born in these places.
    pub births: Option<Vec<String>>,
    /// Only those born elsewhere than the destination or, if only origins are chosen, than the origin.
    #[serde(default)]
    pub foreign: bool,
    /// Only moves from these places.
    pub origins: Option<Vec<String>>,
    /// Only moves to these places.
    pub destinations: Option<Vec<String>>,
    /// Only in these years, each with the share of it that counts.
    pub years: Option<Vec<(i32, f64)>>,
}

/// What a [`Lever`] does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// Multiplies each flow, as far as there are people to move. Zero is a ban.
    Scale(f64),
    /// Keeps their sum to this many persons a year in every sample, by cutting each in proportion.
    Cap(f64),
}

pub(crate) fn labels(labels: impl IntoIterator<Item = impl Into<String>>) -> Option<Vec<String>> {
    Some(labels.into_iter().map(Into::into).collect())
}

impl Lever {
    /// An action on all flows in every year.
    pub fn new(action: Action) -> Self {
        Self {
            action,
            births: None,
            foreign: false,
            origins: None,
            destinations: None,
            years: None,
        }
    }

    /// Only the people born in these places.
    #[must_use]
    pub fn births(self, places: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { births: labels(places), ..self }
    }

    /// Only the [foreign-born](Self#structfield.foreign).
    #[must_use]
    pub fn foreign(self) -> Self {
        Self { foreign: true, ..self }
    }

    /// Only moves from these places.
    #[must_use]
    pub fn origins(self, places: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { origins: labels(places), ..self }
    }

    /// Only moves to these places.
    #[must_use]
    pub fn destinations(self, places: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { destinations: labels(places), ..self }
    }

    /// Only in these whole years.
    #[must_use]
    pub fn years(self, years: impl IntoIterator<Item = i32>) -> Self {
        Self { years: Some(years.into_iter().map(|year| (year, 1.0)).collect()), ..self }
    }
}
