//! Finds the columns that name places, and joins a name with the code beside it.

use std::collections::{BTreeMap, BTreeSet};

use super::column::{Column, Origin};
use super::grid::{Cell, EMPTY, Values};
use super::numbers::Numeral;
use crate::places::countries::{is_bare_korea, is_bare_micronesia};
use crate::places::spelling::{folded, mentions, without_role, words};
use crate::places::{Gazetteer, Named};

// The words for each role that a place can have, with the tidy name first.
pub(crate) const ORIGIN: &[&str] = &["origin", "origine", "origen", "herkunft", "herkunftsland"];
pub(crate) const DESTINATION: &[&str] = &["destination", "destino", "destinazione", "zielland"];
pub(crate) const BIRTH: &[&str] =
    &["birth", "birthplace", "naissance", "nacimiento", "geburtsland", "fodelseland"];
pub(crate) const RESIDENCE: &[&str] = &["residence", "residencia", "asylum", "asile", "asilo"];
const ROLES: [&[&str]; 4] = [ORIGIN, DESTINATION, BIRTH, RESIDENCE];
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

/// Conflict research heads its own codes so, and many of them are other countries' in ISO's lists.
const STATE_CODES: &[&str] = &[
    "ccode", "ccode1", "ccode2", "cowcode", "cown", "cow", "gwno", "gwnoa", "gwcode", "gwn",
    "gwid", "stateabb", "state1no", "state2no", "state1ab", "state2ab", "stateno",
];

/// One place in each row, given by one column or by several that agree.
#[derive(Clone)]
pub(crate) struct PlaceColumns {
    pub(crate) name: String,
    /// The most trusted first.
    pub(super) parts: Vec<Part>,
}

#[derive(Clone)]
pub(super) struct Part {
    pub(super) column: usize,
    pub(super) meanings: BTreeMap<Cell, Named>,
    pub(super) is_code: bool,
    /// What was assumed of its names.
    pub(super) note: Option<String>,
}

