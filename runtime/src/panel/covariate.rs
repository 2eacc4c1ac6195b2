//! Covariates, and the ways in which an edge can look one up.

use serde::{Deserialize, Serialize};

use crate::axes::Year;
use crate::{Edge, Transform};

/// Which of an edge's places index a covariate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[allow(missing_docs, reason = "each name lists the places in the order of the axes")]
pub enum Role {
    Birth,
    Origin,
    Destination,
    BirthOrigin,
    BirthDestination,
    OriginBirth,
    OriginDestination,
    DestinationBirth,
    DestinationOrigin,
}

impl Role {
    /// The name used in files and tables, such as `birth_origin`.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether the role takes two places.
    pub fn is_pair(self) -> bool {
        !matches!(self, Self::Birth | Self::Origin | Self::Destination)
    }

    /// The cell that `edge` reads in one year's values, among `places` places.
    pub fn cell(self, edge: Edge, places: usize) -> usize {
        let [birth, origin, destination] = self.strides(places);
        birth * usize::from(edge.birth)
            + origin * usize::from(edge.origin)
            + destination * usize::from(edge.destination)
    }

    pub(crate) fn strides(self, n: usize) -> [usize; 3] {
        match self {
            Self::Birth => [1, 0, 0],
            Self::Origin => [0, 1, 0],
            Self::Destination => [0, 0, 1],
            Self::BirthOrigin => [n, 1, 0],
            Self::BirthDestination => [n, 0, 1],
            Self::OriginBirth => [1, n, 0],
            Self::OriginDestination => [0, n, 1],
            Self::DestinationBirth => [1, 0, n],
            Self::DestinationOrigin => [0, 1, n],
        }
    }
}

/// The axes of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    /// `[place]`.
    Place,
    /// `[year, place]`.
    YearPlace,
    /// `[place, place]`.
    Pair,
    /// `[year, place, place]`.
    YearPair,
}

impl Layout {
    /// Whether there are two axes of places.
    pub fn is_pair(self) -> bool {
        matches!(self, Self::Pair | Self::YearPair)
    }

    /// Whether there is an axis of years.
    pub fn is_yearly(self) -> bool {
        matches!(self, Self::YearPlace | Self::YearPair)
    }

    /// The length of each axis.
    pub fn shape(self, years: usize, places: usize) -> Vec<usize> {
        match self {
            Self::Place => vec![places],
            Self::YearPlace => vec![years, places],
            Self::Pair => vec![places, places],
            Self::YearPair => vec![years, places, places],
        }
    }

    /// The part of `values` that holds for the year with this offset from the first.
    ///
    /// # Panics
    /// If `values` is too short for that year.
    pub fn in_year(self, values: &[f32], year: impl Into<Year>, places: usize) -> &[f32] {
        let cells = if self.is_pair() { places * places } else { places };
        if self.is_yearly() { &values[year.into().0 * cells..][..cells] } else { values }
    }
}

/// A driver of migration, in natural units, stored per place or pair and never per edge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Covariate {
    /// What ensembles call it.
    pub name: String,
    /// The axes of `values`.
    pub layout: Layout,
    /// Row-major.
    #[serde(skip)]
    pub values: Vec<f32>,
    /// For people to read; may be empty.
    pub unit: String,
    /// The roles that a new ensemble should give it. A run ignores this.
    pub roles: Vec<Role>,
    /// The transform that a new ensemble should adopt. A run uses the ensemble's own.
    pub transform: Option<Transform>,
    /// What a new ensemble should make it follow. A run uses the ensemble's own rules.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub follows: Option<Follows>,
    /// Likewise, the level toward which it drifts in projected years.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub returns_to: Option<f64>,
    /// Whether its projected values only stand in, for those of any such rule.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_held: bool,
}

/// How a covariate depends on others, which are named.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Follows {
    /// It is that one's next value less this year's.
    ChangeOf(String),
    /// It is that one's growth since the year before, in percent.
    GrowthOf(String),
    /// It counts people on 1 January, by the place that they fled and their host.
    Displacement {
        /// What they flee, by year and place.
        cause: String,
        /// By pair of places.
        distance: String,
    },
}

impl Covariate {
    /// A covariate with no unit, roles or transform.
    pub fn new(name: impl Into<String>, layout: Layout, values: Vec<f32>) -> Self {
        Self {
            name: name.into(),
            layout,
            values,
            unit: String::new(),
            roles: Vec::new(),
            transform: None,
            follows: None,
            returns_to: None,
            is_held: false,
        }
    }
}
