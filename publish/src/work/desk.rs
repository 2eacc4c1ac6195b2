//! `<out>.checkpoint`: the folder of a run that has not finished.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};

use crate::kept_samples;

pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
const LOCK: &str = "lock";
/// How an `Output` names what it has not finished writing.
const PARTIAL: &str = ".migflux-partial-";

/// Held by one process. It is removed when dropped, unless it has a checkpoint.
pub(super) struct Desk {
    path: PathBuf,
    _lock: File,
}

impl Desk {
    pub(super) fn open(out: &Path) -> Result<Self> {
        let path = out.with_added_extension("checkpoint");
        let lock = crate::file::create(&path, LOCK)?;
        // Some clusters' file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::invalid(path.display(), "another run is working on this output"));
        }
        let desk = Self { path, _lock: lock };
        // Without a checkpoint, nothing says which run any samples are from.
        let has_checkpoint = desk.checkpoint().exists();
        desk.remove(|name| {
            name.starts_with(PARTIAL) || (!has_checkpoint && kept_samples::is_name(name))
        });
        Ok(desk)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn checkpoint(&self) -> PathBuf {
        self.path.join(CHECKPOINT)
    }

    /// Says what to do about a checkpoint that was refused.
    pub(super) fn advise(&self, error: Error) -> Error {
        match error {
            Error::Invalid { subject, cause } => Error::invalid(
                subject,
                format!("{cause}; to start afresh, delete {}", self.path.display()),
            ),
            other => other,
        }
    }

    /// For when the output has appeared.
    pub(super) fn clear(self) {
        self.remove(|name| name == CHECKPOINT);
    }

    /// What cannot be removed is only clutter.
    fn remove(&self, is_chosen: impl Fn(&str) -> bool) {
        for entry in fs::read_dir(&self.path).into_iter().flatten().flatten() {
            if entry.file_name().to_str().is_some_and(&is_chosen) {
                let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
            }
        }
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        if !self.checkpoint().exists() {
            self.remove(|name| name == LOCK || kept_samples::is_name(name));
            let _ = fs::remove_dir(&self.path);
        }
    }
}
