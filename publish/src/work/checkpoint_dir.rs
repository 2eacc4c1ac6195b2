//! `<out>.checkpoint`: the folder of a run that has not finished.

use std::fs;
use std::path::{Path, PathBuf};

use migflux_io::{Cleanup, Lock, Record, is_litter, within_folder};
use migflux_runtime::{Error, Output, OutputKind, Result};

use crate::layout::CHECKPOINT;

const LOCK: &str = "lock";

/// Held by one process. It is removed when dropped, unless it has a checkpoint.
pub(super) struct CheckpointDir {
    path: PathBuf,
    _lock: Lock,
    _cleanup: Cleanup,
}

impl CheckpointDir {
    /// Beside the output's real place, every spelling of that finds it. One that lies beside a
    /// link to that place is taken too.
    pub(super) fn beside(given: &Path, target: &Path) -> Result<PathBuf> {
        let given = given.components().as_path();
        let beside_link = given.with_added_extension("checkpoint");
        match given.is_symlink() && beside_link.join(CHECKPOINT).exists() {
            true => beside_link.canonicalize().map_err(Error::io(&beside_link)),
            false => Ok(target.with_added_extension("checkpoint")),
        }
    }

    pub(super) fn open(output: &Output) -> Result<Self> {
        let path = Self::beside(output.path(), output.target())?;
        let (lock, cleanup) = Cleanup::after(|| {
            let lock = within_folder(&path, || Lock::try_take(&path.join(LOCK)))
                .map_err(Error::io(&path))?;
            let busy = || Error::invalid(path.display(), "another run is working on this output");
            let lock = lock.ok_or_else(busy)?;
            let path = path.clone();
            Result::<_>::Ok((lock, move || put_away(&path)))
        })?;
        Output::clear_abandoned(&path);
        // Without a checkpoint, nothing says which run any samples are from.
        if !path.join(CHECKPOINT).exists() {
            remove_samples(&path);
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

/// Removes such a folder that has no checkpoint, but nothing in it that a run did not write.
fn put_away(dir: &Path) {
    if dir.join(CHECKPOINT).exists() {
        return;
    }
    remove_samples(dir);
    remove(dir, |path| {
        let is_lock = path.ends_with(LOCK) && path.metadata().is_ok_and(|file| file.len() == 0);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        is_lock || is_litter(&name)
    });
    let _ = fs::remove_dir(dir);
}

fn remove_samples(dir: &Path) {
    let record = Record::of(dir);
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    remove(dir, |path| record.holds(&name(path), OutputKind::KeptSample, None));
    record.remove();
}

/// What cannot be removed is only clutter.
fn remove(dir: &Path, is_chosen: impl Fn(&Path) -> bool) {
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        if is_chosen(&entry.path()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
