//! Writes a checked release so that it appears whole, once.
//!
//! Large uploads cannot be conditional, so the checksums go first, create-only, as a claim on the
//! version. They fix every byte of the release, and only a publisher with those very bytes goes
//! on. The manifest goes last, and the release exists from then.

use std::collections::BTreeMap;
use std::path::PathBuf;

use migflux_runtime::Error;
use serde::Serialize;

use super::manifest::{CHECKSUMS, ReleaseFile, ReleaseManifest};
use super::{Event, FileCount, ReleaseError, Result, documents, history, latest, stored};
use crate::Store;
use crate::tables::manifest::{MAX_BYTES, NAME};

#[derive(Clone)]
pub(super) enum Content {
    File(PathBuf),
    Bytes(Vec<u8>),
}

/// A release that has passed its checks, from [`Publication::check`](super::Publication::check).
pub struct Checked {
    pub(super) manifest: ReleaseManifest,
    /// By path, with the manifest and the checksums.
    pub(super) sources: BTreeMap<String, Content>,
}

/// The outcome of [`Checked::send`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Published {
    /// Where the release is.
    pub location: String,
    /// False if the same content was there already, and whole.
    pub created: bool,
    /// Files that had to be sent, without the manifest and the checksums.
    pub files_sent: usize,
    /// The version that `latest` names.
    pub latest: String,
}

impl Checked {
    /// The number of files, without the manifest and the checksums, and their bytes.
    pub fn size(&self) -> (usize, u64) {
        (self.manifest.files.len(), self.manifest.files.iter().map(|file| file.bytes).sum())
    }

    /// Writes the release under `<target>/<version>/`, and then moves `<target>/latest`.
    /// After any failure, the same call finishes the work. If the release is there, its
    /// missing or damaged files are sent again.
    ///
    /// # Errors
    /// [`ReleaseError::Conflict`] if the version is taken, [`ReleaseError::Damaged`] for a stray
    /// file in a table or a damaged manifest, and the errors of the store.
    pub fn send(&self, target: &Store, tell: &dyn Fn(Event)) -> Result<Published> {
        target.check_writable()?;
        let (mut manifest, mut sources) =
            (history::settled(&self.manifest, target, tell)?, self.sources.clone());
        sources.extend(
            documents::describe(&mut manifest)?
                .into_iter()
                .map(|(name, bytes)| (name, Content::Bytes(bytes))),
        );
        Self { manifest, sources }.send_as_it_is(target, tell)
    }

    fn send_as_it_is(&self, target: &Store, tell: &dyn Fn(Event)) -> Result<Published> {
        let store = target.child(&self.manifest.release.to_string());
        let (mut files_sent, mut created) = (0, false);
        if let Some(files) = self.stored_files(&store, tell)? {
            created = self.repair(&store, &files, &mut files_sent, tell)?;
        } else {
            match self.write(&store, &mut files_sent, tell) {
                Ok(()) => created = true,
                // A publisher of the same content finished first and cleared our staged file.
                Err(ReleaseError::Local(_)) if self.is_there(&store, tell).unwrap_or(false) => {}
                Err(error) => return Err(error),
            }
        }
        self.sources.keys().for_each(|name| store.remove_staged(name));
        let latest = latest::advance(target, tell)?.to_string();
        // They are not ours to delete.
        ReleaseError::if_any(stored::strays(&store, &self.manifest))?;
        Ok(Published { location: store.location().into(), created, files_sent, latest })
    }

    fn bytes(&self, name: &str) -> &[u8] {
        match self.sources.get(name) {
            Some(Content::Bytes(bytes)) => bytes,
            _ => &[],
        }
    }

    fn is_there(&self, store: &Store, tell: &dyn Fn(Event)) -> Result<bool> {
        Ok(self.stored_files(store, tell)?.is_some())
    }

