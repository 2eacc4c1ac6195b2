//! Writing inside a folder, and the paths that a manifest may name.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};

use crate::layout::ENSEMBLE;

/// File systems take 255 bytes, and a name grows when it is staged or made flat.
const MAX_NAME_BYTES: usize = 200;

/// Writes a file under `folder`, and the folders that it needs.
pub(crate) fn write(folder: &Path, name: &str, bytes: &[u8]) -> Result<()> {
    std::io::Write::write_all(&mut create(folder, name)?, bytes)
        .map_err(Error::io(&folder.join(name)))
}

/// Puts a file under `folder` too, without copying it where the file system allows.
pub(crate) fn link(source: &Path, folder: &Path, name: &str) -> Result<()> {
    let path = make_way(folder, name)?;
    std::fs::hard_link(source, &path)
        .or_else(|_| std::fs::copy(source, &path).map(drop))
        .map_err(Error::io(&path))
}

/// An empty file under `folder`, which can also be read back.
pub(crate) fn create(folder: &Path, name: &str) -> Result<File> {
    let path = make_way(folder, name)?;
    let file = File::options().read(true).write(true).create(true).truncate(true).open(&path);
    file.map_err(Error::io(&path))
}

/// Makes the folders between `folder` and a file in it, and gives the file's path. It never makes
/// `folder` itself, which a signal may have had removed while this thread was still at work.
fn make_way(folder: &Path, name: &str) -> Result<PathBuf> {
    for (end, _) in name.match_indices('/') {
        let inner = folder.join(&name[..end]);
        match std::fs::create_dir(&inner) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            made => made.map_err(Error::io(&inner))?,
        }
    }
    Ok(folder.join(name))
}

/// Whether a character means the same in every file system and URL.
pub(crate) fn is_plain_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "._-".contains(c)
}

fn is_plain(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(is_plain_char)
        && name.len() <= MAX_NAME_BYTES
}

/// Users name their members, and the names are part of the ensemble's hash, so most are taken.
fn check_member(name: &str) -> Result<(), &'static str> {
    let is_separator = |c| c == '/' || c == '\\' || cfg!(windows) && c == ':';
    let number = name.rsplit_once('#').map(|(_, end)| end).filter(|end| !end.is_empty());
    if name.contains(is_separator) || name.trim_matches(['.', ' ']).is_empty() {
        Err("leaves its folder, on this system or another")
    } else if name.contains(char::is_control) {
        Err("has a control character")
    } else if name.len() > MAX_NAME_BYTES {
        Err("has a name of over 200 bytes")
    } else if number.is_some_and(|end| end.bytes().all(|byte| byte.is_ascii_digit())) {
        Err("ends in '#' and a number, which marks an unfinished write; give it an extension")
    } else {
        Ok(())
    }
}

/// Allows only paths that stay in the folder. A table's file must be in the table's folder.
pub(crate) fn check_path(path: &str, table: Option<&str>) -> Result<(), String> {
    if let (Some((ENSEMBLE, name)), None) = (path.split_once('/'), table) {
        return check_member(name).map_err(|fault| format!("the path {path:?} {fault}"));
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_was_cleared_away_does_not_come_back() {
        let stage = tempfile::tempdir().unwrap();
        let folder = stage.path().to_owned();
        for name in ["flows/year=2020/a", "flows/year=2020/b"] {
            write(&folder, name, b"rows").unwrap();
        }
        stage.close().unwrap();
        let source = tempfile::NamedTempFile::new().unwrap();
        for name in ["manifest.json", "flows/a"] {
            assert!(write(&folder, name, b"late").is_err());
            assert!(link(source.path(), &folder, name).is_err());
        }
        assert!(!folder.exists());
    }
}
