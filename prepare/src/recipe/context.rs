//! The panel's places and years, which every table is read against.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Panel, PanelData, Result};

use super::format::{PlaceKind, Places, RecipeFile};
use crate::ReadOptions;
use crate::places::spelling::near_twins;
use crate::places::{Gazetteer, Named, countries};
use crate::source::Unknown;
use crate::table::{NamedColumns, Table};

pub(super) struct Context {
    recipe: PathBuf,
    pub(super) folder: PathBuf,
    pub(super) gazetteer: Gazetteer,
    pub(super) positions: BTreeMap<String, usize>,
    /// The position of the place that stands for everywhere else.
    pub(super) outside: Option<usize>,
    pub(super) unknown: Unknown,
    /// The panel so far.
    pub(super) data: PanelData,
    pub(super) summary: Vec<String>,
    /// No row of a later year is read, and later values are held.
    pub(super) cut: Option<i32>,
    /// The year after the last that observations may be of.
    pub(super) reported_until: i32,
}

impl Context {
    pub(super) fn new(path: &Path, recipe: &RecipeFile, folder: &Path) -> Result<Self> {
        let spec = &recipe.places;
        let known = match spec.kind {
            PlaceKind::Countries => Gazetteer::countries(),
            PlaceKind::Regions => Gazetteer::default(),
        };
        let mut gazetteer = known.with_spellings(&spec.rename, &spec.ignore);
        for name in
            spec.outside.iter().flat_map(|outside| outside.includes.iter().chain([&outside.label]))
        {
            gazetteer.add(name, Named::Place(name.clone()));
        }
        let table = Table::open(&folder.join(&spec.file), &options(spec), &gazetteer)?;
        let label = table.require(&spec.label)?;
        let [name, region] = [&spec.name, &spec.region]
            .map(|column| column.as_ref().map(|name| table.require(name)).transpose());
        let (name, region) = (name?, region?);

        // Sorted by label, so that the order of rows does not matter.
        let (mut rows, mut aggregates) = (BTreeMap::new(), 0);
        for row in 0..table.len() {
            let text = table.text(row, label);
            let place = match (spec.kind, gazetteer.resolve(text)) {
                _ if text.is_empty() => return Err(table.error(row, "the label is empty")),
                (PlaceKind::Regions, _) => text.to_owned(),
                (_, Named::Place(code)) => code,
                (_, Named::Aggregate) => {
                    aggregates += 1;
                    continue;
                }
                (_, Named::Unknown) => {
                    let advice = "(for places that are not countries, set kind = \"regions\")";
                    return Err(table.error(
                        row,
                        format_args!("{} {advice}", gazetteer.describe_unknown(text)),
                    ));
                }
            };
            if let Some(first) = rows.insert(place, Some(row)).flatten() {
                return Err(table.error(
                    row,
                    format_args!("'{text}' is already listed on {}", table.position(first)),
                ));
            }
        }
        let mut outside_name = String::new();
        if let Some(outside) = &spec.outside {
            outside_name.clone_from(outside.name.as_ref().unwrap_or(&outside.label));
            rows.entry(outside.label.clone()).or_insert(None);
            if let Some(name) = outside.includes.iter().find(|&name| rows.contains_key(name)) {
                let cause =
                    format!("'{name}' is one of the places, so the outside cannot include it");
                return Err(Error::invalid(path.display(), cause));
            }
        }
        let mut data = PanelData::default();
        data.years = recipe.years[0].into()..i32::from(recipe.years[1]) + 1;
        Panel::check_size(rows.len(), data.years.len()).map_err(|error| error.in_file(path))?;
        let texts = |column: usize| {
            let text =
                |row: &Option<usize>| row.map_or(&outside_name[..], |row| table.text(row, column));
            rows.values().map(|row| text(row).to_owned()).collect()
        };
        (data.names, data.regions) =
            (name.map(texts).unwrap_or_default(), region.map(texts).unwrap_or_default());
        data.places = rows.into_keys().collect();
        if let Some(cause) = near_twins(&data.regions) {
            return Err(Error::invalid(table.path.display(), cause));
        }
        if spec.short_names {
            if spec.kind != PlaceKind::Countries {
                return Err(Error::invalid(path.display(), "only countries have `short_names`"));
            }
            let name = |(at, code): (usize, &String)| {
                countries::short_name(code)
                    .unwrap_or_else(|| data.names.get(at).unwrap_or(code).clone())
            };
            data.names = data.places.iter().enumerate().map(name).collect();
        }
        (data.of_regions, data.synthetic) = (spec.kind == PlaceKind::Regions, recipe.synthetic);
        if data.of_regions {
            gazetteer.add_places(&data.places, &data.names);
            // The recipe's own word settles a name that places share.
            let is_shared = |name: &String| gazetteer.resolve(name) == Named::Unknown;
            let mut rename = spec.rename.clone();
            rename.retain(|name, _| is_shared(name));
            let ignore = Vec::from_iter(spec.ignore.iter().filter(|name| is_shared(name)).cloned());
            gazetteer = gazetteer.with_spellings(&rename, &ignore);
        }
        let positions: BTreeMap<_, _> = data.places.iter().cloned().zip(0..).collect();
        let outside = spec.outside.as_ref().map(|outside| positions[&outside.label]);
        let dropped = if aggregates > 0 {
            format!("; dropped {aggregates} aggregates")
        } else {
            String::new()
        };
        let summary =
            vec![format!("Places: {} from {}{dropped}", data.places.len(), spec.file.display())];
        let context = Self {
            recipe: path.to_owned(),
            folder: folder.to_owned(),
            gazetteer,
            positions,
            outside,
            unknown: Unknown::default(),
            reported_until: data.years.end + i32::from(recipe.later_years),
            data,
            summary,
            cut: None,
        };
        context.check_labels(spec.rename.values())?;
        Ok(context)
    }

