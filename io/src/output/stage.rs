//! The hidden folder in which an output is written, and the renames that put it in place.
//!
//! A stage lies beside its target and is named for it. Its owner holds a lock in it, so a stage
//! whose lock is free was left by a process that died.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Cleanup, Lock, system};

const PREFIX: &str = ".migflux-partial-";
const LOCK: &str = "lock";
/// The new output, and after an exchange the earlier one.
const NEW: &str = "new";
/// The earlier output, where the file system cannot exchange two names.
const OLD: &str = "old";

pub(super) struct Staging {
    folder: PathBuf,
    /// Closed before the folder is removed, which a network file system would not allow otherwise.
    _lock: Option<Lock>,
    _cleanup: Cleanup,
}

impl Staging {
    /// Also makes the folders above `target`, which go again if no output appears in them.
    pub(super) fn beside(target: &Path) -> io::Result<Self> {
        let parent = target.parent().unwrap_or(target);
        let missing: Vec<_> =
            parent.ancestors().take_while(|above| !above.exists()).map(Path::to_owned).collect();
        let (folder, cleanup) = Cleanup::after(|| {
            let made = || tempfile::Builder::new().prefix(&prefix(target)).tempdir_in(parent);
            let folder = system::within_folder(parent, made);
            // The message would name the hidden folder, which means nothing to the user.
            let folder = folder.map_err(|error| io::Error::from(error.kind()))?.keep();
            let (stage, target) = (folder.clone(), target.to_owned());
            io::Result::Ok((folder, move || {
                let _ = discard(&stage, &target);
                let _ = missing.iter().try_for_each(fs::remove_dir);
            }))
        })?;
        let lock = Lock::try_take(&folder.join(LOCK))?;
        Ok(Self { folder, _lock: lock, _cleanup: cleanup })
    }

    /// Where the output is to be written.
    pub(super) fn content(&self) -> PathBuf {
        self.folder.join(NEW)
    }

    /// Some file systems report a full disk only here.
    pub(super) fn sync(&self) -> io::Result<()> {
        for entry in walkdir::WalkDir::new(self.content()) {
            let entry = entry?;
            if entry.file_type().is_file() {
                // Windows syncs only what is open for writing; a linked file may be read-only.
                system::sync(&File::options().read(true).write(cfg!(windows)).open(entry.path())?)?;
            }
        }
        // Where locks do not reach other machines, one of them may have taken this for abandoned.
        match self.folder.join(LOCK).exists() {
            true => Ok(()),
            false => Err(io::Error::other("another process is writing the same output")),
        }
    }

    /// Fails with [`ErrorKind::AlreadyExists`] if the target is taken.
    pub(super) fn put_new(&self, target: &Path) -> io::Result<()> {
        match rename_with(&self.content(), target, Rename::NoReplace) {
            Some(outcome) => outcome,
            None if target.symlink_metadata().is_ok() => Err(ErrorKind::AlreadyExists.into()),
            None => fs::rename(self.content(), target),
        }
    }

    /// Replaces the target, and says where the earlier output is now, if it is still there.
    pub(super) fn swap(&self, target: &Path) -> io::Result<Option<PathBuf>> {
        let new = self.content();
        if new.is_file() && target.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        if let Some(outcome) = rename_with(&new, target, Rename::Exchange) {
            return outcome.map(|()| Some(new));
        }
        if new.is_file() {
            return fs::rename(new, target).map(|()| None);
        }
        // If the second rename does not happen, `discard` puts the earlier output back.
        let old = self.folder.join(OLD);
        fs::rename(target, &old)?;
        fs::rename(new, target).map(|()| Some(old))
    }

    /// Undoes [`Self::swap`].
    pub(super) fn swap_back(&self, old: &Path, target: &Path) -> io::Result<()> {
        rename_with(old, target, Rename::Exchange).unwrap_or_else(|| {
            fs::rename(target, self.content())?;
            fs::rename(old, target)
        })
    }
}

/// The target's own name could make this one too long.
fn prefix(target: &Path) -> String {
    let name = target.file_name().unwrap_or_default().as_encoded_bytes();
    format!("{PREFIX}{}-", &crate::sha256(name)[..8])
}

/// Puts back an earlier output that was set aside and never replaced, and removes the stage.
fn discard(stage: &Path, target: &Path) -> io::Result<()> {
    if is_between_renames(stage) {
        fs::rename(stage.join(OLD), target)?;
    }
    let _ = fs::remove_file(stage.join(LOCK));
    // After a signal, other threads may still be adding files. What stays is only clutter.
    let _ = (0..5).find(|_| fs::remove_dir_all(stage).is_ok() || !stage.exists());
    Ok(())
}

fn is_between_renames(stage: &Path) -> bool {
    stage.join(OLD).exists() && stage.join(NEW).exists()
}

fn is_unowned_stage(path: &Path) -> bool {
    let is_held = |lock: File| matches!(lock.try_lock(), Err(TryLockError::WouldBlock));
    let is_part = |entry: io::Result<fs::DirEntry>| {
        entry.is_ok_and(|entry| [LOCK, NEW, OLD].iter().any(|name| entry.file_name() == *name))
    };
    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX))
        && !path.is_symlink()
        && fs::read_dir(path).is_ok_and(|mut entries| entries.all(is_part))
        && !File::options().write(true).open(path.join(LOCK)).is_ok_and(is_held)
}

/// Whether this is a stage that nobody is writing to, and that holds nobody's only copy.
pub(super) fn is_abandoned(path: &Path) -> bool {
    is_unowned_stage(path) && !is_between_renames(path)
}

/// Clears up after processes that were killed while they wrote to `target`.
pub(super) fn recover(target: &Path) -> io::Result<()> {
    let prefix = prefix(target);
    for entry in target.parent().into_iter().flat_map(fs::read_dir).flatten().flatten() {
        let stage = entry.path();
        if entry.file_name().to_string_lossy().starts_with(&prefix) && is_unowned_stage(&stage) {
            discard(&stage, target).map_err(|cause| {
                let old = stage.join(OLD);
                let text =
                    format!("cannot put back the earlier output, {}: {cause}", old.display());
                io::Error::new(cause.kind(), text)
            })?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Rename {
    NoReplace,
    Exchange,
}

/// `None` where the system or the file system has no such rename, as NFS has not.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn rename_with(from: &Path, to: &Path, how: Rename) -> Option<io::Result<()>> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    use rustix::io::Errno;

    let flags = match how {
        Rename::NoReplace => RenameFlags::NOREPLACE,
        Rename::Exchange => RenameFlags::EXCHANGE,
    };
    match renameat_with(CWD, from, CWD, to, flags) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => None,
        outcome => Some(outcome.map_err(Into::into)),
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn rename_with(_: &Path, _: &Path, _: Rename) -> Option<io::Result<()>> {
    None
}
