//! The `manifest.json` of a shard's folder.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_io::sha256_of_file;
use migflux_runtime::{Error, Provenance, Result, Shard};
use serde::{Deserialize, Serialize};

use crate::tables::manifest;

pub(super) const FORMAT: &str = "migflux-shard";

#[derive(Serialize, Deserialize)]
pub(super) struct ShardManifest {
    pub(super) format: String,
    pub(super) version: u32,
    pub(super) shard: Shard,
    /// Of the whole run.
    pub(super) kept_samples: usize,
    pub(super) run: Provenance,
    /// Of each file of kept samples, by its name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) sample_sha256: BTreeMap<String, String>,
}

pub(super) fn read(folder: &Path) -> Result<ShardManifest> {
    manifest::parse(&folder.join(manifest::NAME), FORMAT)
}

impl ShardManifest {
    /// Refuses kept samples that are not those which the shard in `folder` wrote.
    pub(super) fn check_samples(&self, folder: &Path) -> Result<()> {
        for (name, sha256) in &self.sample_sha256 {
            let path = folder.join(name);
            if sha256_of_file(&path)? != *sha256 {
                let cause = "damaged, or of another run: its SHA-256 is not the shard's manifest's";
                return Err(Error::invalid(path.display(), cause));
            }
        }
        Ok(())
    }
}

/// `None` unless the folder is a shard's, whose kept samples are then checked.
pub(super) fn kept_samples_of(folder: &Path) -> Result<Option<usize>> {
    let Ok(manifest) = read(folder) else { return Ok(None) };
    manifest.check_samples(folder).map(|()| Some(manifest.kept_samples))
}
