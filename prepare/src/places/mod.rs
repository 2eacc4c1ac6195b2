//! What a cell that names a place refers to.

pub(crate) mod countries;
pub(crate) mod lists;
pub(crate) mod spelling;

use std::collections::BTreeMap;

use migflux_runtime::PanelData;
use spelling::folded;

/// How alike a name must be to count as a slip for another, from 0 to 1.
const SLIP: f64 = 0.75;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Named {
    /// With its label: the alpha-3 code of a country.
    Place(String),
    /// A total, a group or a remainder.
    Aggregate,
    Unknown,
}

/// The alpha-3 code of a country by any name, or `None` for a group.
///
/// # Errors
/// That the name is unknown, with any suggestion.
pub fn country_code(name: &str) -> Result<Option<String>, String> {
    let world = Gazetteer::countries();
    match world.resolve(name) {
        Named::Place(code) => Ok(Some(code)),
        Named::Aggregate => Ok(None),
        Named::Unknown => Err(world.describe_unknown(name)),
    }
}

/// The places that a table may name.
#[derive(Clone, Default)]
pub(crate) struct Gazetteer {
    /// Whether the world's countries are known too. Georgia may be a state.
    world: bool,
    exact: BTreeMap<String, Named>,
    /// By folded spelling; unknown where two places share one.
    loose: BTreeMap<String, Named>,
}

impl Gazetteer {
    pub(crate) fn countries() -> Self {
        Self { world: true, ..Self::default() }
    }

    /// A panel's labels and names, and all countries' spellings if its places are countries.
    pub(crate) fn of_panel(panel: &PanelData) -> Self {
        Self::of_places(&panel.places, &panel.names)
    }

    fn of_places(labels: &[String], names: &[String]) -> Self {
        let world = Self::countries();
        let are_countries =
            labels.iter().all(|label| world.resolve(label) == Named::Place(label.clone()));
        let mut gazetteer = if are_countries { world } else { Self::default() };
        for spellings in [names, labels] {
            spellings
                .iter()
                .zip(labels)
                .for_each(|(spelling, label)| gazetteer.add(spelling, Named::Place(label.clone())));
        }
        gazetteer
    }

    pub(crate) fn add(&mut self, spelling: &str, named: Named) {
        let loose = self.loose.entry(folded(spelling)).or_insert(named.clone());
        if *loose != named {
            *loose = Named::Unknown;
        }
        self.exact.insert(spelling.to_owned(), named);
    }

    pub(crate) fn resolve(&self, text: &str) -> Named {
        // Spreadsheets drop the leading zeros of numeric codes.
        let unpadded = || {
            self.exact
                .iter()
                .find(|entry| entry.0.starts_with('0') && entry.0.trim_start_matches('0') == text)
        };
        let own = self
            .exact
            .get(text)
            .or_else(|| self.loose.get(&folded(text)))
            .or_else(|| Some(unpadded()?.1));
        match own {
            Some(named) => named.clone(),
            None if !self.world
                && spelling::mentions(text, &["total", "all", "other", "others", "unknown"]) =>
            {
                Named::Aggregate
            }
            None if !self.world || text.len() > 300 => Named::Unknown,
            None => match countries::find(text) {
                Some(countries::AGGREGATE) => Named::Aggregate,
                Some(code) => Named::Place(code.to_owned()),
                None => Named::Unknown,
            },
        }
    }

    /// Whether this is a listed name with its words in their order.
    fn is_spelt(&self, text: &str) -> bool {
        self.loose.contains_key(&folded(text)) || self.world && countries::is_alias(text)
    }

    /// The place that an unknown name is probably a slip for.
    pub(crate) fn suggest(&self, text: &str) -> Option<String> {
        if self.world {
            let code = countries::nearest(text, SLIP)?;
            return Some(
                countries::english_name(code)
                    .map_or(code.to_owned(), |name| format!("{name} ({code})")),
            );
        }
        let wanted = folded(text.get(..200).unwrap_or(text));
        let scored = self
            .loose
            .iter()
            .map(|(name, named)| (strsim::normalized_damerau_levenshtein(name, &wanted), named));
        match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((score, Named::Place(label))) if score >= SLIP => Some(label.clone()),
            _ => None,
        }
    }

    pub(crate) fn describe_unknown(&self, text: &str) -> String {
        let what = if self.world { "country" } else { "place" };
        let suggestion = self.suggest(text).map(|name| format!("; did you mean {name}?"));
        format!("unknown {what} '{text}'{}", suggestion.unwrap_or_default())
    }
}
