//! Refuses a column whose heading says that its places have another role than they are read in.

use migflux_runtime::{Error, Result};

use super::Reading;
use crate::places::spelling::folded;
use crate::places::{Gazetteer, Named};
use crate::table::{BIRTH, DESTINATION, ORIGIN, PlaceColumns, RESIDENCE, Table};

pub(crate) const CITIZENSHIP: &[&str] = &[
    "citizen",
    "citizenship",
    "nationality",
    "nationalite",
    "nacionalidad",
    "cittadinanza",
    "staatsangehorigkeit",
    "medborgarskap",
    "born",
    "cob",
    "pob",
    "ciudadania",
    "nascimento",
    "geboorteland",
    "bpl",
];

const FROM: &[&str] = &["from", "orig", "previous", "prev"];
const TO: &[&str] = &["to", "dest", "next"];

/// A long word may be run together with others, as in `CountryOfBirth`, or be a plural.
fn mentions(heading: &str, list: &[&str]) -> bool {
    let heading = folded(heading);
    list.iter().any(|word| match word.len() {
        ..5 => heading.split(' ').any(|own| own == *word),
        _ => heading.contains(word.trim_end_matches('y')),
    })
}

pub(super) fn check(
    table: &Table,
    axes: &[PlaceColumns],
    filters: &[(usize, Vec<String>)],
    places: &Gazetteer,
    reading: &Reading,
) -> Result<()> {
    let says = |at: usize, lists: &[&[&str]]| {
        lists.iter().any(|words| mentions(&table.columns[at].name, words))
    };
    let refuse = |at: usize, cause: &str| {
        let (name, title) = (&table.columns[at].name, reading.title);
        Err(Error::invalid(
            table.path.display(),
            format_args!("{title}: the column '{name}' {cause}"),
        ))
    };
    for (axis, &role) in axes.iter().zip(reading.places) {
        // Publishers of stocks call the birth "origin", and the residence "destination".
        let (own, others): (&[_], &[_]) = match role {
            "origin" => (&[ORIGIN, FROM, RESIDENCE], &[DESTINATION, TO, BIRTH, CITIZENSHIP]),
            "residence" => (&[DESTINATION, TO, RESIDENCE], &[ORIGIN, FROM, BIRTH, CITIZENSHIP]),
            "destination" => (&[DESTINATION, TO], &[ORIGIN, FROM, BIRTH, CITIZENSHIP]),
            "birth" => (&[BIRTH, ORIGIN, FROM, CITIZENSHIP], &[DESTINATION, TO, RESIDENCE]),
            _ => continue,
        };
        if let Some(at) =
            Table::columns_of(axis).next().filter(|&at| says(at, others) && !says(at, own))
        {
            let advice = match role {
                "origin" if !says(at, &[DESTINATION, TO]) => {
                    "[[flows]] are by previous residence, so give arrivals by birth or citizenship as [[observations]]"
                }
                _ => "check the order of `places`",
            };
            return refuse(
                at,
                &format!("would be read as the {role}, which its heading denies; {advice}"),
            );
        }
    }
    for (at, values) in filters.iter().filter(|_| !reading.places.contains(&"birth")) {
        let names_place = |text: &String| matches!(places.resolve(text), Named::Place(_));
        if says(*at, &[BIRTH, CITIZENSHIP]) && values.iter().any(names_place) {
            return refuse(*at, "chooses some of the movers, who would be read as all of them");
        }
    }
    Ok(())
}
