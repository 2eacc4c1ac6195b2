//! The published versions of a record, among which a release must appear only once.

use std::collections::BTreeMap;

use serde_json::Value;

use super::client::{Client, id_of};
use crate::release::manifest::ReleaseManifest;
use crate::release::{ReleaseError, Result, documents};
use crate::tables::manifest::NAME;

/// The most that Zenodo gives to anyone who asks.
const PAGE_SIZE: usize = 25;

/// The newest published version, given the id of any version or of their concept.
pub(super) fn latest(client: &Client, id: &str) -> Result<Option<Value>> {
    let found = client.find(&format!("/records/{id}/versions/latest"))?;
    Ok(found.filter(is_published))
}

pub(super) fn is_published(record: &Value) -> bool {
    record["is_published"] != false
}

/// Whichever of `latest` and its earlier versions is this release.
///
/// # Errors
/// [`ReleaseError::Conflict`] if the release's version is published with other content.
pub(super) fn holding(
    client: &Client,
    latest: &Value,
    release: &ReleaseManifest,
) -> Result<Option<Value>> {
    let version = release.release.to_string();
    let mut records = all(client, &id_of(latest)?)?;
    // The list comes from a search index, which lags behind publishing.
    records.insert(id_of(latest)?, latest.clone());
    let mut conflict = None;
    for (id, record) in records {
        let label = record["metadata"]["version"].as_str().unwrap_or_default();
        if !is_published(&record) || label.trim().trim_start_matches(['v', 'V']) != version {
            continue;
        }
        let cause = match stored_manifest(client, &id)? {
            Some(stored) => match documents::difference(&stored, release) {
                Some(cause) => cause,
                None => return Ok(Some(record)),
            },
            None => format!("it has no {NAME} of a release"),
        };
        conflict = Some(ReleaseError::Conflict(format!(
            "{} is version {version} with other content ({cause}), and a published record never \
             changes; release this under another version",
            client.record_url(&id, true)
        )));
    }
    conflict.map_or(Ok(None), Err)
}

/// Every version by its id. A list with gaps is an error, because ours could be in one.
fn all(client: &Client, id: &str) -> Result<BTreeMap<String, Value>> {
    let mut records = BTreeMap::new();
    for page in 1.. {
        let answer = client.get(&format!("/records/{id}/versions?size={PAGE_SIZE}&page={page}"))?;
        let (hits, before) = (answer["hits"]["hits"].as_array(), records.len());
        for record in hits.into_iter().flatten() {
            records.insert(id_of(record)?, record.clone());
        }
        let is_whole = match answer["hits"]["total"].as_u64() {
            Some(total) => records.len() as u64 >= total,
            None => hits.is_some() && answer["links"]["next"].is_null(),
        };
        if is_whole {
            break;
        }
        if records.len() == before {
            return Err(ReleaseError::Unavailable(format!(
                "{}: the server's list of its versions breaks off at page {page}, so it is not \
                 known whether this one is published",
                client.record_url(id, true)
            )));
        }
    }
    Ok(records)
}

fn stored_manifest(client: &Client, id: &str) -> Result<Option<ReleaseManifest>> {
    Ok(client.json_file(id, NAME)?.and_then(|json| ReleaseManifest::from_json(json).ok()))
}
