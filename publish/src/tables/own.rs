//! Telling the files of an earlier output from anything else in its folder.

use std::io::Read;
use std::path::{Path, PathBuf};

use migflux_runtime::Provenance;
use sha2::Sha256;

use super::layout::CHECKPOINT;
use super::{ensemble_copy, manifest, panel_link};
use crate::{FileEntry, file};

/// The file at `name` under `folder`, if it has this SHA-256.
pub(crate) fn hashed(folder: &Path, name: &str, sha256: &str) -> Option<PathBuf> {
    let path = folder.join(name);
    (file::fingerprint::<Sha256>(&path).ok()?.1 == sha256).then_some(path)
}

/// Those of a manifest's files that are as it says.
pub(crate) fn tables(folder: &Path, files: &[FileEntry]) -> Vec<PathBuf> {
    files.iter().filter_map(|entry| hashed(folder, &entry.path, &entry.sha256)).collect()
}

/// The first line of a file, without its end; empty if it cannot be read.
pub(crate) fn first_line(path: &Path, limit: u64) -> Vec<u8> {
    let mut line = Vec::new();
    if let Ok(file) = file::open(path) {
        let mut start = std::io::BufReader::new(file.take(limit));
        let _ = std::io::BufRead::read_until(&mut start, b'\n', &mut line);
    }
    line.trim_ascii_end().to_vec()
}

/// `None` unless the file is a run's checkpoint.
pub fn checkpoint_header(path: &Path) -> Option<serde_json::Value> {
    let header: serde_json::Value =
        serde_json::from_slice(&first_line(path, manifest::MAX_BYTES)).ok()?;
    (header["format"] == "migflux-run-checkpoint").then_some(header)
}

/// For each member.
pub(crate) fn draws_in_checkpoint(path: &Path) -> Option<Vec<usize>> {
    serde_json::from_value(checkpoint_header(path)?["counts"].take()).ok()
}

/// The files that estimates and shards both have, in a folder whose manifest records `run`.
pub(crate) fn beside_tables(folder: &Path, run: &Provenance) -> Vec<PathBuf> {
    let copy = ensemble_copy::load(folder);
    let files = [
        (manifest::NAME, true),
        (CHECKPOINT, draws_in_checkpoint(&folder.join(CHECKPOINT)).is_some()),
        (ensemble_copy::NAME, copy.is_ok_and(|copy| copy.has_sha256(&run.ensemble_sha256))),
        (panel_link::NAME, panel_link::read(folder).is_some()),
    ];
    files.into_iter().filter(|(_, is_own)| *is_own).map(|(name, _)| folder.join(name)).collect()
}
