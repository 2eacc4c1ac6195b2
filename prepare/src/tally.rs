//! Counts for the summary.

use std::collections::BTreeSet;
use std::fmt;

const NAMES_SHOWN: usize = 6;

/// Some values, their sum, and the names that they came under.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) count: usize,
    /// Shown only if the values are persons.
    pub(crate) persons: Option<f64>,
    names: BTreeSet<String>,
}

impl Tally {
    pub(crate) fn new(of_persons: bool) -> Self {
        Self { persons: of_persons.then_some(0.0), ..Self::default() }
    }

    pub(crate) fn of_persons(values: impl IntoIterator<Item = f64>) -> Self {
        let mut tally = Self::new(true);
        values.into_iter().for_each(|value| tally.add(value, None));
        tally
    }

    pub(crate) fn add(&mut self, value: f64, name: Option<&str>) {
        self.count += 1;
        self.persons.iter_mut().for_each(|sum| *sum += value);
        if let Some(name) = name.filter(|&name| !self.names.contains(name)) {
            self.names.insert(name.to_owned());
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} value{}",
            grouped(self.count as f64),
            if self.count == 1 { "" } else { "s" }
        )?;
        if let Some(persons) = self.persons {
            write!(out, ", {} persons", grouped(persons))?;
        }
        if !self.names.is_empty() {
            write!(out, " ({})", listed(&self.names))?;
        }
        Ok(())
    }
}

/// "A; B; C and 12 more".
pub(crate) fn listed(names: &BTreeSet<String>) -> String {
    let shown: Vec<_> = names.iter().take(NAMES_SHOWN).map(String::as_str).collect();
    match names.len() - shown.len() {
        0 => shown.join("; "),
        more => format!("{} and {more} more", shown.join("; ")),
    }
}

/// "1,234,567".
pub(crate) fn grouped(number: f64) -> String {
    let digits = format!("{:.0}", number.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if number <= -0.5 { "-" } else { "" }, groups.join(","))
}
