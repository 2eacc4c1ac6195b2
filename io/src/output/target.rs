//! Where a path really leads, and whether what is there can be renamed.

use std::io;
use std::path::Path;

/// An absolute path without links or `..`. Its end need not exist, nor that of a link on the way.
pub use soft_canonicalize::soft_canonicalize as resolve;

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
