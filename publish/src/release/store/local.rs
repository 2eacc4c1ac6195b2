//! Create-only writes to a folder, and what killed writes leave there.
//!
//! object_store creates by a hard link, which exFAT and some mounts lack.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use tempfile::NamedTempFile;

/// Writes a file whole unless there is one, and says whether it did.
pub(super) fn create(path: &Path, bytes: &[u8]) -> io::Result<bool> {
    let folder = path.parent().ok_or(ErrorKind::InvalidInput)?;
    fs::create_dir_all(folder)?;
    let mut staged = stage(path, folder)?;
    staged.write_all(bytes)?;
    staged.as_file().sync_all()?;
    // This is a rename that does not replace, or else a hard link.
    let created = match staged.persist_noclobber(path) {
        Ok(_) => true,
        Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => false,
        Err(failed) => rename_under_lock(failed.file, path, folder)?,
    };
    // The new name must reach the disk before later files do. Not every system can sync a folder.
    for changed in folder.ancestors().take(2) {
        let _ = File::open(changed).and_then(|changed| changed.sync_all());
    }
    Ok(created)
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
