//! Locks, syncs and new folders, where systems and file systems differ.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

/// Each failed try means that another process removed a folder in that very instant.
const MAX_TRIES: usize = 1000;

/// A file that one process holds, until it drops this or dies.
#[derive(Debug)]
pub struct Lock(#[allow(dead_code, reason = "closing it frees the lock")] File);

impl Lock {
    /// `None` if another process has it. Call it through [`within_folder`].
    ///
    /// # Errors
    /// If the file cannot be made or locked, on a file system that has locks.
    pub fn try_take(path: &Path) -> io::Result<Option<Self>> {
        // Windows cannot lock a file that is open only for appending.
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) if !is_unsupported(&cause) => Err(cause),
            // Its last holder removed it in the instant since it was opened.
            #[cfg(unix)]
            _ if std::os::unix::fs::MetadataExt::nlink(&file.metadata()?) == 0 => {
                Err(ErrorKind::NotFound.into())
            }
            _ => Ok(Some(Self(file))),
        }
    }
}

/// Makes a folder and calls `fill`, which must put something in it. An output that fails removes
/// the empty folders that it made, so another process may take them away until then.
///
/// # Errors
/// Those of making the folder, and of `fill`.
pub fn within_folder<T>(folder: &Path, fill: impl Fn() -> io::Result<T>) -> io::Result<T> {
    let attempt = || fs::create_dir_all(folder).and_then(|()| fill());
    for _ in 1..MAX_TRIES {
        match attempt() {
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::AlreadyExists) => {}
            outcome => return outcome,
        }
    }
    attempt()
}

/// Brings a file to the disk, as far as its file system can. On macOS the full sync is one that
/// SMB shares refuse, and the plain one then serves.
///
/// # Errors
/// Any but the lack of a sync, such as a full disk.
pub fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_all();
    #[cfg(unix)]
    let outcome = match outcome {
        Err(cause) if is_unsupported(&cause) => rustix::fs::fsync(file).map_err(Into::into),
        other => other,
    };
    outcome.or_else(|cause| if is_unsupported(&cause) { Ok(()) } else { Err(cause) })
}

/// Some clusters' file systems and network shares have no locks or no syncs.
fn is_unsupported(cause: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOLCK, libc::ENOTTY, libc::EINVAL];
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED
    #[cfg(not(unix))]
    let codes = [1, 50];
    cause.kind() == ErrorKind::Unsupported
        || cause.raw_os_error().is_some_and(|code| codes.contains(&code))
}
