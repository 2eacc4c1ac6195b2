//! A lever as users write it, with the cells of a table of sums.

use migflux_runtime::sums::{Places, Quantity, Sum};
use migflux_runtime::{Action, Error, Lever, Panel, Result};
use serde::Deserialize;

use super::cells;
use super::places::PlaceCells;
use crate::places::Gazetteer;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LeverEntry {
    scale: Option<f64>,
    cap: Option<f64>,
    birth: Option<Cell>,
    origin: Option<Cell>,
    destination: Option<Cell>,
    year: Option<Cell>,
    sex: Option<Cell>,
    age: Option<Cell>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a text, a whole number or a list of texts")]
enum Cell {
    Text(String),
    Number(i64),
    Several(Vec<String>),
}

impl Cell {
    fn text(&self) -> String {
        match self {
            Self::Text(text) => text.trim().into(),
            Self::Number(number) => number.to_string(),
            // An empty list names no place, whereas an empty cell means all.
            Self::Several(texts) if texts.is_empty() => ";".into(),
            Self::Several(texts) => texts.join(";"),
        }
    }
}

/// A lever from JSON with the keys of a scenario's `[[levers]]`.
///
/// # Errors
/// [`Error::Invalid`].
pub fn lever_from_json(json: &str, panel: &Panel) -> Result<Lever> {
    let entry = serde_json::from_str::<LeverEntry>(json).map_err(|cause| cause.to_string());
    entry.and_then(|own| own.resolve(panel)).map_err(|cause| Error::invalid("the lever", cause))
}

impl LeverEntry {
    pub(crate) fn resolve(&self, panel: &Panel) -> Result<Lever, String> {
        let mut lever = match (self.scale, self.cap) {
            (Some(by), None) => Lever::new(Action::Scale(by)),
            (None, Some(most)) => Lever::new(Action::Cap(most)),
            _ => return Err("give exactly one of scale and cap".into()),
        };
        let text = |cell: &Option<Cell>| cell.as_ref().map(Cell::text).unwrap_or_default();
        if cells::sex(&text(&self.sex))?.is_some() || cells::ages(&text(&self.age))?.is_some() {
            return Err(
                "a lever cannot choose by sex or age, which are only shares of the flows".into()
            );
        }
        let known = PlaceCells::new(panel, Gazetteer::of_panel(panel));
        let places = |cell| known.read(&text(cell)).map_err(|refusal| refusal.cause);
        let all = [places(&self.birth)?, places(&self.origin)?, places(&self.destination)?];
        if all[1..].contains(&Places::Foreign) {
            return Err("only a birth can be foreign".into());
        }
        lever.foreign = all[0] == Places::Foreign;
        let labels =
            |own: Places| Some(own.listed()?.iter().map(|&at| panel.places[at].clone()).collect());
        [lever.births, lever.origins, lever.destinations] = all.map(labels);
        if let Some(year) = &self.year {
            lever.years = Some(
                Sum::new(Quantity::Flow, cells::period(&year.text(), Quantity::Flow)?).years(),
            );
        }
        Ok(lever)
    }
}
