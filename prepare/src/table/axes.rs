//! Finds the columns that name places, and joins a name with the code beside it.

use std::collections::{BTreeMap, BTreeSet};

use super::grid::{Cell, EMPTY, Values};
use super::numbers::Reading;
use super::{Column, Origin};
use crate::places::countries::is_bare_micronesia;
use crate::places::spelling::{mentions, words};
use crate::places::{Gazetteer, Named};

/// The words for each role that a place can have, with the tidy name first.
const ROLES: [&[&str]; 4] = [
    &["origin", "origine", "origen", "herkunft", "herkunftsland"],
    &["destination", "destino", "destinazione", "zielland"],
    &["birth", "birthplace", "naissance", "nacimiento", "geburtsland", "fodelseland"],
    &["residence", "residencia", "asylum", "asile", "asilo"],
];
const PLACE_WORDS: &[&str] = &[
    "country",
    "pays",
    "pais",
    "land",
    "place",
    "geo",
    "location",
    "area",
    "entity",
    "iso",
    "iso2",
    "iso3",
    "m49",
    "citizen",
    "citizenship",
    "partner",
    "reporter",
    "exporter",
    "importer",
    "from",
    "to",
];
/// Eurostat's unit `NR` is not Nauru, nor its flag `be` Belgium.
const OTHER_WORDS: &[&str] = &[
    "unit", "units", "flag", "flags", "status", "freq", "sex", "note", "notes", "type", "currency",
    "language",
];

/// One place in each row, given by one column or by several that agree.
#[derive(Clone)]
pub(crate) struct Axis {
    pub(crate) name: String,
    /// The most trusted first.
    pub(super) parts: Vec<Part>,
}

#[derive(Clone)]
pub(super) struct Part {
    pub(super) column: usize,
    pub(super) meanings: BTreeMap<Cell, Named>,
    pub(super) is_code: bool,
}

impl Part {
    pub(super) fn new(at: usize, column: &Column, values: &Values, places: &Gazetteer) -> Self {
        let cells = column.distinct(usize::MAX);
        let mut meanings: BTreeMap<_, _> =
            cells.iter().map(|&cell| (cell, places.resolve(values.text(cell)))).collect();
        let micronesia = Named::Place("FSM".into());
        let (bare, full): (Vec<Cell>, Vec<Cell>) = cells
            .iter()
            .filter(|&cell| meanings[cell] == micronesia)
            .partition(|&&cell| is_bare_micronesia(values.text(cell)));
        // Beside the country's full name, the short one is the region.
        if full.iter().any(|&cell| values.text(cell).len() > 3) {
            meanings.extend(bare.into_iter().map(|cell| (cell, Named::Aggregate)));
        }
        let is_code =
            2 * cells.iter().filter(|&&cell| values.text(cell).len() <= 3).count() > cells.len();
        Self { column: at, meanings, is_code }
    }

    fn count(&self, wanted: impl Fn(&Named) -> bool) -> usize {
        self.meanings.values().filter(|named| wanted(named)).count()
    }

    fn known_share(&self) -> f64 {
        self.count(|named| *named != Named::Unknown) as f64 / self.meanings.len().max(1) as f64
    }

    /// Whether the column names places, on its own evidence.
    fn stands_alone(&self, column: &Column, values: &Values) -> bool {
        let hinted = mentions(&column.name, PLACE_WORDS)
            || ROLES.iter().any(|role| mentions(&column.name, role));
        let places = self.count(|named| matches!(named, Named::Place(_)));
        let texts = || self.meanings.keys().map(|&cell| values.text(cell));
        if 2 * texts().filter(|text| Reading::of(text).is_number()).count() >= self.meanings.len() {
            // Over a quarter of the numbers under 900 are some country's code.
            let unknown = self.count(|named| *named == Named::Unknown);
            return if hinted {
                places > unknown && 3 * places >= self.meanings.len()
            } else {
                places >= 8 && places >= 9 * unknown && 2 * places > self.meanings.len()
            };
        }
        let short = texts().all(|text| text.len() <= 2);
        let common = 4 * places >= self.meanings.len()
            && self.known_share() >= 0.6
            && (!short || places > 1);
        places > 0
            && ((hinted && self.known_share() >= 0.3)
                || (common && !mentions(&column.name, OTHER_WORDS)))
    }

