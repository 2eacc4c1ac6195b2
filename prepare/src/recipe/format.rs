//! The TOML of a recipe; `docs/recipes.md` explains each key.

use std::collections::BTreeMap;
use std::path::PathBuf;

use migflux_runtime::{Follows, Role};
use serde::Deserialize;

use crate::Entry;
use crate::source::Source;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RecipeFile {
    pub(super) version: Option<u32>,
    /// The first and last year with flows.
    pub(super) years: [i16; 2],
    /// How many years after the last may have observations too, for forecasts to use.
    #[serde(default)]
    pub(super) later_years: u8,
    /// A file among the tables, which need not be there.
    pub(super) credits: Option<PathBuf>,
    /// Whether the data are made up, which every result then says.
    #[serde(default)]
    pub(super) synthetic: bool,
    pub(super) places: Places,
    pub(super) demography: Demography,
    pub(super) stocks: Stocks,
    #[serde(default)]
    pub(super) edges: Edges,
    #[serde(default)]
    pub(super) observations: Vec<Entry>,
    #[serde(default)]
    pub(super) flows: Vec<Flows>,
    #[serde(default)]
    pub(super) net_migration: Vec<Source>,
    #[serde(default)]
    pub(super) covariates: Vec<Covariate>,
    pub(super) projection: Option<Projection>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Projection {
    /// The last year with flows. Without one, the section is not used.
    pub(super) until: Option<i16>,
    pub(super) population: Source,
    pub(super) births: Source,
    pub(super) death_rate: Option<Source>,
    pub(super) deaths: Option<Source>,
    #[serde(default)]
    pub(super) fill: Vec<Fill>,
    /// The others are held.
    #[serde(default)]
    pub(super) covariates: BTreeMap<String, Continuation>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Continuation {
    Table(Box<Source>),
    Growth(f64),
    Value(f32),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Places {
    #[serde(default)]
    pub(super) kind: PlaceKind,
    pub(super) file: PathBuf,
    pub(super) member: Option<String>,
    pub(super) sheet: Option<String>,
    pub(super) encoding: Option<String>,
    pub(super) header_line: Option<u32>,
    pub(super) last_line: Option<u32>,
    pub(super) label: String,
    pub(super) name: Option<String>,
    pub(super) region: Option<String>,
    /// Whether countries get their everyday names, in place of those in `name`.
    #[serde(default)]
    pub(super) short_names: bool,
    /// Spellings in any table, and the labels that they stand for.
    #[serde(default)]
    pub(super) rename: BTreeMap<String, String>,
    /// Spellings in any table whose rows are dropped.
    #[serde(default)]
    pub(super) ignore: Vec<String>,
    pub(super) outside: Option<Outside>,
}

/// One more place, which stands for everywhere else.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Outside {
    pub(super) label: String,
    pub(super) name: Option<String>,
    /// Other places in the tables that are part of it.
    #[serde(default)]
    pub(super) includes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum PlaceKind {
    #[default]
    Countries,
    Regions,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Fill {
    Last,
    Next,
    Interpolate,
    Zero,
    GrowthOf(BTreeMap<String, String>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Timing {
    #[default]
    StartOfYear,
    MidYear,
    YearEnd,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Demography {
    pub(super) population: Option<Source>,
    pub(super) mid_year_population: Option<Source>,
    pub(super) births: Source,
    pub(super) death_rate: Option<Source>,
    pub(super) deaths: Option<Source>,
    /// Death rates, with columns `sex` and `age`.
    pub(super) mortality: Option<Source>,
    #[serde(default)]
    pub(super) fill: Vec<Fill>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stocks {
    pub(super) timing: Timing,
    /// The covariate of distances.
    pub(super) fill_from_neighbours: Option<String>,
    pub(super) tables: Vec<Source>,
    /// Of all the foreign-born, by residence.
    pub(super) totals: Option<Source>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Edges {
    #[serde(default)]
    pub(super) every_pair: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Flows {
    pub(super) source: String,
    #[serde(default)]
    pub(super) below: bool,
    pub(super) table: Source,
    /// By destination, the first year of each new definition.
    #[serde(default)]
    pub(super) breaks: BTreeMap<String, Vec<i16>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Covariate {
    pub(super) name: String,
    #[serde(default)]
    pub(super) unit: String,
    pub(super) roles: Vec<Role>,
    pub(super) table: Option<Source>,
    /// In place of a table.
    pub(super) distance: Option<Coordinates>,
    #[serde(default)]
    pub(super) fill: Vec<Fill>,
    #[serde(default)]
    pub(super) timing: Timing,
    #[serde(default)]
    pub(super) change: bool,
    pub(super) transform: Option<bool>,
    pub(super) lambda: Option<f64>,
    pub(super) follows: Option<Follows>,
    pub(super) returns_to: Option<f64>,
}

/// In degrees.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Coordinates {
    pub(super) latitude: Source,
    pub(super) longitude: Source,
}

impl RecipeFile {
    /// The sources of the observed years, each with the headings that its places have by default.
    pub(super) fn sources(&self) -> Vec<(&Source, &'static [&'static str])> {
        let Demography { population, mid_year_population, births, death_rate, deaths, .. } =
            &self.demography;
        let optional =
            [population, mid_year_population, death_rate, deaths, &self.demography.mortality]
                .into_iter()
                .flatten();
        let mut all: Vec<_> =
            optional.chain([births]).chain(&self.net_migration).map(|each| (each, PLACE)).collect();
        all.extend(self.flows.iter().map(|each| (&each.table, CORRIDOR)));
        all.extend(self.stocks.tables.iter().map(|each| (each, STOCK)));
        all.extend(self.stocks.totals.iter().map(|each| (each, &STOCK[1..])));
        all.extend(
            self.covariates.iter().filter_map(|each| Some((each.table.as_ref()?, each.places()))),
        );
        all
    }
}

pub(super) const PLACE: &[&str] = &["country"];
pub(super) const CORRIDOR: &[&str] = &["origin", "destination"];
pub(super) const STOCK: &[&str] = &["birth", "residence"];

impl Covariate {
    pub(super) fn places(&self) -> &'static [&'static str] {
        if self.roles.iter().any(|role| role.is_pair()) { CORRIDOR } else { PLACE }
    }
}
