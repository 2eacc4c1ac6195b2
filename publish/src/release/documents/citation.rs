//! `CITATION.cff`, in the Citation File Format 1.2.0.

use serde_json::{Value, json};

use super::{ReleaseManifest, paper};

/// The SPDX identifiers in the format's schema, which refuses those that SPDX has added since.
const LICENCES: &str = include_str!("cff_licences.txt");

pub(super) fn of(manifest: &ReleaseManifest) -> Value {
    let metadata = &manifest.metadata;
    let authors = metadata.creators.iter().map(|creator| {
        json!({
            "name": creator.name,
            "family-names": creator.family_name,
            "given-names": creator.given_name,
            "affiliation": creator.affiliation,
            "orcid": creator.orcid.as_ref().map(|id| format!("https://orcid.org/{id}")),
        })
    });
    let is_listed = LICENCES.split_whitespace().any(|id| id == metadata.licence);
    json!({
        "cff-version": "1.2.0",
        "message": "If you use these data, cite them and the method of Gaskin & Abel.",
        "type": "dataset",
        "title": metadata.title,
        "abstract": manifest.description(),
        "authors": authors.collect::<Value>(),
        "version": manifest.release,
        "date-released": metadata.date,
        "doi": manifest.doi,
        "license": is_listed.then_some(&metadata.licence),
        "license-url": (!is_listed).then(|| metadata.licence_url()),
        "keywords": metadata.keywords,
        "references": [paper::cff_reference()],
    })
}
