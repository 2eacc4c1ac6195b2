//! `manifest.json`, as `schemas/estimates-manifest.json` defines it.

use std::path::Path;

use migflux_runtime::{Error, Estimates, Provenance, Result};
use serde::{Deserialize, Serialize};

const FORMAT: &str = "migflux-estimates";
const VERSION: u32 = 1;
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
            run: estimates.provenance().clone(),
            files,
        }
    }

    /// Reads the manifest of a folder of estimates.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if it is damaged or of another format or version.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(NAME);
        let invalid = |cause: String| Error::invalid(path.display(), cause);
        let bytes = std::fs::read(&path).map_err(Error::io(&path))?;
        let json: serde_json::Value =
            serde_json::from_slice(&bytes).map_err(|e| invalid(e.to_string()))?;
        if json["format"] != FORMAT || json["version"] != VERSION {
            let (format, version) = (&json["format"], &json["version"]);
            return Err(invalid(format!(
                "this release reads {FORMAT} version {VERSION}, not {format} version {version}"
            )));
        }
        serde_json::from_value(json).map_err(|e| invalid(e.to_string()))
    }

    pub(crate) fn save(&self, folder: &Path) -> Result<()> {
        let path = folder.join(NAME);
        let text = serde_json::to_string_pretty(self).map_err(|e| Error::invalid(NAME, e))?;
        std::fs::write(&path, text + "\n").map_err(Error::io(&path))
    }
}
