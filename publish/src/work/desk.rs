//! `<out>.checkpoint`: the folder of a run that has not finished.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use migflux_runtime::{Cleanup, Error, Output, Result, is_litter};

use crate::tables::kept_samples;
use crate::tables::layout::CHECKPOINT;

const LOCK: &str = "lock";

/// Held by one process. It is removed when dropped, unless it has a checkpoint.
pub(super) struct Desk {
    path: PathBuf,
    _lock: File,
    _cleanup: Cleanup,
}

impl Desk {
    pub(super) fn open(output: &Output) -> Result<Self> {
        // Beside the output's real place, every spelling of that finds it. One that lies beside a
        // link to that place is taken too.
        let given = output.path().components().as_path();
        let beside_link = given.with_added_extension("checkpoint");
        let path = match given.is_symlink() && beside_link.join(CHECKPOINT).exists() {
            true => beside_link.canonicalize().map_err(Error::io(&beside_link))?,
            false => output.target().with_added_extension("checkpoint"),
        };
        let (lock, cleanup) = Cleanup::after(|| {
            let lock = fs::create_dir_all(&path)
                .and_then(|()| File::options().append(true).create(true).open(path.join(LOCK)))
                .map_err(Error::io(&path))?;
            // Some clusters' file systems have no locks, which is no reason to stop.
            if let Err(TryLockError::WouldBlock) = lock.try_lock() {
                return Err(Error::invalid(
                    path.display(),
                    "another run is working on this output",
                ));
            }
            let path = path.clone();
            Ok((lock, move || put_away(&path)))
        })?;
        Output::clear_abandoned(&path);
        // Without a checkpoint, nothing says which run any samples are from.
        if !path.join(CHECKPOINT).exists() {
            remove(&path, kept_samples::is_own);
        }
        Ok(Self { path, _lock: lock, _cleanup: cleanup })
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
        let _ = fs::remove_file(self.checkpoint());
    }
}

/// Removes a desk that has no checkpoint, but nothing in it that a run did not write.
fn put_away(desk: &Path) {
    if desk.join(CHECKPOINT).exists() {
        return;
    }
    remove(desk, |path| {
        let is_lock = path.ends_with(LOCK) && path.metadata().is_ok_and(|file| file.len() == 0);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        is_lock || is_litter(&name) || kept_samples::is_own(path)
    });
    let _ = fs::remove_dir(desk);
}

/// What cannot be removed is only clutter.
fn remove(desk: &Path, is_chosen: impl Fn(&Path) -> bool) {
    for entry in fs::read_dir(desk).into_iter().flatten().flatten() {
        if is_chosen(&entry.path()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
