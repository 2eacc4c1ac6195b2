//! Paths that lead into a release in a local folder.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::read_limited;

const MAX_POINTER_BYTES: u64 = 4096;

/// The path with any `latest` that points to a release replaced by that release's version, so
/// that `releases/latest/ensemble` becomes `releases/1.2.0/ensemble`. Other paths stay as they are.
pub fn follow_latest(path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    for pointer in path.ancestors().filter(|above| above.ends_with("latest")) {
        // This drops a final slash, with which a file cannot be opened.
        let pointer = pointer.components().as_path();
        if let Some(json) = read(pointer, "migflux-latest", MAX_POINTER_BYTES)
            && json["version"] == 1
            && let Some(version) = json["release"].as_str().filter(|name| is_version(name))
            && let Ok(rest) = path.strip_prefix(pointer)
        {
            return pointer.with_file_name(version).components().chain(rest.components()).collect();
        }
    }
    path.to_owned()
}

/// Whether this is one of a release's files or folders, or lies in one of those folders.
#[cfg(feature = "outputs")]
pub(crate) fn is_in_release(path: &Path) -> bool {
    const MAX_MANIFEST_BYTES: u64 = 64 << 20;
    path.ancestors().take(3).any(|entry| {
        let Some((folder, name)) = entry.parent().zip(entry.file_name()) else { return false };
        let is_listed = |manifest: Value| {
            let files = manifest["files"].as_array().into_iter().flatten();
            files
                .filter_map(|file| file["path"].as_str())
                .any(|path| Path::new(path).starts_with(name))
        };
        folder.join("SHA256SUMS").exists()
            && read(&folder.join("manifest.json"), "migflux-release", MAX_MANIFEST_BYTES)
                .is_some_and(is_listed)
    })
}

/// A download has the same files as a published release, which is known by its place: under its
/// version, beside `latest`.
#[cfg(feature = "outputs")]
pub(crate) fn is_published(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| is_version(&name.to_string_lossy()))
        && folder.join("SHA256SUMS").exists()
        && folder.with_file_name("latest").is_file()
}

fn read(path: &Path, format: &str, limit: u64) -> Option<Value> {
    let json: Value = serde_json::from_slice(&read_limited(path, limit).ok()?).ok()?;
    (json["format"] == format).then_some(json)
}

/// A pointer cannot lead out of its folder.
fn is_version(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || ".-".contains(c))
}