    /// Whether two columns name the same place in each row.
    fn agrees_with(&self, other: &Self, columns: &[Column]) -> bool {
        let cells = columns[self.column].cells.iter().zip(&columns[other.column].cells);
        let mut pairs = BTreeSet::new();
        for pair in cells.filter(|(a, b)| **a != EMPTY && **b != EMPTY) {
            if pairs.insert(pair) && pairs.len() > self.meanings.len() + other.meanings.len() {
                return false;
            }
        }
        let places = pairs.into_iter().map(|(a, b)| (&self.meanings[a], &other.meanings[b]));
        let same: Vec<bool> = places
            .filter(|pair| matches!(pair, (Named::Place(_), _) | (_, Named::Place(_))))
            .map(|(a, b)| a == b)
            .collect();
        let needed = if self.is_code == other.is_code && same.len() < 20 { 0.99 } else { 0.4 };
        same.iter().filter(|&&same| same).count() as f64 > needed * same.len() as f64
    }
}

impl Axis {
    pub(super) fn has(&self, column: usize) -> bool {
        self.parts.iter().any(|part| part.column == column)
    }
}

/// `candidates` are the positions of the columns that could name places.
pub(super) fn find(
    columns: &[Column],
    candidates: impl Iterator<Item = usize>,
    values: &Values,
    places: &Gazetteer,
) -> Vec<Axis> {
    // Far more distinct values than a panel has places are measurements.
    let most = 3 * migflux_runtime::Panel::MAX_PLACES;
    let could_be = |&at: &usize| {
        columns[at].distinct(most).len() < most && columns[at].origin != Origin::Values
    };
    let parts = candidates.filter(could_be).map(|at| Part::new(at, &columns[at], values, places));
    let (sure, unsure): (Vec<_>, Vec<_>) = parts.partition(|part| {
        columns[part.column].origin == Origin::PlaceHeadings
            || part.stands_alone(&columns[part.column], values)
    });
    let mut axes: Vec<Axis> = Vec::new();
    for (part, alone) in sure
        .into_iter()
        .map(|part| (part, true))
        .chain(unsure.into_iter().map(|part| (part, false)))
    {
        match axes.iter_mut().find(|axis| axis.parts[0].agrees_with(&part, columns)) {
            Some(axis) => axis.parts.push(part),
            None if alone => axes.push(Axis { name: String::new(), parts: vec![part] }),
            None => {}
        }
    }
    name(&mut axes, columns);
    for axis in &mut axes {
        // A publisher's own codes, as UNHCR's, only partly look like ISO's.
        axis.parts
            .sort_by_key(|part| (!(part.is_code && part.known_share() >= 0.85), part.is_code));
    }
    axes
}

fn name(axes: &mut [Axis], columns: &[Column]) {
    let mut names: Vec<String> = Vec::new();
    for axis in &*axes {
        let heading = &columns[axis.parts[0].column];
        let role = ROLES
            .iter()
            .find(|role| axis.parts.iter().any(|part| mentions(&columns[part.column].name, role)));
        let opposite = names
            .last()
            .and_then(|last| ROLES.iter().position(|role| role[0] == last))
            .map(|at| ROLES[at ^ 1][0]);
        let name = match (&words(&heading.name)[..], role) {
            _ if axes.len() == 1 => "country".into(),
            _ if heading.origin == Origin::PlaceHeadings => opposite.unwrap_or("columns").into(),
            ([], _) => "rows".into(),
            ([word], _) => word.clone(),
            (_, Some(role)) if !names.iter().any(|name| name == role[0]) => role[0].into(),
            _ => heading.name.clone(),
        };
        names.push(name);
    }
    axes.iter_mut().zip(names).for_each(|(axis, name)| axis.name = name);
}
