//! Where a path really leads, and whether what is there can be renamed.

use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

/// Linux follows no more.
const MAX_LINKS: usize = 40;

/// An absolute path without links or `..`. Its end need not exist, nor that of a link on the way.
pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    follow(&std::path::absolute(path)?, MAX_LINKS)
}

fn follow(path: &Path, links_left: usize) -> io::Result<PathBuf> {
    let mut resolved = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir {
            resolved.pop();
            continue;
        }
        let next = resolved.join(part);
        // On Windows a prefix alone, such as `\\?\C:`, names a device and not its root folder.
        if matches!(part, Component::Prefix(_) | Component::RootDir) {
            resolved = next;
            continue;
        }
        resolved = match next.canonicalize() {
            Ok(real) => real,
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            Err(_) => match next.read_link() {
                Ok(link) if links_left > 0 => follow(&resolved.join(link), links_left - 1)?,
                Ok(_) => return Err(io::Error::other("too many levels of symbolic links")),
                Err(_) => next,
            },
        };
    }
    Ok(resolved)
}

#[cfg(unix)]
pub(super) fn is_mount_point(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    // Only this finds a bind mount, such as a container's volume, on the same device.
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};
        if let Ok(found) = statx(CWD, path, AtFlags::SYMLINK_NOFOLLOW, StatxFlags::empty())
            && found.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT)
        {
            return found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT);
        }
    }
    let device = |path: &Path| Some(path.symlink_metadata().ok()?.dev());
    path.is_dir() && device(path) != path.parent().and_then(device)
}

#[cfg(not(unix))]
pub(super) fn is_mount_point(_: &Path) -> bool {
    false
}

/// Moving a folder to another parent needs the right to write to the folder itself.
#[cfg(unix)]
pub(super) fn check_movable(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?;
    }
    Ok(())
}

#[cfg(not(unix))]
pub(super) fn check_movable(_: &Path) -> io::Result<()> {
    Ok(())
}
