//! The tables' definitions, read from `schemas/tables.toml`.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use migflux_runtime::Provenance;
use serde::Deserialize;

/// The column that says whether a row is an estimate or a forecast.
pub(crate) const STATUS: &str = "status";
/// The column that says how directly reports bear on a row.
pub(crate) const EVIDENCE: &str = "evidence";

/// Each table in every form that it can have.
static TABLES: LazyLock<BTreeMap<String, BTreeMap<Form, TableSchema>>> = LazyLock::new(|| {
    let tables: BTreeMap<String, TableSchema> =
        toml::from_str(include_str!("../../schemas/tables.toml"))
            .expect("every written table tests this file");
    let forms = |plain: &TableSchema| {
        let form = |bits: u8| Form {
            scenario: bits & 1 > 0,
            bounds: bits & 2 > 0,
            status: bits & 4 > 0,
            quantiles: bits & 8 > 0,
            evidence: bits & 16 > 0,
        };
        (0..32).map(form).map(|form| (form, plain.in_form(form))).collect()
    };
    tables.iter().map(|(name, plain)| (name.clone(), forms(plain))).collect()
});

/// Which optional groups of columns a table has.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Form {
    pub(crate) scenario: bool,
    pub(crate) bounds: bool,
    pub(crate) quantiles: bool,
    pub(crate) status: bool,
    pub(crate) evidence: bool,
}

impl Form {
    pub(crate) fn of(run: &Provenance) -> Self {
        Self {
            scenario: run.scenario.is_some(),
            bounds: true,
            quantiles: true,
            status: run.projected_from.is_some(),
            evidence: true,
        }
    }
}

#[derive(Clone, Deserialize)]
pub(crate) struct TableSchema {
    pub(crate) description: String,
    pub(crate) columns: Vec<Column>,
    #[serde(default)]
    scenario_columns: Vec<Column>,
    #[serde(default)]
    bound_columns: Vec<Column>,
    #[serde(default)]
    quantile_columns: Vec<Column>,
    #[serde(default)]
    scenario_quantile_columns: Vec<Column>,
    #[serde(default)]
    status_columns: Vec<Column>,
    #[serde(default)]
    evidence_columns: Vec<Column>,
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
    pub(crate) fn of(table: &str, form: Form) -> &'static Self {
        &TABLES[table][&form]
    }

    /// For a name that comes from a stored manifest.
    pub(crate) fn find(table: &str, form: Form) -> Result<&'static Self, String> {
        let forms = TABLES.get(table);
        forms
            .map(|forms| &forms[&form])
            .ok_or_else(|| format!("the table '{table}' needs a later migflux"))
    }

    fn in_form(&self, form: Form) -> Self {
        let groups = [
            (true, &self.columns),
            (form.scenario, &self.scenario_columns),
            (form.bounds, &self.bound_columns),
            (form.quantiles, &self.quantile_columns),
            (form.quantiles && form.scenario, &self.scenario_quantile_columns),
            (form.status, &self.status_columns),
            (form.evidence, &self.evidence_columns),
        ];
        let columns = groups.into_iter().filter(|group| group.0).flat_map(|group| group.1.clone());
        Self { columns: columns.collect(), ..self.clone() }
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
