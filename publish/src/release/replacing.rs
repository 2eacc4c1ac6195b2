//! Which earlier folders a download may replace.

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Output, Result};

use super::manifest::{CHECKSUMS, ReleaseManifest};
use super::{Release, latest};
use crate::file;
use crate::tables::manifest::{MAX_BYTES, NAME};
use crate::tables::own;

impl Release {
    /// An output that replaces an earlier download, and no other folder. A published release has
    /// the same files, and is known by its place: under its version, beside `latest`.
    ///
    /// # Errors
    /// As [`Output::replacing_folder`].
    pub fn replacing(path: impl Into<PathBuf>) -> Result<Output> {
        let output =
            Output::replacing_folder(path, |folder| own_files(folder).unwrap_or_default())?;
        let target = output.target();
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        if name.parse::<semver::Version>().is_ok()
            && target.join(NAME).exists()
            && target.with_file_name(latest::NAME).is_file()
        {
            let cause = "not replaced, because it is a published release, which never changes";
            return Err(Error::invalid(output.path().display(), cause));
        }
        Ok(output)
    }
}

fn own_files(folder: &Path) -> Option<Vec<PathBuf>> {
    let bytes = file::read_limited(&folder.join(NAME), MAX_BYTES).ok()?;
    let manifest = ReleaseManifest::from_json(serde_json::from_slice(&bytes).ok()?).ok()?;
    let listed =
        manifest.files.iter().filter_map(|file| own::hashed(folder, &file.path, &file.sha256));
    let checksums = own::hashed(folder, CHECKSUMS, &file::sha256(&manifest.checksums(&bytes)));
    // No download is flat.
    (!manifest.flat).then(|| listed.chain(checksums).chain([folder.join(NAME)]).collect())
}
