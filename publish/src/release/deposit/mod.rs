//! Sends a release to Zenodo or another InvenioRDM repository.

mod client;
mod draft;
mod licence;
mod outage;
mod record;
mod remarks;
mod versions;

use std::collections::BTreeMap;
use std::path::Path;

use client::{Body, Client, id_of, is_record_id};
use draft::Draft;
use licence::Licence;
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

    /// A new version of a published record, in its pending draft if it has one. The id is that of
    /// any of its versions, or the concept id that stands for them all.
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
    /// Each step waits out an outage of up to about seven minutes. Nothing is sent if any version
    /// of the record is this release already.
    ///
    /// # Errors
    /// [`ReleaseError::Rejected`] past 100 files or 50 GB, or for metadata that the server drops.
    /// [`ReleaseError::Conflict`] if the record has this version with other content, or a draft
    /// with other work in it.
    /// Once there is a draft, a note has named it.
    pub fn send(&self, release: &Release, tell: &dyn Fn(Event)) -> Result<Deposited> {
        let client = Client::new(&self.server, self.token.trim(), tell)?;
        let mut manifest = release.manifest.clone();
        self.check(&manifest)?;
        let latest = self.latest(&client)?;
        if let Some(done) = already_published(&client, latest.as_ref(), &release.manifest)? {
            return Ok(done);
        }
        let copy = tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?;
        release.copy(&release.manifest.files.iter().collect::<Vec<_>>(), copy.path(), tell)?;

        manifest.metadata.date.get_or_insert_with(|| chrono::Utc::now().date_naive().to_string());
        let record = record::of(&manifest);
        let mut licence = Licence::new(&release.manifest.metadata, tell);
        let opened = self.open(&client, latest.as_ref(), &record, &mut licence)?;
        let draft = Draft::from_answer(&client, &opened)?;
        let pending = opened["metadata"]["version"].as_str();
        if let (Start::NewVersion(_), Some(other)) = (&self.start, pending)
            && other != manifest.release.to_string()
        {
            return Err(ReleaseError::Conflict(format!(
                "the record has a draft of version {other}; publish or discard that first, or replace it with `draft` {}",
                draft.id
            )));
        }
        tell(Event::Note(format!(
            "the draft is {0}; if this stops, continue it with `draft` {0}",
            draft.id
        )));
        let doi = draft.doi(&draft.save(record, &mut licence, &opened)?)?;

        (manifest.doi, manifest.flat) = (Some(doi.clone()), true);
        let files = flatten(&mut manifest, copy.path())?;
        let files_sent = draft.hold(&files)?;
        if self.publish {
            // Another deposit of this version may have ended while the files went up.
            let latest = self.latest(&client)?;
            if let Some(done) = already_published(&client, latest.as_ref(), &release.manifest)? {
                return Ok(done);
            }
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
                 50 GB; download some of its tables, and deposit that part"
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

    /// The newest published version of the record that this deposit adds to.
    fn latest(&self, client: &Client) -> Result<Option<Value>> {
        match &self.start {
            Start::NewRecord => Ok(None),
            Start::NewVersion(id) => versions::latest(client, id),
            Start::Draft(id) => {
                // A draft that has been published is found under its own id.
                let draft = client.find(&format!("/records/{id}/draft"))?.unwrap_or_default();
                let concept = draft["parent"]["id"].as_str().filter(|id| is_record_id(id));
                versions::latest(client, concept.unwrap_or(id))
            }
        }
    }

    fn open(
        &self,
        client: &Client,
        latest: Option<&Value>,
        record: &Value,
        licence: &mut Licence,
    ) -> Result<Value> {
        match (&self.start, latest) {
            (Start::NewRecord, _) => {
                licence.send_with(record.clone(), |record| create(client, record))
            }
            // This call takes no concept id.
            (Start::NewVersion(_), Some(latest)) => {
                let path = format!("/records/{}/versions", id_of(latest)?);
                client.call(Method::POST, &path, Body::Empty)
            }
            (Start::NewVersion(id), None) => Err(ReleaseError::NotFound(format!(
                "there is no published record at {}",
                client.record_url(id, true)
            ))),
            (Start::Draft(id), _) => client.get(&format!("/records/{id}/draft")),
        }
    }
}

/// A repeat can leave a spare draft. Stopping would leave it too, as soon as the user tried again.
fn create(client: &Client, record: &Value) -> Result<Value> {
    let (answer, was_repeated) = client.retrying(|again| {
        Ok((client.once(Method::POST, "/records", Body::Json(record))?, again))
    })?;
    if was_repeated {
        (client.tell)(Event::Note(
            "a failed try may have left a second draft, without files, which you can delete".into(),
        ));
    }
    Ok(answer)
}

/// Publishing may have succeeded unheard or long ago, and a repeat must not make a second version.
fn already_published(
    client: &Client,
    latest: Option<&Value>,
    manifest: &ReleaseManifest,
) -> Result<Option<Deposited>> {
    let Some(latest) = latest else { return Ok(None) };
    let Some(found) = versions::holding(client, latest, manifest)? else { return Ok(None) };
    let record = id_of(&found)?;
    (client.tell)(Event::Note(format!(
        "record {record} already has version {}, so it is not published again",
        manifest.release
    )));
    Ok(Some(Deposited {
        doi: draft::doi_of(&found).unwrap_or_default(),
        url: client.record_url(&record, true),
        record,
        published: true,
        files: manifest.files.len() + 2,
        files_sent: 0,
    }))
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
