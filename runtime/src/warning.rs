//! What a caller should know before using a run's numbers.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[non_exhaustive]
pub enum WarningKind {
    /// An input is far outside its training range, or in a combination that training never had.
    Extrapolation,
    /// An option or a scenario's change does nothing.
    NoEffect,
    /// The run is slower than it could be.
    Performance,
    /// The numbers are less exact, less complete or less repeatable than usual.
    Accuracy,
    /// An input could not be checked against what it should be.
    Unchecked,
    /// It was read from a manifest, which keeps only the text.
    Recorded,
}

/// A kind to act on, and a sentence for people, which it dereferences to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct Warning {
    kind: WarningKind,
    text: String,
}

impl WarningKind {
    /// A warning of this kind.
    pub fn warn(self, text: impl Into<String>) -> Warning {
        Warning { kind: self, text: text.into() }
    }
}

impl Warning {
    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl Deref for Warning {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        WarningKind::Recorded.warn(text)
    }
}

impl From<Warning> for String {
    fn from(warning: Warning) -> Self {
        warning.text
    }
}
