//! Numbers for countries other than the UN's M49.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::LazyLock;

use serde::Deserialize;

static LISTS: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    toml::from_str(include_str!("../../data/state_numbers.toml")).expect("a test reads this file")
});

/// A list of numbers for countries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum Scheme {
    /// `correlates_of_war`, in which 2 is the United States and 255 Germany.
    CorrelatesOfWar,
    /// `gleditsch_ward`, which UCDP uses.
    GleditschWard,
    /// `comtrade`, which is M49 with numbers of its own for some customs areas.
    Comtrade,
}

impl Scheme {
    /// As a recipe spells it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::CorrelatesOfWar => "correlates_of_war",
            Self::GleditschWard => "gleditsch_ward",
            Self::Comtrade => "comtrade",
        }
    }
}

/// Each number of the scheme, with its alpha-3 code or `*` for an aggregate.
pub fn state_numbers(scheme: Scheme) -> impl Iterator<Item = (&'static str, &'static str)> {
    let lists = (scheme != Scheme::Comtrade).then_some("both").into_iter().chain([scheme.name()]);
    lists.flat_map(|list| LISTS[list].split_whitespace()).filter_map(|entry| entry.split_once('='))
}

impl FromStr for Scheme {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let all = [Self::CorrelatesOfWar, Self::GleditschWard, Self::Comtrade];
        let found = all.into_iter().find(|scheme| scheme.name() == name);
        found.ok_or_else(|| format!("'{name}' is not one of {}", all.map(Self::name).join(", ")))
    }
}

impl TryFrom<String> for Scheme {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}
