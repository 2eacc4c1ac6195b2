//! The tables' definitions, read from `schemas/tables.toml`.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use serde::Deserialize;

/// Each table as `[scenario][bounds]`: without and with each of those groups of columns.
static TABLES: LazyLock<BTreeMap<String, [[TableSchema; 2]; 2]>> = LazyLock::new(|| {
    let tables: BTreeMap<String, TableSchema> =
        toml::from_str(include_str!("../../schemas/tables.toml"))
            .expect("every written table tests this file");
    let forms = |(name, plain): (String, TableSchema)| {
        let form = |scenario: bool, bounds: bool| {
            let mut form = plain.clone();
            form.columns.extend(plain.scenario_columns.iter().filter(|_| scenario).cloned());
            form.columns.extend(plain.bound_columns.iter().filter(|_| bounds).cloned());
            form
        };
        (name, [false, true].map(|scenario| [false, true].map(|bounds| form(scenario, bounds))))
    };
    tables.into_iter().map(forms).collect()
});

#[derive(Clone, Deserialize)]
pub(crate) struct TableSchema {
    pub(crate) description: String,
    pub(crate) columns: Vec<Column>,
    #[serde(default)]
    scenario_columns: Vec<Column>,
    #[serde(default)]
    bound_columns: Vec<Column>,
}

#[derive(Clone, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) kind: Kind,
    #[serde(default)]
    pub(crate) key: bool,
    #[serde(default)]
    pub(crate) nullable: bool,
    /// Whether a value may be negative.
    #[serde(default)]
    pub(crate) signed: bool,
    pub(crate) unit: String,
    pub(crate) description: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Int32,
    String,
    Float32,
    Float64,
}

/// Whether migflux writes a table of this name.
pub fn is_table(name: &str) -> bool {
    TABLES.contains_key(name)
}

impl TableSchema {
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        TABLES.keys().map(String::as_str)
    }

    pub(crate) fn of(table: &str, scenario: bool) -> &'static Self {
        &TABLES[table][usize::from(scenario)][1]
    }

    /// For a name that comes from a stored manifest.
    pub(crate) fn find(table: &str, scenario: bool, bounds: bool) -> Result<&'static Self, String> {
        TABLES
            .get(table)
            .map(|forms| &forms[usize::from(scenario)][usize::from(bounds)])
            .ok_or_else(|| format!("the table '{table}' needs a later migflux"))
    }

    /// Every form that the table has had; none for an unknown name.
    pub(crate) fn forms(table: &str) -> &'static [Self] {
        TABLES.get(table).map_or(&[], |forms| forms.as_flattened())
    }

    pub(crate) fn arrow(&self) -> SchemaRef {
        let fields = self.columns.iter().map(|column| {
            let kind = match column.kind {
                Kind::Int32 => DataType::Int32,
                Kind::String => DataType::Utf8,
                Kind::Float32 => DataType::Float32,
                Kind::Float64 => DataType::Float64,
            };
            let about = [("unit", &column.unit), ("description", &column.description)];
            let about = HashMap::from(about.map(|(key, text)| (key.to_owned(), text.clone())));
            Field::new(&column.name, kind, column.nullable).with_metadata(about)
        });
        let about = HashMap::from([("description".to_owned(), self.description.clone())]);
        Arc::new(Schema::new(fields.collect::<Vec<_>>()).with_metadata(about))
    }
}
