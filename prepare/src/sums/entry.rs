//! The TOML that names a table of sums, or maps a publisher's layout onto one.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::key::Key;
use crate::source::{Choice, Scalar, Source};

/// One of a recipe's `[[observations]]`. `docs/sums.md` explains each key.
#[derive(Clone, Debug, Deserialize)]
pub struct Entry {
    /// A table of sums.
    pub(super) file: Option<PathBuf>,
    pub(super) sheet: Option<String>,
    pub(super) encoding: Option<String>,
    pub(super) decimal: Option<char>,
    #[serde(default)]
    pub(super) drop_outside: bool,
    /// In place of a `file`.
    pub(super) table: Option<Source>,
    /// How many make a year, if `periods` sums them and their spelling does not say.
    pub(super) parts: Option<usize>,
    #[serde(default)]
    pub(super) cases: Vec<Case>,
    #[serde(flatten)]
    pub(super) cells: Cells,
}

/// What the rows of a publisher's table stand for.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Cells {
    /// The month and day on which a row's year begins, or its stock was counted.
    pub(super) starts: Option<String>,
    /// Those on which it ends.
    pub(super) ends: Option<String>,
    #[serde(flatten)]
    pub(super) fields: BTreeMap<Key, Field>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "text, a whole number or { column = \"heading\" }")]
pub(super) enum Field {
    Fixed(Scalar),
    Column { column: String },
}

/// Other cells for some of the rows. Of several cases that fit a row, the last wins.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Case {
    #[serde(default, rename = "where")]
    pub(super) filters: BTreeMap<String, Choice>,
    /// The first and last, as the table labels them.
    pub(super) years: Option<[i32; 2]>,
    #[serde(default)]
    pub(super) reporters: Vec<String>,
    #[serde(default)]
    pub(super) drop: bool,
    /// Multiplies the value, as -1 does for a component that is taken off.
    pub(super) scale: Option<f64>,
    #[serde(flatten)]
    pub(super) cells: Cells,
}
