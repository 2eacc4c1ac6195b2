//! Writes to a folder, and what killed writes leave there.
//!
//! object_store creates by a hard link, which exFAT and some mounts lack, and its own sync fails
//! on macOS where the folder is an SMB share.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use migflux_io::sync;
use tempfile::NamedTempFile;

/// Writes a file whole unless there is one, and says whether it did.
pub(super) fn create(path: &Path, bytes: &[u8]) -> io::Result<bool> {
    let folder = path.parent().ok_or(ErrorKind::InvalidInput)?;
    // This is a rename that does not replace, or else a hard link.
    let created = match staged_with(bytes, path, folder)?.persist_noclobber(path) {
        Ok(_) => true,
        Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => false,
        Err(failed) => rename_under_lock(failed.file, path, folder)?,
    };
    sync_names(folder);
    Ok(created)
}

/// Writes a file whole, in place of any that is there.
pub(super) fn put(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().ok_or(ErrorKind::InvalidInput)?;
    staged_with(bytes, path, folder)?.persist(path)?;
    sync_names(folder);
    Ok(())
}

/// Brings a file that object_store has written to the disk.
pub(super) fn settle(path: &Path) -> io::Result<()> {
    sync(&File::options().write(true).open(path)?)?;
    path.parent().into_iter().for_each(sync_names);
    Ok(())
}

fn staged_with(bytes: &[u8], path: &Path, folder: &Path) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    let mut staged = stage(path, folder)?;
    staged.write_all(bytes)?;
    sync(staged.as_file()).map(|()| staged)
}

/// A new name must reach the disk before later files do. Not every system can sync a folder.
fn sync_names(folder: &Path) {
    for changed in folder.ancestors().take(2) {
        let _ = File::open(changed).and_then(|changed| sync(&changed));
    }
}

/// Named as object_store names its own, so that listings skip it and [`remove_staged`] finds it.
fn stage(path: &Path, folder: &Path) -> io::Result<NamedTempFile> {
    let name = path.file_name().unwrap_or_default().display();
    let mut number = 1_u64;
    loop {
        let staged = tempfile::Builder::new()
            .prefix(&format!("{name}#{number}"))
            .rand_bytes(0)
            .make_in(folder, |path| File::create_new(path));
        match staged {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            other => return other,
        }
    }
}

/// The system frees the lock of a process that is killed, and the folder keeps no trace of it.
fn rename_under_lock(staged: NamedTempFile, path: &Path, folder: &Path) -> io::Result<bool> {
    let lock = File::open(folder)?;
    lock.lock().map_err(|cause| {
        io::Error::other(format!(
            "a file can be created safely only with hard links, exclusive renames or locks, and \
             this file system has none of them: {cause}"
        ))
    })?;
    match path.symlink_metadata() {
        Ok(_) => Ok(false),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            staged.persist(path)?;
            Ok(true)
        }
        Err(error) => Err(error),
    }
}

/// Removes the `name#1`, `name#2`, ... that killed writes leave, which would break readers of a
/// table's folder.
pub(super) fn remove_staged(path: &Path) {
    let prefix = format!("{}#", path.file_name().unwrap_or_default().display());
    for entry in path.parent().into_iter().flat_map(fs::read_dir).flatten().flatten() {
        let name = entry.file_name();
        let number = name.to_str().and_then(|name| name.strip_prefix(&prefix));
        if number.is_some_and(|number| number.parse::<u64>().is_ok()) {
            // Another publisher of the same content may have removed it first.
            let _ = fs::remove_file(entry.path());
        }
    }
}
