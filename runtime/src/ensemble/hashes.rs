//! An ensemble's hash, and those that its manifest has of its files.

use std::collections::BTreeMap;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::{Ensemble, MANIFEST, Manifest};
use crate::effects::Effects;
use crate::{Error, Result};

impl Manifest {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }

    fn without_hashes(&self) -> Self {
        Self { sha256: BTreeMap::new(), ..self.clone() }
    }
}

pub(super) fn sha256(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    hex::encode(parts.into_iter().fold(Sha256::new(), Sha256::chain_update).finalize())
}

impl Ensemble {
    /// The SHA-256 of the files of [`Self::to_files`], one after another.
    pub fn sha256(&self) -> String {
        self.sha256_with(&self.manifest)
    }

    /// Whether a recorded hash is of this ensemble, with or without the hashes in its manifest.
    pub fn has_sha256(&self, recorded: &str) -> bool {
        let plain = self.manifest.without_hashes();
        let hashed = Manifest { sha256: self.hashes(), ..plain.clone() };
        [&self.manifest, &plain, &hashed].iter().any(|each| self.sha256_with(each) == recorded)
    }

    /// Changes the manifest, which then has the hashes of all files whether or not it had them.
    pub(super) fn change_manifest(&mut self, change: impl FnOnce(&mut Manifest)) {
        change(&mut self.manifest);
        self.manifest.sha256 = self.hashes();
    }

    /// Refuses a file that differs from its hash in the manifest.
    pub(super) fn check_hashes(&self, folder: &Path) -> Result<()> {
        let differs = |(name, hash): &(String, String)| {
            self.manifest.sha256.get(name).is_some_and(|stored| stored != hash)
        };
        let Some((name, _)) = self.hashes().into_iter().find(differs) else { return Ok(()) };
        let cause = format!(
            "damaged or edited: its SHA-256 is not the one in {MANIFEST}. Copy the ensemble again \
             or, if the change was meant, delete `sha256` from {MANIFEST}"
        );
        Err(Error::invalid(folder.join(name).display(), cause))
    }

    pub(super) fn hashes(&self) -> BTreeMap<String, String> {
        let members = self.members.iter().map(|member| sha256([member.onnx()]));
        let own = (MANIFEST.to_owned(), sha256([self.manifest.without_hashes().to_bytes()]));
        self.manifest.members.iter().cloned().zip(members).chain([own]).collect()
    }

    fn sha256_with(&self, manifest: &Manifest) -> String {
        let members = self.members.iter().map(|member| member.onnx().into());
        let effects = self.effects().into_iter().flat_map(Effects::parts);
        sha256([manifest.to_bytes().into()].into_iter().chain(members).chain(effects))
    }
}