impl Part {
    pub(super) fn new(
        at: usize,
        column: &Column,
        values: &Values,
        places: &Gazetteer,
        has_scheme: bool,
    ) -> Self {
        let cells = column.distinct(usize::MAX);
        let is_foreign = !has_scheme && mentions(&column.name, STATE_CODES);
        let resolve = |text: &str| match is_foreign && text.len() <= 3 {
            true => places.own(text).unwrap_or(Named::Unknown),
            false => places.resolve(text),
        };
        let mut meanings: BTreeMap<_, _> =
            cells.iter().map(|&cell| (cell, resolve(values.text(cell)))).collect();
        let is_ours = |cell: &Cell| places.own(values.text(*cell)).is_none();
        let spelt = |test: &dyn Fn(&str) -> bool| {
            Vec::from_iter(
                cells.iter().copied().filter(|&cell| test(values.text(cell))).filter(is_ours),
            )
        };
        // `NA` is Namibia only among codes of two letters.
        let countries = meanings.iter().filter(|entry| matches!(entry.1, Named::Place(_)));
        let others = countries.map(|entry| values.text(*entry.0)).filter(|&text| text != "NA");
        let (short, long): (Vec<_>, Vec<_>) =
            others.partition(|text| text.len() == 2 && !Numeral::of(text).is_number());
        if short.len() < long.len() {
            meanings
                .extend(spelt(&|text| text == "NA").into_iter().map(|cell| (cell, Named::Unknown)));
        }
        let (korea, mut note) = (places.resolve("KOR"), None);
        if matches!(korea, Named::Place(_)) && !meanings.values().any(|named| *named == korea) {
            for cell in spelt(&is_bare_korea) {
                note = Some(format!("read '{}' as South Korea", values.text(cell)));
                meanings.insert(cell, korea.clone());
            }
        }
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
            2 * cells.iter().filter(|&&cell| is_code(values.text(cell))).count() > cells.len();
        Self { column: at, meanings, is_code, note }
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
            || mentions(&column.name, STATE_CODES)
            || ROLES.iter().any(|role| mentions(&column.name, role));
        let places = self.count(|named| matches!(named, Named::Place(_)));
        let texts = || self.meanings.keys().map(|&cell| values.text(cell));
        if 2 * texts().filter(|text| Numeral::of(text).is_number()).count() >= self.meanings.len() {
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

impl PlaceColumns {
    /// Trusts this column first, and the others only for names that it does not know.
    pub(crate) fn led_by(mut self, column: usize) -> Self {
        self.parts.sort_by_key(|part| part.column != column);
        self
    }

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
    has_scheme: bool,
) -> Vec<PlaceColumns> {
    // Far more distinct values than a panel has places are measurements.
    let most = 3 * migflux_runtime::Panel::MAX_PLACES;
    let could_be = |&at: &usize| {
        columns[at].distinct(most).len() < most && columns[at].origin != Origin::Values
    };
    let parts = candidates
        .filter(could_be)
        .map(|at| Part::new(at, &columns[at], values, places, has_scheme));
    let (sure, unsure): (Vec<_>, Vec<_>) = parts.partition(|part| {
        columns[part.column].origin == Origin::PlaceHeadings
            || part.stands_alone(&columns[part.column], values)
    });
    // A matrix of places that are not known has its headings' labels in its rows too.
    let headings = sure.iter().find(|part| columns[part.column].origin == Origin::PlaceHeadings);
    let labels = |part: &Part| {
        BTreeSet::from_iter(
            part.meanings.keys().map(|&cell| folded(without_role(values.text(cell)))),
        )
    };
    let across = headings.map(labels).filter(|_| sure.len() == 1).unwrap_or_default();
    let (mut rows, unsure): (Vec<_>, Vec<_>) = unsure
        .into_iter()
        .partition(|part| !across.is_empty() && labels(part).intersection(&across).count() > 1);
    rows.extend(sure);
    let (sure, mut axes) = (rows, Vec::<PlaceColumns>::new());
    for (part, alone) in sure
        .into_iter()
        .map(|part| (part, true))
        .chain(unsure.into_iter().map(|part| (part, false)))
    {
        match axes.iter_mut().find(|axis| axis.parts[0].agrees_with(&part, columns)) {
            Some(axis) => axis.parts.push(part),
            None if alone => axes.push(PlaceColumns { name: String::new(), parts: vec![part] }),
            None => {}
        }
    }
    name(&mut axes, columns, values);
    for axis in &mut axes {
        // A publisher's own codes, as UNHCR's, only partly look like ISO's.
        axis.parts
            .sort_by_key(|part| (!(part.is_code && part.known_share() >= 0.85), part.is_code));
    }
    axes
}

/// The role that every label ends with, as "Quebec, province of origin" does.
fn role_in_labels(part: &Part, values: &Values) -> Option<&'static str> {
    let ends_with = |role: &str| {
        part.meanings
            .keys()
            .map(|&cell| values.text(cell))
            .all(|text| without_role(text) != text && text.ends_with(role))
    };
    ROLES.iter().map(|role| role[0]).find(|role| ends_with(role))
}

fn name(axes: &mut [PlaceColumns], columns: &[Column], values: &Values) {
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
            // The corner of a matrix may speak of the headings beside it.
            (_, _) if let Some(role) = role_in_labels(&axis.parts[0], values) => role.into(),
            ([], _) => "rows".into(),
            ([word], _) => word.clone(),
            (_, Some(role)) if !names.iter().any(|name| name == role[0]) => role[0].into(),
            _ => heading.name.clone(),
        };
        names.push(name);
    }
    axes.iter_mut().zip(names).for_each(|(axis, name)| axis.name = name);
}

fn is_code(text: &str) -> bool {
    text.len() <= 3 || text.bytes().all(|byte| byte.is_ascii_digit())
}
