//! The files that an output may replace.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use walkdir::WalkDir;

use super::{record, stage, target};
use crate::is_litter;

/// Enough to tell that a file was written to or exchanged, without reading it again.
#[derive(Debug, PartialEq)]
struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self { bytes: file.len(), modified: file.modified().ok() }
    }
}

#[derive(Debug)]
pub(super) struct Inventory(BTreeMap<PathBuf, Stamp>);

impl Inventory {
    /// Links and special files are left out, since no output has any.
    pub(super) fn of(files: Vec<PathBuf>) -> Self {
        let stamped = files.into_iter().filter_map(|path| {
            let found = path.symlink_metadata().ok().filter(Metadata::is_file)?;
            Some((path, Stamp::of(&found)))
        });
        Self(stamped.collect())
    }

    /// Says why the file or folder at `target` must stay, if it must.
    pub(super) fn check(&self, target: &Path) -> Result<(), String> {
        self.check_moved(target, target)
    }

    /// As [`Self::check`], for what was at `target` and is now at `place`.
    pub(super) fn check_moved(&self, target: &Path, place: &Path) -> Result<(), String> {
        let entries = WalkDir::new(place).follow_root_links(false).into_iter();
        for entry in entries.filter_entry(|entry| !stage::is_abandoned(entry.path())) {
            let (found, entry) = match entry.and_then(|entry| Ok((entry.metadata()?, entry))) {
                Ok(both) => both,
                Err(error) if error.io_error().is_some_and(is_absent) => continue,
                Err(error) => return Err(format!("it cannot be read: {error}")),
            };
            let inner = entry.path().strip_prefix(place).unwrap_or(entry.path());
            let is_inside = entry.depth() > 0;
            let fault = match self.0.get(&target.join(inner)) {
                _ if is_inside && target::is_mount_point(entry.path()) => "is a mount point",
                Some(stamp) if *stamp == Stamp::of(&found) => continue,
                Some(_) => "has changed since the work began",
                None if found.is_dir() => continue,
                None if is_inside && entry.file_name() == record::NAME => continue,
                None if is_inside && is_litter(&entry.file_name().to_string_lossy()) => continue,
                None => "is not this command's own output, or has changed since it was written",
            };
            return Err(match is_inside {
                true => format!("it holds '{}', which {fault}; move that away", inner.display()),
                false => format!("it {fault}; move it away"),
            });
        }
        Ok(())
    }
}

fn is_absent(error: &std::io::Error) -> bool {
    error.kind() == ErrorKind::NotFound
}
