//! `manifest.json` beside fetched tables: what they were made from, and their hashes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_publish::plumbing::{sha256, sha256_of_file};
use migflux_runtime::limited::read_limited;
use migflux_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

use super::Files;
use crate::{sources, tidy};

const NAME: &str = "manifest.json";
const FORMAT: &str = "migflux-fetch";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: String,
    version: u32,
    /// Changes with the list of sources, and with the way that they are read.
    method: String,
    /// Only where it matters, which is when some files are unchecked.
    pub(super) mirror: Option<String>,
    /// The SHA-256 of each source's file that was not the pinned one, by its path in a mirror.
    pub(super) unchecked: BTreeMap<String, String>,
    /// The SHA-256 of each file here.
    pub(crate) files: BTreeMap<String, String>,
}

fn method() -> String {
    sha256(format!("{}{}", tidy::REVISION, sources::TEXT).as_bytes())
}

impl Manifest {
    pub(super) fn new<'a>(
        folder: &Path,
        names: impl Iterator<Item = &'a str>,
        sources: &Files,
        mirror: Option<String>,
    ) -> Result<Self> {
        let files = names.map(|name| Ok((name.to_owned(), sha256_of_file(&folder.join(name))?)));
        let unchecked = sources.unchecked();
        Ok(Self {
            format: FORMAT.into(),
            version: VERSION,
            method: method(),
            mirror: mirror.filter(|_| !unchecked.is_empty()),
            unchecked,
            files: files.collect::<Result<_>>()?,
        })
    }

    pub(crate) fn read(folder: &Path) -> Option<Self> {
        let bytes = read_limited(&folder.join(NAME), MAX_BYTES).ok()?;
        let manifest: Self = serde_json::from_slice(&bytes).ok()?;
        (manifest.format == FORMAT && manifest.version == VERSION).then_some(manifest)
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(NAME);
        std::fs::write(&path, format!("{:#}\n", serde_json::json!(self))).map_err(Error::io(&path))
    }

    /// Itself, and those of its files that still have their hashes.
    pub(super) fn own_files(&self, folder: &Path) -> Vec<PathBuf> {
        let whole = self.files.iter().filter_map(|(name, hash)| {
            let path = folder.join(name);
            (sha256_of_file(&path).ok()? == *hash).then_some(path)
        });
        whole.chain([folder.join(NAME)]).collect()
    }

    pub(super) fn is_current(&self, folder: &Path) -> bool {
        self.method == method() && self.own_files(folder).len() > self.files.len()
    }
}
