//! Tables read against a panel's places, with no recipe.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use migflux_runtime::sums::{Definition, Observation, Observations, Period, Places, Sum};
use migflux_runtime::{Error, PanelData, Result};

use crate::places::spelling::near_twins;
use crate::places::{Gazetteer, Named};
use crate::source::{Columns, Reading, Setting, Source, Unknown};
use crate::table::Table;
use crate::{Evidence, ReadOptions, SumsTable};

/// The places of each `quantity`, in the order in which a table's headings are tried.
const QUANTITIES: [(&str, &[&str]); 4] = [
    ("flows_by_birth", &["birth", "destination"]),
    ("flows", &["origin", "destination"]),
    ("stocks", &["birth", "residence"]),
    ("net_migration", &["country"]),
];
/// The headings that the column of values may have, if there are several columns of numbers.
const VALUES: [&str; 6] = ["flow", "net_migration", "stock", "mean", "value", "estimate"];
/// Columns that tell sources apart.
const SOURCES: [&str; 2] = ["source", "definition"];

/// A table of sums, or one of values by year and by one or two of a panel's places.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Labelled {
    /// Their source is in the columns `source` and `definition`, or else it is the file's name.
    pub observations: Observations,
    /// Rows left out because they name an aggregate or a place outside the panel.
    pub dropped: usize,
    /// What was dropped, merged or chosen on the way.
    pub notes: Vec<String>,
}

impl Labelled {
    /// Reads a table in any supported form.
    ///
    /// # Errors
    /// Unknown names, a bad number, a negative count or a conflicting duplicate, with its line.
    pub fn read(path: impl AsRef<Path>, panel: &PanelData) -> Result<Self> {
        let (path, evidence) = (path.as_ref(), Evidence::new(panel));
        if !SumsTable::File(path.into()).has_sums() {
            return Self::of_source(Source::of_file(path), None, panel);
        }
        let (observations, notes) =
            evidence.stated(&SumsTable::File(path.into()), ReadOptions::default(), true)?;
        let notes = notes.iter().skip(1).map(|note| note.trim().to_owned()).collect();
        Ok(Self { observations, dropped: 0, notes })
    }

    /// Reads the table that an entry such as `{ file = "irs.csv", value = "n" }` describes, and gives
    /// its path too. The keys are those of a recipe's source, and `quantity`: `flows`,
    /// `flows_by_birth`, `stocks` or `net_migration`.
    ///
    /// # Errors
    /// As [`Self::read`], or if the entry is not such TOML.
    pub fn read_entry(entry: &str, panel: &PanelData) -> Result<(PathBuf, Self)> {
        let invalid = |cause: &dyn Display| Error::invalid(entry, cause);
        let value: toml::Value = entry.parse().map_err(|cause| invalid(&cause))?;
        let mut keys: toml::Table = value.try_into().map_err(|cause| invalid(&cause))?;
        let roles = keys.remove("quantity").map(|name| {
            let found = QUANTITIES.iter().find(|each| name.as_str() == Some(each.0));
            let names = QUANTITIES.map(|each| each.0).join(", ");
            found
                .map(|each| each.1)
                .ok_or_else(|| invalid(&format!("the quantity must be one of {names}")))
        });
        let source: Source = keys.try_into().map_err(|cause| invalid(&cause))?;
        Ok((source.file.clone(), Self::of_source(source, roles.transpose()?, panel)?))
    }

