//! An ensemble as the files of its folder.

use std::path::{Component, Path};
use std::sync::Arc;

use migflux_io::{check_format, follow_latest, read_limited, sha256};

use super::manifest::{FORMAT, MANIFEST, Manifest, Reconciled, VERSION};
use super::{Ensemble, MAX_MEMBERS};
use crate::effects::{Effects, FILE as EFFECTS};
use crate::{Error, Member, Result};

const MAX_EFFECTS_BYTES: u64 = 4 << 30;
const MAX_FILE_BYTES: u64 = 256 << 20;

impl Ensemble {
    /// Writes its folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`](crate::Output::write_folder).
    #[cfg(feature = "long-runs")]
    pub fn save(&self, output: crate::Output) -> Result<()> {
        use crate::OutputKind;

        let kind = self.effects().map_or(OutputKind::Networks, |_| OutputKind::Reconciled);
        output.recorded_as(kind).write_folder(|folder| {
            self.to_files().into_iter().try_for_each(|(name, bytes)| {
                let path = folder.join(name);
                std::fs::write(&path, bytes).map_err(Error::io(&path))
            })
        })
    }

    /// Reads an ensemble's folder.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Invalid`], naming the file.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = &follow_latest(folder);
        let limit = |name: &str| if name == EFFECTS { MAX_EFFECTS_BYTES } else { MAX_FILE_BYTES };
        Self::read(folder, |name| read_limited(&folder.join(name), limit(name)))
    }

    /// Reads an ensemble from the names and bytes of the files of its folder.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the file.
    pub fn from_files(files: &[(&str, &[u8])]) -> Result<Self> {
        Self::read(Path::new(""), |name| {
            let file = files.iter().find(|file| file.0 == name);
            file.map(|file| file.1.to_vec()).ok_or_else(|| Error::invalid(name, "missing"))
        })
    }

    /// The names and bytes of the files of its folder.
    pub fn to_files(&self) -> Vec<(String, Vec<u8>)> {
        let members = self.members.iter().map(|member| member.onnx().to_vec());
        let members = self.manifest.members.iter().cloned().zip(members);
        let effects = self.effects().map(|effects| (EFFECTS.into(), effects.bytes.clone()));
        [(MANIFEST.to_owned(), self.manifest.to_bytes())]
            .into_iter()
            .chain(members)
            .chain(effects)
            .collect()
    }

    fn read(folder: &Path, file: impl Fn(&str) -> Result<Vec<u8>>) -> Result<Self> {
        let invalid = |cause: String| Error::invalid(folder.join(MANIFEST).display(), cause);
        let bytes = file(MANIFEST)?;
        check_format(&bytes, FORMAT, VERSION).map_err(invalid)?;
        let manifest: Manifest =
            serde_json::from_slice(&bytes).map_err(|e| invalid(e.to_string()))?;
        let mut members = Vec::new();
        // One past the limit is enough for the check below to refuse.
        for name in manifest.members.iter().take(MAX_MEMBERS + 1) {
            let parts: Vec<_> = Path::new(name).components().collect();
            if !matches!(parts[..], [Component::Normal(_)]) {
                return Err(invalid(format!("member '{name}' is not a file of this folder")));
            }
            members
                .push(Member::from_onnx(file(name)?).map_err(|e| e.in_file(&folder.join(name)))?);
        }
        let read = |entry: &Reconciled| entry.read(file(EFFECTS)?, members.len(), folder);
        let effects = manifest.effects.as_ref().map(read).transpose()?.map(Arc::new);
        let ensemble = Self { manifest, members, effects }.checked().map_err(invalid)?;
        ensemble.check_hashes(folder).map(|()| ensemble)
    }

    /// Refuses a file that differs from its hash in the manifest.
    fn check_hashes(&self, folder: &Path) -> Result<()> {
        let differs = |(name, hash): &(String, String)| {
            self.manifest.sha256.get(name).is_some_and(|stored| stored != hash)
        };
        let Some((name, _)) = self.manifest.hashes(&self.members).into_iter().find(differs) else {
            return Ok(());
        };
        let cause = format!(
            "damaged or edited: its SHA-256 is not the one in {MANIFEST}. Copy the ensemble again \
             or, if the change was meant, delete `sha256` from {MANIFEST}"
        );
        Err(Error::invalid(folder.join(name).display(), cause))
    }
}

impl Reconciled {
    fn read(&self, bytes: Vec<u8>, members: usize, folder: &Path) -> Result<Effects> {
        let invalid = |cause: String| Error::invalid(folder.join(EFFECTS).display(), cause);
        if sha256(&bytes) != self.sha256 {
            return Err(invalid(format!("damaged: its SHA-256 is not the one in {MANIFEST}")));
        }
        let effects = Effects::from_bytes(bytes).map_err(invalid)?;
        match effects.members {
            own if own == members => Ok(effects),
            own => Err(invalid(format!(
                "it is for {own} members, and {MANIFEST} has {members}; reconcile the ensemble again"
            ))),
        }
    }
}
