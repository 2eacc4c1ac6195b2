//! Whose work a panel's data are.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One source of a panel. Estimates, reports and releases pass it on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Credit {
    /// The publisher and the data set.
    pub title: String,
    /// Where the publisher offers it.
    pub url: Option<String>,
    /// Its licence, or what is known of that.
    pub terms: Option<String>,
    /// Those of its files that were used although they did not have their pinned hashes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unchecked: Vec<String>,
}

impl Credit {
    /// A credit with only a title.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), url: None, terms: None, unchecked: Vec::new() }
    }
}

impl fmt::Display for Credit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.title)?;
        if let Some(terms) = &self.terms {
            write!(out, " ({terms})")?;
        }
        if let Some(url) = &self.url {
            write!(out, ": {url}")?;
        }
        if !self.unchecked.is_empty() {
            write!(out, " [read from an unchecked copy]")?;
        }
        Ok(())
    }
}
