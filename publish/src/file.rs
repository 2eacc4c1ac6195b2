//! Hashes, size limits and the paths that a manifest may name.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use migflux_runtime::{Error, Result};
use sha2::{Digest, Sha256};

pub(crate) fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// The size and hexadecimal hash of a file of any size.
pub(crate) fn fingerprint<D: Digest>(path: &Path) -> Result<(u64, String)> {
    let mut file = open(path)?;
    let (mut hash, mut size, mut buffer) = (D::new(), 0, vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer).map_err(Error::io(path))? {
            0 => return Ok((size, hex::encode(hash.finalize()))),
            read => {
                size += read as u64;
                hash.update(&buffer[..read]);
            }
        }
    }
}

/// Opens a regular file; a pipe or a device would never end.
pub(crate) fn open(path: &Path) -> Result<File> {
    if !path.metadata().map_err(Error::io(path))?.is_file() {
        return Err(Error::invalid(path.display(), "not a file"));
    }
    File::open(path).map_err(Error::io(path))
}

pub(crate) fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(limit + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    if bytes.len() as u64 > limit {
        return Err(Error::invalid(
            path.display(),
            format!("larger than the limit of {limit} bytes"),
        ));
    }
    Ok(bytes)
}

/// Writes a file under `folder`, and the folders that it needs.
pub(crate) fn write(folder: &Path, name: &str, bytes: &[u8]) -> Result<()> {
    std::io::Write::write_all(&mut create(folder, name)?, bytes)
        .map_err(Error::io(&folder.join(name)))
}

/// Puts a file under `folder` too, without copying it where the file system allows.
pub(crate) fn link(source: &Path, folder: &Path, name: &str) -> Result<()> {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap_or(folder))
        .and_then(|()| {
            std::fs::hard_link(source, &path).or_else(|_| std::fs::copy(source, &path).map(drop))
        })
        .map_err(Error::io(&path))
}

/// An empty file under `folder`, which can also be read back.
pub(crate) fn create(folder: &Path, name: &str) -> Result<File> {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap_or(folder))
        .and_then(|()| {
            File::options().read(true).write(true).create(true).truncate(true).open(&path)
        })
        .map_err(Error::io(&path))
}

/// Allows only names that mean the same in every file system and URL, and so stay in the folder.
/// A table's file must be in the table's folder.
pub(crate) fn check_path(path: &str, table: Option<&str>) -> Result<(), String> {
    let is_plain = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
            && part.len() <= 200
    };
    if !path.split('/').all(is_plain) || path.split('/').count() > 2 {
        return Err(format!(
            "the path '{path}' leaves its folder, or has more than letters, digits, '.', '_' and '-'"
        ));
    }
    match table {
        Some(table) if path.split_once('/').is_none_or(|(folder, _)| folder != table) => {
            Err(format!("'{path}' is not in the folder of its table, {table}"))
        }
        _ => Ok(()),
    }
}
