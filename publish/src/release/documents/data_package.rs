//! `datapackage.json`, a Frictionless data package.
//!
//! Frictionless reads only the first of several paths, so each file is a resource. It fails a
//! Parquet table on a correct `bytes`, so sizes are in the manifest alone.

use serde_json::{Value, json};

use super::{ReleaseFile, ReleaseManifest, paper};
use crate::tables::schema::Kind;

pub(super) fn of(manifest: &ReleaseManifest) -> Value {
    let metadata = &manifest.metadata;
    let creators = metadata.creators.iter();
    let sources = metadata.sources.iter();
    json!({
        "name": "migflux-estimates",
        "id": manifest.doi.as_ref().map(|doi| format!("https://doi.org/{doi}")),
        "title": metadata.title,
        "description": format!("{}\n\n{}", manifest.description(), paper::credit()),
        "synthetic": manifest.estimates.run.synthetic,
        "reconciled": manifest.estimates.run.reconciled,
        "version": manifest.release,
        "created": metadata.date.as_ref().map(|date| format!("{date}T00:00:00Z")),
        "software": manifest.estimates.program(),
        "keywords": metadata.keywords,
        "licenses": [{"name": metadata.licence}],
        "contributors": creators.map(|c| json!({"title": c.full_name(), "role": "author"})).collect::<Value>(),
        "sources": sources.map(|s| json!({"title": s.title, "path": s.url})).collect::<Value>(),
        "resources": manifest.files.iter().filter_map(|file| resource(manifest, file)).collect::<Value>(),
    })
}

fn resource(manifest: &ReleaseManifest, file: &ReleaseFile) -> Option<Value> {
    let schema = manifest.estimates.schema(&file.table.as_ref()?.name).ok()?;
    let fields = schema.columns.iter().map(|column| {
        let kind = match column.kind {
            Kind::Int32 => "integer",
            Kind::String => "string",
            Kind::Float32 | Kind::Float64 => "number",
        };
        json!({"name": column.name, "type": kind, "description": column.description, "unit": column.unit})
    });
    let keys = schema.columns.iter().filter(|column| column.key).map(|column| column.name.as_str());
    Some(json!({
        "name": file.path.rsplit('/').next()?.trim_end_matches(".parquet").to_lowercase(),
        "type": "table",
        "path": manifest.stored_name(file),
        "format": "parquet",
        "description": schema.description,
        "hash": format!("sha256:{}", file.sha256),
        "schema": {"fields": fields.collect::<Value>(), "primaryKey": keys.collect::<Value>()},
    }))
}
