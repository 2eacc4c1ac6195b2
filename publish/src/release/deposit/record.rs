//! A release's metadata as an InvenioRDM record.

use serde_json::{Value, json};

use crate::release::documents::{paper, without_blanks};
use crate::release::manifest::ReleaseManifest;

/// Our fields that are left out when they are empty.
pub(super) const LISTS: [&str; 1] = ["subjects"];

/// Everything is sent each time, because a new version's draft loses its date and version.
/// [`Licence`](super::licence::Licence) adds the `rights`.
pub(super) fn of(manifest: &ReleaseManifest) -> Value {
    let metadata = &manifest.metadata;
    let creators = metadata.creators.iter().map(|creator| {
        json!({
            "person_or_org": {
                "type": if creator.name.is_some() { "organizational" } else { "personal" },
                "name": creator.name,
                "family_name": creator.family_name,
                "given_name": creator.given_name,
                "identifiers": creator.orcid.iter().map(|id| json!({"scheme": "orcid", "identifier": id})).collect::<Value>(),
            },
            "affiliations": creator.affiliation.iter().map(|name| json!({"name": name})).collect::<Value>(),
        })
    });
    let sources = metadata.sources.iter().map(|source| {
        let parts = [Some(&source.title), source.url.as_ref()].into_iter().flatten();
        json!({"reference": parts.map(String::as_str).collect::<Vec<_>>().join(". ")})
    });
    let method =
        json!({"reference": paper::reference(), "scheme": "doi", "identifier": paper::DOI});
    let credit = paper::credit();
    let caveat = manifest.estimates.run.caveat();
    let description = manifest.description();
    let paragraphs = description.split("\n\n").chain(caveat.as_deref()).chain([credit.as_str()]);
    without_blanks(json!({
        "access": {"record": "public", "files": "public"},
        "files": {"enabled": true},
        "metadata": {
            "resource_type": {"id": "dataset"},
            "title": metadata.title,
            "description": paragraphs.map(paragraph).collect::<String>(),
            "publication_date": metadata.date,
            "publisher": metadata.publisher.as_deref().unwrap_or("Zenodo"),
            "version": manifest.release,
            "creators": creators.collect::<Value>(),
            "subjects": metadata.keywords.iter().map(|word| json!({"subject": word})).collect::<Value>(),
            "references": sources.chain([method]).collect::<Value>(),
        },
    }))
}

/// A description is HTML.
fn paragraph(text: &str) -> String {
    format!("<p>{}</p>", text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
}
