//! `CITATION.cff`, in the Citation File Format 1.2.0.

use serde_json::{Value, json};

use super::{ReleaseManifest, paper};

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
    json!({
        "cff-version": "1.2.0",
        "message": "If you use these data, cite them and the method of Gaskin & Abel.",
        "type": "dataset",
        "title": metadata.title,
        "abstract": metadata.description,
        "authors": authors.collect::<Value>(),
        "version": manifest.release,
        "date-released": metadata.date,
        "doi": manifest.doi,
        "license": metadata.licence,
        "keywords": metadata.keywords,
        "references": [paper::cff_reference()],
    })
}
