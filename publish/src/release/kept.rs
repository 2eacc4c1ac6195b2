//! `OUT.download`: the verified files of a download that is not finished, named by their hashes.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use migflux_io::{Cleanup, Sha256};
use migflux_runtime::{Error, Result};
use tempfile::NamedTempFile;

use super::manifest::ReleaseFile;
use super::{Event, ReleaseError};

/// Ends the name of a file that is still arriving, which starts with its hash and a dot.
const ARRIVING: &str = ".migflux-part";

pub(super) struct Kept {
    folder: PathBuf,
    /// Removes the folder if it is empty.
    _cleanup: Cleanup,
}

impl Kept {
    pub(super) fn beside(output: &Path) -> Result<Self> {
        let Some(name) = output.file_name() else {
            return Err(Error::invalid(output.display(), "an output needs a name of its own"));
        };
        let mut name = name.to_owned();
        name.push(".download");
        let folder = output.with_file_name(name);
        if folder.symlink_metadata().is_ok() && !folder.is_dir() {
            let cause = "a download keeps its files in a folder of this name; move it away";
            return Err(Error::invalid(folder.display(), cause));
        }
        let ((), cleanup) = Cleanup::after(|| {
            fs::create_dir_all(&folder).map_err(Error::io(&folder))?;
            let made = folder.clone();
            Result::Ok(((), move || drop(fs::remove_dir(made))))
        })?;
        Ok(Self { folder, _cleanup: cleanup })
    }

    pub(super) fn path(&self, file: &ReleaseFile) -> PathBuf {
        self.folder.join(&file.sha256)
    }

    /// The file, if it is here and still whole.
    pub(super) fn find(&self, file: &ReleaseFile) -> Option<File> {
        let path = self.path(file);
        // A symbolic link would go into the output as a link.
        let is_whole = path.symlink_metadata().ok()?.is_file()
            && migflux_io::fingerprint::<Sha256>(&path).ok()? == (file.bytes, file.sha256.clone());
        File::open(path).ok().filter(|_| is_whole)
    }

    /// An empty file, which is removed unless it is given to [`Self::keep`], also on a signal.
    pub(super) fn start(&self, file: &ReleaseFile) -> Result<(NamedTempFile, Cleanup)> {
        Cleanup::after(|| {
            let arriving = self.create(file)?;
            let path = arriving.path().to_owned();
            Ok((arriving, move || drop(fs::remove_file(path))))
        })
    }

    fn create(&self, file: &ReleaseFile) -> Result<NamedTempFile> {
        tempfile::Builder::new()
            .prefix(&format!("{}.", file.sha256))
            .suffix(ARRIVING)
            // It becomes part of the output, so it needs the usual permissions.
            .make_in(&self.folder, |path| File::create_new(path))
            .map_err(Error::io(&self.folder))
    }

    pub(super) fn keep(&self, file: &ReleaseFile, arrived: NamedTempFile) -> Result<()> {
        let path = self.path(file);
        arrived.persist(&path).map(drop).map_err(|failed| Error::io(&path)(failed.error))
    }

    /// Says what is kept after a failure. An error that lists files has no room for it.
    pub(super) fn explain(
        self,
        error: ReleaseError,
        files: &[&ReleaseFile],
        tell: &dyn Fn(Event),
    ) -> ReleaseError {
        let count = files.iter().filter(|file| self.path(file).is_file()).count();
        if count == 0 {
            return error;
        }
        let kept = format!(
            "the good files ({count} of {}) are kept in {}, and the same download goes on from them",
            files.len(),
            self.folder.display()
        );
        match error {
            ReleaseError::Unavailable(text) => ReleaseError::Unavailable(format!("{text}; {kept}")),
            ReleaseError::Credentials(text) => ReleaseError::Credentials(format!("{text}; {kept}")),
            other => {
                tell(Event::Note(kept));
                other
            }
        }
    }

    /// Removes the files of this release, and the folder if it holds nothing else.
    pub(super) fn clear(self, files: &[ReleaseFile], tell: &dyn Fn(Event)) {
        let hashes: BTreeSet<_> = files.iter().map(|file| file.sha256.as_str()).collect();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let hash = match name.split_once('.') {
                Some((hash, _)) if name.ends_with(ARRIVING) => hash,
                _ => &name,
            };
            if hashes.contains(hash) {
                // The download has succeeded, and the note below covers what stays.
                let _ = fs::remove_file(entry.path());
            }
        }
        if fs::remove_dir(&self.folder).is_err() {
            let folder = self.folder.display();
            tell(Event::Note(format!("{folder} is left, as it holds more than this download")));
        }
    }
}
