//! Tables read against a panel's places, with no recipe.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_runtime::{Error, PanelData, Result};

use crate::ReadOptions;
use crate::places::{Gazetteer, Named};
use crate::table::{Axis, Table};

/// The headings that the column of values may have, if there are several columns of numbers.
const VALUES: [&str; 6] = ["flow", "net_migration", "stock", "mean", "value", "estimate"];
/// Columns that tell sources apart.
const SOURCES: [&str; 2] = ["source", "definition"];

/// A table of values by year and by one or two of a panel's places.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Labelled {
    /// The first that the table has of birth and destination, origin and destination, birth and
    /// residence, or else `country` alone.
    pub roles: Vec<&'static str>,
    /// The rows that have a value.
    pub rows: Vec<LabelledRow>,
    /// Rows left out because they name an aggregate or a place outside the panel.
    pub dropped: usize,
}

/// One row of a [`Labelled`] table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LabelledRow {
    /// The year.
    pub year: i32,
    /// Positions in the panel; a lone place stands twice.
    pub places: [usize; 2],
    /// The value.
    pub value: f64,
    /// The columns `source` and `definition`, or else the file's name.
    pub source: String,
}

struct Reader<'a> {
    table: Table,
    gazetteer: Gazetteer,
    positions: BTreeMap<&'a str, usize>,
}

impl<'a> Reader<'a> {
    fn open(path: &Path, panel: &'a PanelData) -> Result<Self> {
        let gazetteer = Gazetteer::of_panel(panel);
        let table = Table::open(path, &ReadOptions::default(), &gazetteer)?;
        Ok(Self {
            table,
            gazetteer,
            positions: panel.places.iter().map(String::as_str).zip(0..).collect(),
        })
    }

    fn place(&self, row: usize, axis: &Axis) -> Result<Option<usize>> {
        match self.table.place(row, axis) {
            (Named::Place(label), _) => Ok(self.positions.get(label.as_str()).copied()),
            (Named::Aggregate, _) => Ok(None),
            (Named::Unknown, text) => {
                Err(self.table.error(row, self.gazetteer.describe_unknown(text)))
            }
        }
    }

    fn axes(&self) -> Result<(Vec<&'static str>, Vec<Axis>)> {
        for roles in [["birth", "destination"], ["origin", "destination"], ["birth", "residence"]] {
            let [first, second] = roles.map(|role| self.table.axis(role, &self.gazetteer));
            if let (Some(first), Some(second), ..=2) = (first?, second?, self.table.axes.len()) {
                return Ok((roles.into(), vec![first, second]));
            }
        }
        match &self.table.axes[..] {
            [only] => Ok((vec!["country"], vec![only.clone()])),
            _ => Err(self.table.lacks(
                "pair of columns such as origin and destination, nor a single column of places",
            )),
        }
    }
}

impl Labelled {
    /// Reads a table in any supported form.
    ///
    /// # Errors
    /// An unknown name, a bad number, a negative count or a conflicting duplicate, with its line.
    pub fn read(path: impl AsRef<Path>, panel: &PanelData) -> Result<Self> {
        let reader = Reader::open(path.as_ref(), panel)?;
        let (table, (roles, axes)) = (&reader.table, reader.axes()?);
        let named = |names: &[&str]| {
            names
                .iter()
                .filter_map(|name| table.column(name).transpose())
                .collect::<Result<Vec<_>>>()
        };
        let numeric: Vec<_> =
            (0..table.columns.len()).filter(|&at| table.columns[at].numeric).collect();
        let value = named(&VALUES)?
            .first()
            .copied()
            .or(numeric.first().copied().filter(|_| numeric.len() == 1));
        let value = value.ok_or_else(|| {
            table.lacks("single column of numbers, nor one named flow, stock or value")
        })?;
        let (year, sources) =
            (table.year.ok_or_else(|| table.lacks("column of years"))?, named(&SOURCES)?);
        let file = path.as_ref().file_name().unwrap_or_default().to_string_lossy();

        let (mut labelled, mut seen) =
            (Self { roles, rows: Vec::new(), dropped: 0 }, BTreeMap::new());
        for row in 0..table.len() {
            let Some(value) = table.number(row, value)? else { continue };
            let (Some(first), Some(second)) =
                (reader.place(row, &axes[0])?, reader.place(row, &axes[axes.len() - 1])?)
            else {
                labelled.dropped += 1;
                continue;
            };
            let source =
                sources.iter().map(|&at| table.text(row, at)).collect::<Vec<_>>().join(", ");
            let (year, places) = (table.year(row, year)?, [first, second]);
            match seen.insert((year, places, source.clone()), (row, value)) {
                _ if value < 0.0 && axes.len() == 2 => {
                    return Err(table.error(row, format_args!("{value} is negative")));
                }
                Some((other, old)) if old != value => {
                    return Err(table.error(
                        row,
                        format_args!("{value} conflicts with {old} on {}", table.position(other)),
                    ));
                }
                Some(_) => {}
                None => labelled.rows.push(LabelledRow {
                    year,
                    places,
                    value,
                    source: if source.is_empty() { file.to_string() } else { source },
                }),
            }
        }
        Ok(labelled)
    }
}

/// The region of each of the panel's places, from a table with a column of places and `region`.
///
/// # Errors
/// If a place is unknown, has no region, or has two.
pub fn read_regions(path: impl AsRef<Path>, panel: &PanelData) -> Result<Vec<String>> {
    let reader = Reader::open(path.as_ref(), panel)?;
    let (table, region) = (&reader.table, reader.table.require("region")?);
    let axis = table
        .axes
        .iter()
        .find(|axis| Table::columns_of(axis).any(|at| at != region))
        .ok_or_else(|| table.lacks("column of the panel's places"))?;
    let mut regions = vec![""; panel.places.len()];
    for row in 0..table.len() {
        if let Some(place) = reader.place(row, axis)? {
            let old = std::mem::replace(&mut regions[place], table.text(row, region));
            if !old.is_empty() && old != regions[place] {
                return Err(
                    table.error(row, format_args!("{} is already in '{old}'", panel.places[place]))
                );
            }
        }
    }
    match regions.iter().position(|region| region.is_empty()) {
        Some(place) => Err(Error::invalid(
            table.path.display(),
            format_args!("{} has no region", panel.places[place]),
        )),
        None => Ok(regions.into_iter().map(str::to_owned).collect()),
    }
}