    fn of_source(
        mut source: Source,
        roles: Option<&'static [&'static str]>,
        panel: &PanelData,
    ) -> Result<Self> {
        let gazetteer = source.gazetteer(&Gazetteer::of_panel(panel));
        let table = source.open(Path::new(""), roles.unwrap_or_default(), &gazetteer)?;
        let roles = roles.map_or_else(|| find_roles(&source, &table, &gazetteer), Ok)?;
        if ![0, roles.len()].contains(&source.places.len()) {
            return Err(Error::invalid(
                table.path.display(),
                format_args!("`places` must name {} column(s)", roles.len()),
            ));
        }
        let named = |names: &[&str]| {
            names
                .iter()
                .filter_map(|name| table.column(name).transpose())
                .collect::<Result<Vec<_>>>()
        };
        if source.value.is_none() {
            source.value = named(&VALUES)?.first().map(|&at| table.columns[at].name.clone());
        }
        let reading = Reading {
            signed: roles.len() == 1,
            has_fixed_roles: true,
            ..Reading::new("the table", roles, true)
        };
        let mut columns = Columns::find(&source, &table, &gazetteer, &reading)?;
        if columns.year.is_none() && columns.fixed_year.is_none() {
            return Err(table.lacks("column of years"));
        }
        columns.apart = named(&SOURCES)?;
        let (positions, mut unknown) = (positions(panel), Unknown::default());
        let setting =
            Setting { gazetteer: &gazetteer, positions: &positions, outside: None, cut: None };
        let records = source.records(&table, &columns, &setting, &reading, &mut unknown);
        let mut records = unknown
            .error("in an entry such as { file = \"FILE\", ignore = [\"NAME\"] }")
            .map_or(records, Err)?;
        records.all.sort_by_key(|record| record.row);

        let file = source.file.file_name().unwrap_or_default().to_string_lossy();
        let mut observations = Observations::default();
        for record in &records.all {
            let names = Vec::from_iter(columns.apart.iter().map(|&at| table.text(record.row, at)));
            let source = Some(names.join(", ")).filter(|name| !name.is_empty());
            let definition =
                observations.define(Definition::of(source.unwrap_or_else(|| file.to_string())));
            let ((first, second), period) = (record.cell, Period::year(record.year));
            let sum = match roles {
                ["origin", _] => Sum::flow(period, first, second),
                ["birth", "destination"] => Sum::flow(period, Places::All, second).born_in(first),
                [_, _] => Sum::stock(period.start, second).born_in(first),
                _ => Sum::net(period, first),
            };
            observations.rows.push(Observation::new(sum, record.value, definition));
        }
        Ok(Self { observations, dropped: records.of_others, notes: records.notes })
    }
}

fn positions(panel: &PanelData) -> BTreeMap<String, usize> {
    panel.places.iter().cloned().zip(0..).collect()
}

/// Two places that are named otherwise than by their roles are those of flows.
fn find_roles(
    source: &Source,
    table: &Table,
    places: &Gazetteer,
) -> Result<&'static [&'static str]> {
    let [_, (_, flows), _, (_, net)] = QUANTITIES;
    for (_, roles) in &QUANTITIES[..3] {
        let is_found = match &source.places[..] {
            [] => {
                table.axes.len() <= 2
                    && table.axis(roles[0], places)?.is_some()
                    && table.axis(roles[1], places)?.is_some()
            }
            own => own == *roles,
        };
        if is_found {
            return Ok(roles);
        }
    }
    match (source.places.len(), table.axes.len()) {
        (1, _) | (0, 1) => Ok(net),
        (2.., _) => Ok(flows),
        _ => Err(table.lacks(
            "pair of columns such as origin and destination, nor a single column of places",
        )),
    }
}

/// The region of each of the panel's places, from a table with a column of places and `region`.
///
/// # Errors
/// If a place is unknown, has no region or has two, or if a region is spelt in two ways.
pub fn read_regions(path: impl AsRef<Path>, panel: &PanelData) -> Result<Vec<String>> {
    let (gazetteer, positions) = (Gazetteer::of_panel(panel), positions(panel));
    let mut source = Source::of_file(path.as_ref());
    source.value = Some("region".into());
    let table = source.open(Path::new(""), &[], &gazetteer)?;
    let region = table.require("region")?;
    let axis = table.axes.first().ok_or_else(|| table.lacks("column of the panel's places"))?;
    let mut regions = vec![String::new(); panel.places.len()];
    for row in 0..table.len() {
        let place = match table.place(row, axis) {
            (Named::Place(label), _) if let Some(&place) = positions.get(label) => place,
            (Named::Unknown, text) => {
                return Err(table.error(row, gazetteer.describe_unknown(text)));
            }
            _ => continue,
        };
        let old = std::mem::replace(&mut regions[place], table.text(row, region).to_owned());
        if !old.is_empty() && old != regions[place] {
            return Err(
                table.error(row, format_args!("{} is already in '{old}'", panel.places[place]))
            );
        }
    }
    let lacking = regions
        .iter()
        .position(String::is_empty)
        .map(|place| format!("{} has no region", panel.places[place]));
    match lacking.or_else(|| near_twins(&regions)) {
        Some(cause) => Err(Error::invalid(table.path.display(), cause)),
        None => Ok(regions),
    }
}
