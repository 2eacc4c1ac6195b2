//! The files that describe a release, all derived from its manifest.

mod citation;
mod data_package;
pub(super) mod paper;
mod readme;

use std::collections::BTreeMap;

use migflux_runtime::{Error, Result};
use serde_json::Value;

use super::manifest::{CHECKSUMS, ReleaseFile, ReleaseManifest};
use crate::tables::manifest::NAME;

const README: &str = "README.md";
const CITATION: &str = "CITATION.cff";
const DATA_PACKAGE: &str = "datapackage.json";
pub(super) const NAMES: [&str; 3] = [README, CITATION, DATA_PACKAGE];

/// Writes the documents anew and lists them in `manifest`. Gives their names and bytes, followed
/// by those of the checksums and the manifest.
pub(super) fn describe(manifest: &mut ReleaseManifest) -> Result<Vec<(String, Vec<u8>)>> {
    manifest.files.retain(|file| !NAMES.contains(&file.path.as_str()));
    let citation = serde_yaml_ng::to_string(&without_blanks(citation::of(manifest)));
    let texts = [
        (README, readme::of(manifest)),
        (CITATION, citation.map_err(|cause| Error::invalid(CITATION, cause))?),
        (DATA_PACKAGE, format!("{:#}\n", without_blanks(data_package::of(manifest)))),
    ];
    let mut documents = Vec::from(texts.map(|(name, text)| (name.to_owned(), text.into_bytes())));
    manifest.files.extend(documents.iter().map(|(name, bytes)| ReleaseFile::of_bytes(name, bytes)));
    let bytes = crate::tables::manifest::to_bytes(manifest)?;
    documents.extend([(CHECKSUMS.into(), manifest.checksums(&bytes)), (NAME.into(), bytes)]);
    Ok(documents)
}

/// How `stored` differs from `ours`, apart from what is generated: the documents, whose words
/// change with migflux, and the DOI and date that a deposit fills in.
pub(super) fn difference(stored: &ReleaseManifest, ours: &ReleaseManifest) -> Option<String> {
    fn hashes(manifest: &ReleaseManifest) -> BTreeMap<&str, &str> {
        let files = manifest.files.iter().filter(|file| !NAMES.contains(&file.path.as_str()));
        files.map(|file| (file.path.as_str(), file.sha256.as_str())).collect()
    }
    let (there, here) = (hashes(stored), hashes(ours));
    let mut paths = here.keys().chain(there.keys());
    if let Some(path) = paths.find(|&path| here.get(path) != there.get(path)) {
        return Some(format!("{path} differs"));
    }
    // The same content may have been sent to two places on different days.
    let mut metadata = stored.metadata.clone();
    metadata.date.clone_from(&ours.metadata.date);
    (metadata != ours.metadata).then(|| "the metadata differ".into())
}

/// Drops keys whose value is null or an empty list, which validators refuse.
pub(super) fn without_blanks(json: Value) -> Value {
    let is_blank = |value: &Value| value.is_null() || value.as_array().is_some_and(Vec::is_empty);
    match json {
        Value::Array(items) => items.into_iter().map(without_blanks).collect(),
        Value::Object(map) => (map.into_iter().filter(|(_, value)| !is_blank(value)))
            .map(|(key, value)| (key, without_blanks(value)))
            .collect(),
        other => other,
    }
}
