//! Sends a release to Zenodo or another InvenioRDM repository.

mod client;
mod draft;
mod record;

use std::collections::BTreeMap;
use std::path::Path;

use client::{Body, Client};
use draft::{Draft, is_record_id};
use migflux_runtime::Error;
use reqwest::Method;
use serde::Serialize;
use serde_json::Value;

use super::manifest::ReleaseManifest;
use super::{Event, Release, ReleaseError, Result, documents};
use crate::file;

const MAX_FILES: usize = 100;
const MAX_BYTES: u64 = 50_000_000_000;

/// Where and how to deposit a release. It stays a draft unless [`Self::publish`] says otherwise.
#[derive(Clone)]
pub struct Deposit {
    server: String,
    token: String,
    start: Start,
    publish: bool,
}

#[derive(Clone)]
enum Start {
    NewRecord,
    NewVersion(String),
    Draft(String),
}

/// The outcome of [`Deposit::send`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Deposited {
    /// The record's id.
    pub record: String,
    /// Its DOI, which resolves once it is published.
    pub doi: String,
    /// Its page.
    pub url: String,
    /// False for a draft.
    pub published: bool,
    /// Files in the record.
    pub files: usize,
    /// Those that had to be sent.
    pub files_sent: usize,
}

impl Deposit {
    /// Zenodo's test service, which has its own accounts and tokens.
    pub const SANDBOX: &str = "https://sandbox.zenodo.org";
    /// Zenodo itself.
    pub const PRODUCTION: &str = "https://zenodo.org";

    /// A new record on this server.
    pub fn new(server: impl Into<String>, token: impl Into<String>) -> Self {
        Self { server: server.into(), token: token.into(), start: Start::NewRecord, publish: false }
    }

    /// A new version of a published record, in its pending draft if it has one.
    #[must_use]
    pub fn new_version_of(self, record: impl Into<String>) -> Self {
        Self { start: Start::NewVersion(record.into()), ..self }
    }

    /// Continues a draft, whose metadata and files become those of the release.
    #[must_use]
    pub fn draft(self, id: impl Into<String>) -> Self {
        Self { start: Start::Draft(id.into()), ..self }
    }

    /// Whether to publish the record, which cannot be undone.
    #[must_use]
    pub fn publish(self, publish: bool) -> Self {
        Self { publish, ..self }
    }

    /// Verifies the release into a temporary folder, and deposits it with its DOI in its citation.
    ///
    /// # Errors
    /// [`ReleaseError::Rejected`] past 100 files or 50 GB, or for metadata that the server drops.
    /// Once there is a draft, a note has named it.
    pub fn send(&self, release: &Release, tell: &dyn Fn(Event)) -> Result<Deposited> {
        let client = Client::new(&self.server, self.token.trim(), tell)?;
        let mut manifest = release.manifest.clone();
        self.check(&manifest)?;
        if let Some(done) = self.already_published(&client, &manifest)? {
            return Ok(done);
        }
        let copy = tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?;
        release.copy(&release.manifest.files.iter().collect::<Vec<_>>(), copy.path(), tell)?;

        manifest.metadata.date.get_or_insert_with(|| chrono::Utc::now().date_naive().to_string());
        let record = record::of(&manifest);
        let opened = self.open(&client, &record)?;
        let draft = Draft::from_answer(&client, &opened)?;
        tell(Event::Note(format!(
            "the draft is {0}; if this stops, continue it with --draft {0}",
            draft.id
        )));
        let doi = draft.doi(&draft.save(record, &opened)?)?;

        (manifest.doi, manifest.flat) = (Some(doi.clone()), true);
        let files = flatten(&mut manifest, copy.path())?;
        let files_sent = draft.hold(&files)?;
        if self.publish {
            draft.publish()?;
        }
        let url = client.record_url(&draft.id, self.publish);
        Ok(Deposited {
            record: draft.id,
            doi,
            url,
            published: self.publish,
            files: files.len(),
            files_sent,
        })
    }

    fn check(&self, manifest: &ReleaseManifest) -> Result<()> {
        if let Start::NewVersion(id) | Start::Draft(id) = &self.start
            && !is_record_id(id)
        {
            return Err(
                Error::invalid(format!("record '{id}'"), "give the id that ends its URL").into()
            );
        }
        // The manifest does not list itself or the checksums.
        let files = manifest.files.len() + 2;
        let bytes = manifest.files.iter().map(|file| file.bytes).fold(0, u64::saturating_add);
        if files > MAX_FILES || bytes > MAX_BYTES {
            return Err(ReleaseError::Rejected(format!(
                "the release has {files} files and {bytes} bytes, but a record takes {MAX_FILES} files and \
                 50 GB; deposit a part from `migflux download --tables`"
            )));
        }
        match manifest.files.iter().find(|file| file.bytes == 0) {
            Some(file) => Err(ReleaseError::Rejected(format!(
                "{} is empty, which a record refuses",
                file.path
            ))),
            None => Ok(()),
        }
    }

    /// Publishing may have succeeded unheard, and repeating it must not make a second version.
    fn already_published(
        &self,
        client: &Client,
        manifest: &ReleaseManifest,
    ) -> Result<Option<Deposited>> {
        let path = match &self.start {
            Start::NewRecord => return Ok(None),
            Start::NewVersion(id) => format!("/records/{id}/versions/latest"),
            Start::Draft(id) => format!("/records/{id}"),
        };
        let found = match client.call(Method::GET, &path, Body::Empty) {
            Err(ReleaseError::NotFound(_)) => return Ok(None),
            found => found?,
        };
        let is_ours = found["is_published"] != false
            && found["metadata"]["version"] == manifest.release.to_string();
        let Some(record) = found["id"].as_str().filter(|_| is_ours) else { return Ok(None) };
        (client.tell)(Event::Note(format!(
            "record {record} already has version {}; nothing is sent",
            manifest.release
        )));
        let (doi, url) =
            (draft::doi_of(&found).unwrap_or_default(), client.record_url(record, true));
        Ok(Some(Deposited {
            record: record.into(),
            doi,
            url,
            published: true,
            files: manifest.files.len() + 2,
            files_sent: 0,
        }))
    }

    fn open(&self, client: &Client, record: &Value) -> Result<Value> {
        match &self.start {
            // Repeating this could leave a second draft behind.
            Start::NewRecord => client.once(Method::POST, "/records", Body::Json(record)),
            Start::NewVersion(id) => {
                client.call(Method::POST, &format!("/records/{id}/versions"), Body::Empty)
            }
            Start::Draft(id) => {
                client.call(Method::GET, &format!("/records/{id}/draft"), Body::Empty)
            }
        }
    }
}

/// Rewrites the documents in `folder`, and gives the path there of each of the record's files.
fn flatten(
    manifest: &mut ReleaseManifest,
    folder: &Path,
) -> Result<BTreeMap<String, std::path::PathBuf>> {
    let mut files = BTreeMap::new();
    for (name, bytes) in documents::describe(manifest)? {
        file::write(folder, &name, &bytes)?;
        files.insert(name.clone(), folder.join(name));
    }
    files.extend(
        manifest.files.iter().map(|file| (manifest.stored_name(file), folder.join(&file.path))),
    );
    Ok(files)
}
