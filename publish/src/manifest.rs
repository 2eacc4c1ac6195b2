//! `manifest.json`, as `schemas/estimates-manifest.json` defines it.

use std::path::Path;

use migflux_runtime::{Error, Estimates, Moment, Provenance, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FORMAT: &str = "migflux-estimates";
pub(crate) const VERSION: u32 = 1;
const NAME: &str = "manifest.json";

/// What a folder of estimates holds and what it was made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    format: String,
    version: u32,
    /// The program and its version.
    pub software: String,
    /// The first year with flows.
    pub first_year: i32,
    /// The last year with flows.
    pub last_year: i32,
    /// The panel's labels.
    pub places: Vec<String>,
    /// Their display names, or none at all.
    pub names: Vec<String>,
    /// Everyone who moved in each year; empty for a subset of births.
    pub total_flows: Vec<Moment>,
    /// The inputs and options.
    #[serde(flatten)]
    pub run: Provenance,
    /// Every Parquet file.
    pub files: Vec<FileEntry>,
}

/// One file of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileEntry {
    /// From the manifest's folder, with `/` between the parts.
    pub path: String,
    /// The table's name.
    pub table: String,
    /// Rows in the file.
    pub rows: u64,
    /// Its size.
    pub bytes: u64,
    /// In hexadecimal.
    pub sha256: String,
}

impl Manifest {
    pub(crate) fn new(estimates: &Estimates, files: Vec<FileEntry>) -> Self {
        let panel = estimates.panel();
        Self {
            format: FORMAT.into(),
            version: VERSION,
            software: concat!("migflux ", env!("CARGO_PKG_VERSION")).into(),
            first_year: panel.years.start,
            last_year: panel.years.end - 1,
            places: panel.places.clone(),
            names: panel.names.clone(),
            total_flows: panel
                .years
                .clone()
                .filter_map(|year| estimates.total_flow(year))
                .collect(),
            run: estimates.provenance().clone(),
            files,
        }
    }

    /// Reads the manifest of a folder of estimates.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if it is damaged or of another format or version.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        load(folder.as_ref(), FORMAT)
    }
}

pub(crate) fn read_json(folder: &Path) -> Result<serde_json::Value> {
    let path = folder.join(NAME);
    let bytes = std::fs::read(&path).map_err(Error::io(&path))?;
    serde_json::from_slice(&bytes).map_err(|cause| Error::invalid(path.display(), cause))
}

pub(crate) fn load<T: DeserializeOwned>(folder: &Path, format: &str) -> Result<T> {
    let (json, invalid) =
        (read_json(folder)?, |cause: String| Error::invalid(folder.join(NAME).display(), cause));
    if json["format"] != format || json["version"] != VERSION {
        return Err(invalid(format!(
            "this needs {format} version {VERSION}, not {} version {}",
            json["format"], json["version"]
        )));
    }
    serde_json::from_value(json).map_err(|cause| invalid(cause.to_string()))
}

pub(crate) fn save(folder: &Path, manifest: &impl Serialize) -> Result<()> {
    let path = folder.join(NAME);
    let text =
        serde_json::to_string_pretty(manifest).map_err(|cause| Error::invalid(NAME, cause))?;
    std::fs::write(&path, text + "\n").map_err(Error::io(&path))
}