    /// What a spelling is renamed to must be one of the panel's places, or another that is known.
    pub(super) fn check_labels<'a>(&self, labels: impl Iterator<Item = &'a String>) -> Result<()> {
        let mut strange =
            labels.filter(|&label| self.gazetteer.resolve(label) != Named::Place(label.clone()));
        strange.try_for_each(|label| self.position(label).map(drop))
    }

    /// Makes this the last year.
    pub(super) fn cut_at(&mut self, year: i32) -> Result<()> {
        let years = &self.data.years;
        if !years.contains(&year) {
            let (first, last) = (years.start, years.end - 1);
            return Err(self.invalid(format_args!(
                "it cannot be cut at {year}, since its years are {first} to {last}"
            )));
        }
        (self.data.years.end, self.cut) = (year + 1, Some(year));
        Ok(())
    }

    /// A fault of the recipe itself.
    pub(super) fn invalid(&self, cause: impl Display) -> Error {
        Error::invalid(self.recipe.display(), cause)
    }

    /// The place with a label that the recipe gives.
    pub(super) fn position(&self, label: &str) -> Result<usize> {
        self.positions.get(label).copied().ok_or_else(|| {
            self.invalid(format_args!("'{label}' is not the label of one of the panel's places"))
        })
    }

    /// Adds a line under the summary's last heading.
    pub(super) fn detail(&mut self, text: impl Display) {
        self.summary.push(format!("  {text}"));
    }
}

fn options(spec: &Places) -> ReadOptions {
    let Places { member, sheet, encoding, header_line, last_line, label, .. } = spec.clone();
    let named = NamedColumns { value: Some(label), ..NamedColumns::default() };
    ReadOptions {
        member,
        sheet,
        encoding,
        header_line,
        last_line,
        carry_down: Some(false),
        section_rows: Some(false),
        named,
        ..ReadOptions::default()
    }
}
