//! `manifest.json` beside fetched tables: what they were made from, and their hashes.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_io::{read_limited, sha256_of_file};
use migflux_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::CODE;
use crate::files::Files;

const NAME: &str = "manifest.json";
const FORMAT: &str = "migflux-fetch";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct FetchManifest {
    format: String,
    version: u32,
    /// Changes with the list of sources, and with the way that they are read.
    method: String,
    /// Only where it matters, which is when some files are unchecked.
    pub(super) mirror: Option<String>,
    /// The SHA-256 of each source's file that was not the pinned one, by its path in a mirror.
    pub(super) unchecked: BTreeMap<String, String>,
    /// The paths of the sources' files that were left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) skipped: Vec<String>,
    /// The SHA-256 of each file here.
    pub(crate) files: BTreeMap<String, String>,
}

impl FetchManifest {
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
            method: CODE.into(),
            mirror: mirror.filter(|_| !unchecked.is_empty()),
            unchecked,
            skipped: sources.skipped(),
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

    pub(super) fn is_by_this_code(&self) -> bool {
        self.method == CODE
    }
}
