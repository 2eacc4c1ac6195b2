//! A release's `manifest.json`, as `schemas/release-manifest.json` defines it.

use std::collections::BTreeSet;

use migflux_io::sha256;
use semver::Version;
use serde::{Deserialize, Serialize};

use serde_json::Value;

use super::Metadata;
use crate::Manifest;
use crate::file::{check_path, is_plain_char};
use crate::tables::manifest::{NAME, RELEASE_FORMAT as FORMAT, VERSION, check_stamp};
pub(super) use crate::tables::manifest::{ReleaseFile, TablePart};

pub(super) const CHECKSUMS: &str = "SHA256SUMS";
pub(super) const MAX_FILES: usize = 100_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ReleaseManifest {
    format: String,
    version: u32,
    pub(super) release: Version,
    pub(super) metadata: Metadata,
    pub(super) doi: Option<String>,
    /// The version that was the latest where this one was sent, unless that is a later one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) previous: Option<Previous>,
    /// How the networks scored on flows that they were not trained on.
    #[serde(default, skip_serializing_if = "Value::is_null")]
    pub(super) held_out: Value,
    /// Whether the files lie side by side, as in a deposit.
    pub(super) flat: bool,
    /// Whether this is only a downloaded part.
    pub(super) part: bool,
    /// All but this manifest and the checksums, which cover this manifest.
    pub(super) files: Vec<ReleaseFile>,
    /// With its own list of files emptied.
    pub(super) estimates: Manifest,
}

/// An earlier version, with a sentence for each way in which this one differs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Previous {
    pub(super) release: Version,
    pub(super) changes: Vec<String>,
}

impl ReleaseFile {
    pub(super) fn of_bytes(path: &str, bytes: &[u8]) -> Self {
        Self { path: path.into(), bytes: bytes.len() as u64, sha256: sha256(bytes), table: None }
    }

    /// Its name among files that lie side by side. Tables' files are named for their table.
    fn flat_name(&self) -> String {
        match self.path.rsplit_once('/') {
            Some((_, name)) if self.table.is_some() => name.into(),
            // Repositories rewrite or refuse odd names. The hash keeps the plain ones apart.
            Some((folder, name)) if !name.chars().all(is_plain_char) => {
                let hash = sha256(name.as_bytes());
                format!("{folder}-{}-{}", &hash[..8], name.replace(|c| !is_plain_char(c), "_"))
            }
            _ => self.path.replace('/', "-"),
        }
    }
}

impl ReleaseManifest {
    pub(super) fn new(
        release: Version,
        metadata: Metadata,
        mut estimates: Manifest,
        files: Vec<ReleaseFile>,
    ) -> Self {
        estimates.files.clear();
        let (format, version) = (FORMAT.into(), VERSION);
        Self {
            format,
            version,
            release,
            metadata,
            doi: None,
            previous: None,
            held_out: Value::Null,
            flat: false,
            part: false,
            files,
            estimates,
        }
    }

    pub(super) fn from_json(json: Value) -> Result<Self, String> {
        check_stamp(&json, FORMAT, VERSION)?;
        let manifest: Self = serde_json::from_value(json).map_err(|cause| cause.to_string())?;
        manifest.check_paths()?;
        Ok(manifest)
    }

    /// No path leaves the folder, and no two collide, flat or on a case-blind disk.
    pub(super) fn check_paths(&self) -> Result<(), String> {
        if self.files.len() > MAX_FILES {
            return Err(format!("{} files; the limit is {MAX_FILES}", self.files.len()));
        }
        let mut names = BTreeSet::from([NAME, CHECKSUMS].map(str::to_lowercase));
        let mut paths = BTreeSet::new();
        for file in &self.files {
            check_path(&file.path, file.table.as_ref().map(|table| table.name.as_str()))?;
            if !names.insert(file.flat_name().to_lowercase())
                || !paths.insert(file.path.to_lowercase())
            {
                return Err(format!("the name of '{}' is used twice", file.path));
            }
        }
        Ok(())
    }

    /// Each hash can serve as a file's name.
    pub(super) fn check_hashes(&self) -> Result<(), String> {
        let is_hash = |text: &str| text.len() == 64 && text.bytes().all(|b| b.is_ascii_hexdigit());
        match self.files.iter().find(|file| !is_hash(&file.sha256)) {
            Some(file) => {
                Err(format!("the SHA-256 of '{}' is not 64 hexadecimal digits", file.path))
            }
            None => Ok(()),
        }
    }

    /// Where a file is, from the manifest's folder.
    pub(super) fn stored_name(&self, file: &ReleaseFile) -> String {
        if self.flat { file.flat_name() } else { file.path.clone() }
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.files.iter().any(|file| file.path == path)
    }

    /// What every description of the release begins with, whatever its makers wrote.
    pub(super) fn nature(&self) -> [&'static str; 2] {
        let run = &self.estimates.run;
        [
            match run.synthetic {
                true => "These data are synthetic. They describe no real place.",
                false => "The inputs are not marked as synthetic.",
            },
            match run.reconciled {
                true => {
                    "The estimates are reconciled with the observations. A migrant stays for twelve months or more. \
                     People who flee or return in a crisis count whatever their stay."
                }
                false => {
                    "The estimates are not reconciled with the observations. They are the networks' \
                          alone, and their spread, with any bounds taken from it, understates their error. \
                          A migrant is whoever their sources count, by no one definition."
                }
            },
        ]
    }

    /// That, and then the makers' own description.
    pub(super) fn description(&self) -> String {
        format!("{}\n\n{}", self.nature().join(" "), self.metadata.description)
    }

    /// The tables' names, in order.
    pub(super) fn tables(&self) -> Vec<&str> {
        let parts = self.files.iter().flat_map(|file| &file.table);
        let mut names: Vec<_> = parts.map(|table| table.name.as_str()).collect();
        names.dedup();
        names
    }

    /// The text of `SHA256SUMS`, given this manifest's stored bytes.
    pub(super) fn checksums(&self, bytes: &[u8]) -> Vec<u8> {
        let lines = self.files.iter().map(|f| format!("{}  {}\n", f.sha256, self.stored_name(f)));
        lines.chain([format!("{}  {NAME}\n", sha256(bytes))]).collect::<String>().into_bytes()
    }
}
