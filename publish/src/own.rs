//! Telling the files of an earlier output from anything else in its folder.

use std::io::Read;
use std::path::{Path, PathBuf};

use sha2::Sha256;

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
