//! Places as callers name them, and a run as they are shown it.

use std::collections::BTreeMap;

use migflux_prepare::{Key, PlaceNames, Question, SumsTable};
use migflux_publish::Selection;
use migflux_runtime::{Edge, Error, Panel, Provenance, Result};

/// A name that fits no place is left for the run to refuse.
pub fn labels_of_births(panel: &Panel, births: Vec<String>) -> Vec<String> {
    let known = PlaceNames::new(&panel.places, &panel.names);
    births.into_iter().map(|name| known.label(&name).unwrap_or(name)).collect()
}

/// From the labels of a birth, an origin and a destination.
///
/// # Errors
/// If the panel lacks one.
pub fn edges(panel: &Panel, labels: &[[String; 3]]) -> Result<Vec<Edge>> {
    let find = |labels: &[String; 3]| {
        let edge = panel.edge(&labels[0], &labels[1], &labels[2]);
        edge.ok_or_else(|| Error::Mismatch(format!("the panel lacks one of the places {labels:?}")))
    };
    labels.iter().map(find).collect()
}

/// The rows from a first to a last year that name one of `countries`, by any of their names.
///
/// # Errors
/// If one is not among the `places`.
pub fn selection(
    years: Option<[i32; 2]>,
    countries: Option<Vec<String>>,
    places: &[String],
    names: &[String],
) -> Result<Selection> {
    let mut selection = Selection::default();
    if let Some([first, last]) = years {
        selection = selection.years(first..=last);
    }
    if let Some(countries) = countries {
        let known = PlaceNames::new(places, names);
        selection = selection
            .countries(countries.iter().map(|name| known.label(name)).collect::<Result<Vec<_>>>()?);
    }
    Ok(selection)
}

/// With its caveat.
pub fn provenance(run: &Provenance) -> serde_json::Value {
    let mut json = serde_json::json!(run);
    json["caveat"] = run.caveat().into();
    json
}

/// A question from a table or else from cells by their columns' names, and the columns to give it `by`.
///
/// # Errors
/// [`Error::Mismatch`] for an unknown name, or for both a table and cells.
pub fn question(
    sums: Option<SumsTable>,
    cells: BTreeMap<String, String>,
    by: &[String],
) -> Result<(Question, Vec<Key>)> {
    let key = |name: &str| {
        name.parse().map_err(|_| Error::Mismatch(format!("a sum has no column '{name}'")))
    };
    let question = match sums {
        Some(_) if !cells.is_empty() => {
            return Err(Error::Mismatch("give either `sums` or the cells of one sum".into()));
        }
        Some(table) => Question::Table(table),
        None => Question::Cells(
            cells.into_iter().map(|(name, text)| Ok((key(&name)?, text))).collect::<Result<_>>()?,
        ),
    };
    Ok((question, by.iter().map(|name| key(name)).collect::<Result<_>>()?))
}
