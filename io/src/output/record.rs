//! The one answer to "did migflux write this file, and is it unchanged?"
//!
//! A folder's record has a line of JSON for each file that an [`Output`](super::Output) put there.
//! Lines are only ever appended, so processes that share a folder need no lock, and a line that a
//! kill cut short vouches for nothing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::entry::{Entry, MAX_BYTES, OutputKind, VERSION};
use super::unrecorded;
use crate::{Error, Result, read_limited, sha256_of_file};

pub(super) const NAME: &str = ".migflux-outputs";

/// The files that migflux wrote in one folder, with their hashes.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("flows.csv");
/// use migflux_io::{Output, OutputKind::Export, Record};
///
/// Output::open(&path, Export, false)?.write_file(b"year,mean\n")?;
/// assert!(Record::of(folder.path()).holds("flows.csv", Export, None));
/// std::fs::write(&path, "year,mean\n2020,5\n").unwrap();
/// assert!(Output::open(&path, Export, true).is_err());
/// # Ok::<(), migflux_io::Error>(())
/// ```
#[derive(Debug)]
pub struct Record {
    folder: PathBuf,
    entries: Vec<Entry>,
}

impl Record {
    /// Reads a folder's record. It is empty if the folder has none.
    pub fn of(folder: &Path) -> Self {
        let text = read_limited(&folder.join(NAME), MAX_BYTES).unwrap_or_default();
        let lines = text.split(|&byte| byte == b'\n');
        let mut entries: Vec<Entry> = lines.flat_map(serde_json::from_slice).collect();
        entries.retain(|entry| entry.version == VERSION);
        if entries.iter().all(|entry| entry.path != unrecorded::MANIFEST) {
            entries.extend(unrecorded::of_folder(folder));
        }
        Self { folder: folder.to_owned(), entries }
    }

    /// Whether the file of this name is an unchanged output of this kind, and was `made_from` that
    /// key if one is given.
    pub fn holds(&self, name: &str, kind: OutputKind, made_from: Option<&str>) -> bool {
        let path = self.folder.join(name);
        let entries = Vec::from_iter(self.entries.iter().filter(|entry| entry.path == name));
        let mut hashes = (entries.iter())
            .filter(|entry| entry.kind == kind)
            .filter(|entry| made_from.is_none_or(|key| entry.made_from.as_deref() == Some(key)))
            .map(|entry| &entry.sha256)
            .peekable();
        if hashes.peek().is_none() {
            return made_from.is_none() && unrecorded::kind_of_file(&path) == Some(kind);
        }
        sha256_of_file(&path).is_ok_and(|found| hashes.any(|hash| *hash == found))
    }

    /// Whether the folder is such an output, with every file unchanged.
    pub fn is_whole(&self, kind: OutputKind, made_from: Option<&str>) -> bool {
        let mut names = self.names(kind).peekable();
        names.peek().is_some() && names.all(|name| self.holds(name, kind, made_from))
    }

    /// Removes the record of a working folder whose files are gone.
    pub fn remove(self) {
        let _ = fs::remove_file(self.folder.join(NAME));
    }

    pub(super) fn own_files(&self, kind: OutputKind) -> Vec<PathBuf> {
        let own = self.names(kind).filter(|name| self.holds(name, kind, None));
        own.map(|name| self.folder.join(name)).collect()
    }

    fn names(&self, kind: OutputKind) -> impl Iterator<Item = &str> {
        self.entries.iter().filter(move |entry| entry.kind == kind).map(|entry| &*entry.path)
    }
}

/// Records every file of a new folder. The records of outputs inside it give way to this one.
pub(super) fn write_for_folder(folder: &Path, like: &Entry) -> Result<()> {
    let mut text = String::new();
    for file in WalkDir::new(folder).sort_by_file_name() {
        let file = file.map_err(|cause| Error::io(folder)(cause.into()))?;
        if file.file_name() == NAME {
            fs::remove_file(file.path()).map_err(Error::io(file.path()))?;
        } else if file.file_type().is_file() {
            let inner = file.path().strip_prefix(folder).unwrap_or(file.path());
            let path = Vec::from_iter(inner.iter().map(|part| part.to_string_lossy())).join("/");
            text += &Entry { path, sha256: sha256_of_file(file.path())?, ..like.clone() }.line();
        }
    }
    fs::write(folder.join(NAME), text).map_err(Error::io(folder))
}

/// Adds one file to the record of the folder that it is about to appear in.
pub(super) fn append(folder: &Path, entry: &Entry) -> io::Result<()> {
    let path = folder.join(NAME);
    if path.is_symlink() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    // The first line end parts this line from one that was cut short.
    let line = format!("\n{}", entry.line());
    File::options().append(true).create(true).open(path)?.write_all(line.as_bytes())
}