    /// If this release is there, its files with the checksums. Another version of migflux may
    /// have worded its documents otherwise.
    fn stored_files(
        &self,
        store: &Store,
        tell: &dyn Fn(Event),
    ) -> Result<Option<Vec<ReleaseFile>>> {
        let Some(found) = store.get(NAME, MAX_BYTES, tell)? else { return Ok(None) };
        let checksums = store.get(CHECKSUMS, MAX_BYTES, tell)?;
        let json = serde_json::from_slice(&found).unwrap_or_default();
        if let Ok(mut stored) = ReleaseManifest::from_json(json) {
            // The first releases did not record this.
            stored.estimates.run.synthetic |= self.manifest.estimates.run.synthetic;
            let own_checksums = stored.checksums(&found);
            let is_reworded = checksums.as_ref() == Some(&own_checksums)
                && (&stored.release, &stored.estimates, stored.flat, stored.part)
                    == (&self.manifest.release, &self.manifest.estimates, false, false)
                && stored.metadata == self.manifest.metadata
                && documents::difference(&stored, &self.manifest).is_none();
            if found == self.bytes(NAME) || is_reworded {
                let checksums = ReleaseFile::of_bytes(CHECKSUMS, &own_checksums);
                return Ok(Some([stored.files, vec![checksums]].concat()));
            }
        }
        // The manifest is what makes a release, so only its owner may take it away.
        if checksums.as_deref() == Some(self.bytes(CHECKSUMS)) {
            let cause = format!("it does not agree with {CHECKSUMS}; delete it and publish again");
            return Err(ReleaseError::damaged(store.show(NAME), cause));
        }
        Err(ReleaseError::Conflict(format!(
            "{} is published with other content, and a release never changes; choose another `version`",
            store.location()
        )))
    }

    /// Makes the stored files agree with their manifest. Says whether any did not.
    fn repair(
        &self,
        store: &Store,
        files: &[ReleaseFile],
        sent: &mut usize,
        tell: &dyn Fn(Event),
    ) -> Result<bool> {
        let mut tally = FileCount::new(files.iter().map(|file| file.bytes), tell);
        let mut is_repaired = false;
        for file in files {
            if let Some(fault) = fault(store, file, &tally)? {
                if let Some(Content::Bytes(ours)) = self.sources.get(&file.path)
                    && migflux_io::sha256(ours) != file.sha256
                {
                    let cause = format!("{fault}; only the migflux that wrote it can repair it");
                    return Err(ReleaseError::damaged(store.show(&file.path), cause));
                }
                self.put(store, file)?;
                tell(Event::Note(format!(
                    "repaired {}, which was {fault}",
                    store.show(&file.path)
                )));
                *sent += usize::from(file.path != CHECKSUMS);
                is_repaired = true;
            }
            tally.add(file.bytes);
        }
        Ok(is_repaired)
    }

    fn put(&self, store: &Store, file: &ReleaseFile) -> Result<()> {
        match &self.sources[&file.path] {
            Content::File(path) => store.upload(&file.path, path, &file.sha256),
            Content::Bytes(bytes) => store.put(&file.path, bytes.clone()),
        }
    }

    fn write(&self, store: &Store, sent: &mut usize, tell: &dyn Fn(Event)) -> Result<()> {
        let resumed = self.claim(store, tell)?;
        let mut tally = FileCount::new(self.manifest.files.iter().map(|file| file.bytes), tell);
        for file in &self.manifest.files {
            if !resumed || fault(store, file, &tally)?.is_some() {
                self.put(store, file)?;
                *sent += 1;
            }
            tally.add(file.bytes);
        }
        // The same content may have won a race, or our write been repeated after a lost answer.
        if !store.create(NAME, self.bytes(NAME))? && !self.is_there(store, tell)? {
            return Err(contended(store, NAME));
        }
        Ok(())
    }

    /// Says whether the same content had claimed the version before.
    fn claim(&self, store: &Store, tell: &dyn Fn(Event)) -> Result<bool> {
        let (ours, place) = (self.bytes(CHECKSUMS), store.location());
        // In this order, because a publisher's files are never there before its claim.
        if !store.list(1)?.is_empty() && store.get(CHECKSUMS, MAX_BYTES, tell)?.is_none() {
            return Err(ReleaseError::Conflict(format!(
                "{place} holds files that are not a release; choose another target or `version`"
            )));
        }
        let fresh = store.create(CHECKSUMS, ours)?;
        if fresh && store.create(CHECKSUMS, ours)? {
            let cause =
                "this server ignores create-only writes, so a release there would not be safe";
            return Err(Error::invalid(place, cause).into());
        }
        if store.get(CHECKSUMS, MAX_BYTES, tell)?.ok_or_else(|| contended(store, CHECKSUMS))?
            != ours
        {
            return Err(ReleaseError::Conflict(format!(
                "{place} is claimed by a publisher of other content; choose another `version`, or \
                 delete that folder if it has no {NAME} and nobody is publishing to it"
            )));
        }
        Ok(!fresh)
    }
}

/// S3 refuses a create-only write while another is under way, which may then fail too.
fn contended(store: &Store, name: &str) -> ReleaseError {
    ReleaseError::Unavailable(format!(
        "{} met another write to it; publish again",
        store.show(name)
    ))
}

fn fault(store: &Store, file: &ReleaseFile, tally: &FileCount) -> Result<Option<&'static str>> {
    stored::fault(store, &file.path, file, &mut std::io::sink(), &|event| tally.within(event))
}
