//! A cell of places: codes, names and the panel's regions, joined by semicolons.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};

use migflux_runtime::PanelData;
use migflux_runtime::axes::Place;
use migflux_runtime::sums::Places;

use super::cells::means_all;
use crate::places::spelling::loosely;
use crate::places::{Gazetteer, Named};

pub(super) const FOREIGN: &str = "foreign";
/// After a name that both a region and a place have.
const REGION_MARK: &str = "(region)";
const WORLD_REGIONS: &str = include_str!("../../data/regions.txt");

/// Why a row cannot be taken.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub(super) cause: String,
    /// The row is sound, but of places or years that the panel does not have.
    pub(super) is_outside: bool,
}

impl Refusal {
    pub(super) fn outside(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), is_outside: true }
    }
}

impl From<String> for Refusal {
    fn from(cause: String) -> Self {
        Self { cause, is_outside: false }
    }
}

/// A panel's places and regions by every name.
pub(super) struct PlaceCells<'a> {
    pub(super) gazetteer: Gazetteer,
    pub(super) positions: BTreeMap<&'a str, Place>,
    regions: BTreeMap<String, Vec<Place>>,
    known: RefCell<HashMap<String, Result<Places, Refusal>>>,
}

impl<'a> PlaceCells<'a> {
    pub(super) fn new(panel: &'a PanelData, gazetteer: Gazetteer) -> Self {
        let mut regions = BTreeMap::<_, Vec<_>>::new();
        for (place, region) in panel.all_places().zip(&panel.regions) {
            regions.entry(loosely(region)).or_default().push(place);
        }
        let positions = panel.places.iter().map(String::as_str).zip(panel.all_places()).collect();
        if !panel.of_regions {
            for (name, members) in world_regions(&positions) {
                regions.entry(name).or_insert(members);
            }
        }
        Self { gazetteer, positions, regions, known: RefCell::default() }
    }

    pub(super) fn read(&self, text: &str) -> Result<Places, Refusal> {
        if let Some(places) = self.known.borrow().get(text) {
            return places.clone();
        }
        let places = self.selection(text);
        self.known.borrow_mut().insert(text.to_owned(), places.clone());
        places
    }

    fn selection(&self, text: &str) -> Result<Places, Refusal> {
        // A label, a name or a region may itself have a semicolon, or be one of our words.
        if self.gazetteer.own(text).is_some_and(|named| named != Named::Aggregate)
            || self.regions.contains_key(&loosely(text))
        {
            if !text.contains(';') || self.positions.contains_key(text) {
                return Ok(self.named(text)?.into_iter().collect());
            }
        } else if means_all(text) {
            return Ok(Places::All);
        } else if text.eq_ignore_ascii_case(FOREIGN) {
            return Ok(Places::Foreign);
        }
        let mut places = Vec::new();
        for name in text.split(';').map(str::trim).filter(|name| !name.is_empty()) {
            places.extend(self.named(name)?);
        }
        match places.is_empty() {
            true => Err(format!("the selection is empty: '{text}' names no place").into()),
            false => Ok(places.into_iter().collect()),
        }
    }

    fn named(&self, name: &str) -> Result<Vec<Place>, Refusal> {
        if let Some(&place) = self.positions.get(name) {
            return Ok(vec![place]);
        }
        let marked =
            name.strip_suffix(REGION_MARK).and_then(|name| self.regions.get(&loosely(name)));
        let named = self.gazetteer.resolve(name);
        let place = match &named {
            Named::Place(label) => self.positions.get_key_value(label.as_str()),
            _ => None,
        };
        match (marked, self.regions.get(&loosely(name)), place) {
            (Some(region), ..) | (_, Some(region), None) => Ok(region.clone()),
            (_, Some(region), Some((label, &place))) if *region != [place] => Err(format!(
                "'{name}' is both a place and a region; write {label} or '{name} {REGION_MARK}'"
            )
            .into()),
            (.., Some((_, &place))) => Ok(vec![place]),
            _ => Err(match named {
                Named::Place(_) => Refusal::outside(format!("unknown place '{name}': the panel does not have it")),
                Named::Aggregate => format!(
                    "unknown place '{name}': it is a group, but no region of the panel; join its places by ';'"
                )
                .into(),
                Named::Unknown => self.gazetteer.describe_unknown(name).into(),
            }),
        }
    }
}

/// The UN's regions of which the panel has every member. A part would pass for the whole.
fn world_regions(
    positions: &BTreeMap<&str, Place>,
) -> impl Iterator<Item = (String, Vec<Place>)> + use<> {
    let mut regions = BTreeMap::<_, Vec<_>>::new();
    let lines = WORLD_REGIONS.lines().filter(|line| !line.starts_with('#'));
    for (names, members) in lines.filter_map(|line| line.split_once(": ")) {
        for name in names.split(';') {
            let places = members.split(' ').map(|code| positions.get(code).copied());
            regions.entry(loosely(name)).or_default().extend(places);
        }
    }
    regions.into_iter().filter_map(|(name, places)| Some((name, Option::from_iter(places)?)))
}
