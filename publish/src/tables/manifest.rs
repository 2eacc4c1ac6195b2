//! `manifest.json`, as `schemas/estimates-manifest.json` defines it.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_io::follow_latest;
use migflux_runtime::{Audit, Error, Estimates, Moment, MonteCarloError, Provenance, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::file;
use crate::tables::schema::{Form, TableSchema};

const FORMAT: &str = "migflux-estimates";
pub(crate) const RELEASE_FORMAT: &str = "migflux-release";
pub(crate) const VERSION: u32 = 1;
pub(crate) const NAME: &str = "manifest.json";
pub(crate) const MAX_BYTES: u64 = 64 << 20;

/// What a folder of estimates holds and what it was made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    format: String,
    version: u32,
    /// The program and its version.
    pub software: String,
    /// The commit that it was built from, if that was in a clone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
    /// [`Provenance::caveat`], for readers of the file.
    caveat: Option<String>,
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
    /// The standard errors of the means, with two draws or more.
    pub monte_carlo_error: Option<MonteCarloError>,
    /// For adaptive sampling, how far some samples are from exact ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub audit: Option<Audit>,
    /// Whether the tables have the schema's columns of that name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) bound_columns: bool,
    /// The same for these.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) quantile_columns: bool,
    /// Whether they have the column `status`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) status_column: bool,
    /// Whether flows and net migration have the column `evidence`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) evidence_column: bool,
    /// What compact estimates leave out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compact: Option<Compacted>,
    /// The inputs and options.
    #[serde(flatten)]
    pub run: Provenance,
    /// Every Parquet file.
    pub files: Vec<FileEntry>,
    /// Whether it is of a downloaded part of a release.
    #[serde(skip)]
    pub(crate) is_part: bool,
}

/// How estimates were made compact.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compacted {
    /// By table, the least mean that has a row.
    pub least_means: BTreeMap<String, f64>,
    /// The number of joint samples that are kept.
    pub samples: usize,
    /// An edge has those if its mean flow over the years is at least this.
    pub least_edge: f64,
    /// The same for a stock.
    pub least_stock: f64,
    /// Of the file of those samples.
    pub samples_sha256: String,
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

/// What a release's manifest says of its estimates.
#[derive(Deserialize)]
struct Released {
    flat: bool,
    part: bool,
    files: Vec<ReleaseFile>,
    estimates: Manifest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ReleaseFile {
    pub(crate) path: String,
    pub(crate) bytes: u64,
    pub(crate) sha256: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) table: Option<TablePart>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TablePart {
    pub(crate) name: String,
    pub(crate) rows: u64,
    /// The first and last, if the table has years.
    pub(crate) years: Option<[i32; 2]>,
}

impl Manifest {
    /// The one that made them, with any commit.
    pub(crate) fn program(&self) -> String {
        let commit = self.commit.iter().map(|commit| format!(" (commit {commit})"));
        [self.software.clone()].into_iter().chain(commit).collect()
    }

    pub(crate) fn new(estimates: &Estimates, files: Vec<FileEntry>) -> Self {
        let panel = estimates.panel();
        Self {
            format: FORMAT.into(),
            version: VERSION,
            software: concat!("migflux ", env!("CARGO_PKG_VERSION")).into(),
            commit: option_env!("MIGFLUX_COMMIT").map(String::from),
            caveat: estimates.provenance().caveat(),
            first_year: panel.years.start,
            last_year: panel.years.end - 1,
            places: panel.places.clone(),
            names: panel.names.clone(),
            total_flows: panel
                .years
                .clone()
                .filter_map(|year| estimates.total_flow(year))
                .collect(),
            monte_carlo_error: estimates.monte_carlo_error(),
            audit: estimates.audit().cloned(),
            bound_columns: true,
            quantile_columns: true,
            status_column: Form::of(estimates.provenance()).status,
            evidence_column: true,
            compact: None,
            run: estimates.provenance().clone(),
            files,
            is_part: false,
        }
    }

    /// Reads the manifest of a folder of estimates, or of a release in a local folder.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Invalid`] if it is damaged, of another format or version, or of
    /// only a downloaded part.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let manifest = Self::load_part(folder.as_ref())?;
        if manifest.is_part {
            let cause = "this is only a part of a release; download the whole";
            return Err(Error::invalid(folder.as_ref().display(), cause));
        }
        Ok(manifest)
    }

    /// As [`Self::load`], and also of a downloaded part.
    ///
    /// # Errors
    /// The same.
    pub fn load_part(folder: &Path) -> Result<Self> {
        let path = follow_latest(folder).join(NAME);
        if read_json(&path)?["format"] != RELEASE_FORMAT {
            return parse(&path, FORMAT);
        }
        let Released { flat, part, files, estimates } = parse(&path, RELEASE_FORMAT)?;
        if flat {
            let cause = "these are a deposit's flat files; `migflux download` restores them";
            return Err(Error::invalid(path.display(), cause));
        }
        let tables = files.into_iter().filter_map(|ReleaseFile { path, bytes, sha256, table }| {
            table.map(|table| FileEntry {
                path,
                table: table.name,
                rows: table.rows,
                bytes,
                sha256,
            })
        });
        Ok(Self { files: tables.collect(), is_part: part, ..estimates })
    }

    pub(crate) fn schema(&self, table: &str) -> Result<&'static TableSchema, String> {
        let form = Form {
            bounds: self.bound_columns,
            quantiles: self.quantile_columns,
            status: self.status_column,
            evidence: self.evidence_column,
            ..Form::of(&self.run)
        };
        TableSchema::find(table, form)
    }

    /// Whether its places are countries, going by their labels unless the panel said otherwise.
    /// `is_code` knows the countries' codes.
    pub fn is_of_countries(&self, is_code: impl Fn(&str) -> bool) -> bool {
        let codes = self.places.iter().filter(|label| is_code(label)).count();
        !self.run.of_regions && 2 * codes > self.places.len()
    }

    /// The names of its tables.
    pub fn tables(&self) -> Vec<&str> {
        let mut tables: Vec<_> = self.files.iter().map(|file| file.table.as_str()).collect();
        tables.dedup();
        tables
    }
}

/// `None` for any other folder, and for a release.
pub(crate) fn of_estimates(folder: &Path) -> Option<Manifest> {
    parse(&folder.join(NAME), FORMAT).ok()
}

pub(crate) fn read_json(path: &Path) -> Result<Value> {
    serde_json::from_slice(&migflux_io::read_limited(path, MAX_BYTES)?)
        .map_err(|cause| Error::invalid(path.display(), cause))
}

pub(crate) fn check_stamp(json: &Value, format: &str, version: u32) -> Result<(), String> {
    if json["format"] != format || json["version"] != version {
        return Err(format!(
            "this needs {format} version {version}, not {} version {}",
            json["format"], json["version"]
        ));
    }
    Ok(())
}

pub(crate) fn parse<T: DeserializeOwned>(path: &Path, format: &str) -> Result<T> {
    let json = read_json(path)?;
    check_stamp(&json, format, VERSION)
        .and_then(|()| serde_json::from_value(json).map_err(|cause| cause.to_string()))
        .map_err(|cause| Error::invalid(path.display(), cause))
}

pub(crate) fn to_bytes(manifest: &impl Serialize) -> Result<Vec<u8>> {
    let text = serde_json::to_string_pretty(manifest).map_err(|e| Error::invalid(NAME, e))?;
    Ok((text + "\n").into_bytes())
}

pub(crate) fn save(folder: &Path, manifest: &impl Serialize) -> Result<()> {
    file::write(folder, NAME, &to_bytes(manifest)?)
}
