//! What a cell that names a place refers to.

mod aggregates;
pub(crate) mod countries;
pub(crate) mod lists;
pub(crate) mod schemes;
pub(crate) mod spelling;

use std::collections::BTreeMap;

use migflux_runtime::PanelData;
use schemes::{Scheme, state_numbers};
use spelling::{loosely, without_role};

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
    /// By loose spelling; unknown where two places share one.
    loose: BTreeMap<String, Named>,
    /// The names that several places have, with their labels.
    shared: BTreeMap<String, Vec<String>>,
    /// Whether short codes are only those in `exact`, since ISO's mean other countries there.
    has_own_codes: bool,
}

impl Gazetteer {
    pub(crate) fn countries() -> Self {
        Self { world: true, ..Self::default() }
    }

    /// A panel's labels and names, and all countries' spellings if its places are countries.
    pub(crate) fn of_panel(panel: &PanelData) -> Self {
        if !panel.of_regions {
            return Self::of_places(&panel.places, &panel.names);
        }
        let mut gazetteer = Self::default();
        gazetteer.add_places(&panel.places, &panel.names);
        gazetteer
    }

    fn of_places(labels: &[String], names: &[String]) -> Self {
        let world = Self::countries();
        let others =
            labels.iter().filter(|&label| world.resolve(label) != Named::Place(label.clone()));
        // One may be the place outside.
        let are_countries = others.count() <= usize::from(labels.len() > 2);
        let mut gazetteer = if are_countries { world } else { Self::default() };
        gazetteer.add_places(labels, names);
        gazetteer
    }

    /// A name that several places have stands for none of them, and a label always for its own.
    pub(crate) fn add_places(&mut self, labels: &[String], names: &[String]) {
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        names
            .iter()
            .zip(labels)
            .for_each(|(name, label)| by_name.entry(name).or_default().push(label.clone()));
        for (name, owners) in by_name {
            if let [only] = &owners[..] {
                self.add(name, Named::Place(only.clone()));
            } else {
                self.add(name, Named::Unknown);
                self.shared.insert(loosely(name), owners);
            }
        }
        labels.iter().for_each(|label| self.add(label, Named::Place(label.clone())));
    }

    pub(crate) fn add(&mut self, spelling: &str, named: Named) {
        let loose = self.loose.entry(loosely(spelling)).or_insert(named.clone());
        if *loose != named {
            *loose = Named::Unknown;
        }
        self.exact.insert(spelling.to_owned(), named);
    }

    /// With spellings that stand for labels, and spellings whose rows are dropped.
    pub(crate) fn with_spellings(
        &self,
        rename: &BTreeMap<String, String>,
        ignore: &[String],
    ) -> Self {
        let mut gazetteer = self.clone();
        ignore.iter().for_each(|name| gazetteer.add(name, Named::Aggregate));
        rename.iter().for_each(|(name, label)| gazetteer.add(name, Named::Place(label.clone())));
        gazetteer
    }

    /// With the numbers of a scheme, except those that were added as something else.
    pub(crate) fn numbered_by(&self, scheme: Option<Scheme>) -> Self {
        let mut gazetteer = self.clone();
        gazetteer.has_own_codes = scheme.is_some_and(|scheme| scheme != Scheme::Comtrade);
        for (number, code) in scheme.into_iter().flat_map(state_numbers) {
            let named = if code == countries::AGGREGATE {
                Named::Aggregate
            } else {
                Named::Place(code.into())
            };
            gazetteer.exact.entry(number.into()).or_insert(named);
        }
        gazetteer
    }

    /// What a spelling was added as.
    pub(crate) fn own(&self, text: &str) -> Option<Named> {
        // Spreadsheets drop the leading zeros of numeric codes.
        let unpadded = || {
            let digits = text.trim_end_matches(".0").trim_start_matches('0');
            let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
            is_number.then(|| {
                self.exact.iter().find(|entry| entry.0.trim_start_matches('0') == digits)
            })?
        };
        let found = self.exact.get(text).or_else(|| self.loose.get(&loosely(text)));
        found.or_else(|| Some(unpadded()?.1)).cloned()
    }

    pub(crate) fn resolve(&self, text: &str) -> Named {
        let is_code = || text.len() <= 3 || text.parse::<f64>().is_ok();
        let text = if self.exact.contains_key(text) { text } else { without_role(text) };
        match self.own(text) {
            Some(named) => named,
            None if !self.world && aggregates::is_remainder(text) => Named::Aggregate,
            None if self.has_own_codes && is_code() => Named::Unknown,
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
        self.loose.contains_key(&loosely(text)) || self.world && countries::is_alias(text)
    }

    /// The label of the place that an unknown name is probably a slip for.
    pub(crate) fn nearest(&self, text: &str) -> Option<String> {
        if self.world {
            return countries::nearest(text).map(str::to_owned);
        }
        match spelling::nearest(&loosely(text.get(..200).unwrap_or(text)), self.loose.iter())? {
            Named::Place(label) => Some(label.clone()),
            _ => None,
        }
    }

    /// That place, for people.
    pub(crate) fn suggest(&self, text: &str) -> Option<String> {
        let label = self.nearest(text)?;
        let name = countries::english_name(&label).filter(|_| self.world);
        Some(name.map_or(label.clone(), |name| format!("{name} ({label})")))
    }

    /// The labels of the places that share a name.
    pub(crate) fn sharers(&self, text: &str) -> Option<String> {
        self.shared.get(&loosely(text)).map(|labels| labels.join(" and "))
    }

    pub(crate) fn describe_unknown(&self, text: &str) -> String {
        if let Some(labels) = self.sharers(text) {
            return format!("'{text}' is the name of {labels}; use a label");
        }
        let what = if self.world { "country" } else { "place" };
        let suggestion = self.suggest(text).map(|name| format!("; did you mean {name}?"));
        let hint = match text {
            "NA" if self.world => {
                "; it is a missing code here, since Namibia is NA only among two-letter codes"
            }
            _ if self.world && text.parse::<u32>().is_ok() => {
                "; if the numbers are not the UN's, give their `codes`"
            }
            _ => "",
        };
        format!("unknown {what} '{text}'{}", suggestion.as_deref().unwrap_or(hint))
    }
}
