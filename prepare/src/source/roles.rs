//! Refuses a column whose heading says that its places have another role than they are read in.

use migflux_runtime::{Error, Result};

use super::{Columns, Reading};
use crate::places::spelling::mentions;
use crate::places::{Gazetteer, Named};
use crate::table::{BIRTH, DESTINATION, ORIGIN, RESIDENCE, Table};

const CITIZENSHIP: &[&str] = &[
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
    "bpl",
];

pub(super) fn check(
    table: &Table,
    columns: &Columns,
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
    for (axis, &role) in columns.axes.iter().zip(reading.places) {
        // Publishers of stocks call the birth "origin", and the residence "destination".
        let (own, others): (&[_], &[_]) = match role {
            "origin" => (&[ORIGIN, RESIDENCE], &[DESTINATION, BIRTH, CITIZENSHIP]),
            "destination" | "residence" => {
                (&[DESTINATION, RESIDENCE], &[ORIGIN, BIRTH, CITIZENSHIP])
            }
            "birth" => (&[BIRTH, ORIGIN, CITIZENSHIP], &[DESTINATION, RESIDENCE]),
            _ => continue,
        };
        if let Some(at) =
            Table::columns_of(axis).next().filter(|&at| says(at, others) && !says(at, own))
        {
            let advice = match role {
                "origin" if !says(at, &[DESTINATION]) => {
                    "flows are by previous residence, and arrivals by birth or citizenship can only be scored, by `migflux evaluate`"
                }
                _ => "check the order of `places`",
            };
            return refuse(
                at,
                &format!("would be read as the {role}, which its heading denies; {advice}"),
            );
        }
    }
    for (at, values) in columns.filters.iter().filter(|_| !reading.places.contains(&"birth")) {
        let names_place = |text: &String| matches!(places.resolve(text), Named::Place(_));
        if says(*at, &[BIRTH, CITIZENSHIP]) && values.iter().any(names_place) {
            return refuse(*at, "chooses some of the movers, who would be read as all of them");
        }
    }
    Ok(())
}
