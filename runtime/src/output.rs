//! Outputs that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::{Error, Result};

/// A file or folder that is written under a hidden name and renamed once it is complete.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("notes.txt");
/// use migflux_runtime::Output;
///
/// Output::new(&path)?.write_file(b"whole")?;
/// assert!(Output::new(&path).is_err());
/// # Ok::<(), migflux_runtime::Error>(())
/// ```
#[derive(Debug)]
pub struct Output {
    path: PathBuf,
    replace: bool,
}

impl Output {
    /// An output at a path that is still free. Call this before long work, to fail early.
    ///
    /// # Errors
    /// [`Error::Exists`] if the path is taken, [`Error::Io`] if its folder cannot be written.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        Self { path: path.into(), replace: false }.checked()
    }

    /// An output that replaces whatever is at `path`, once the new content is complete.
    ///
    /// # Errors
    /// [`Error::Io`] if its folder cannot be written.
    pub fn replacing(path: impl Into<PathBuf>) -> Result<Self> {
        Self { path: path.into(), replace: true }.checked()
    }

    /// A folder that replaces an earlier one only if `ours` holds for the name of everything in
    /// it, so that a slip of the path cannot delete other work.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming what else the folder holds, or [`Error::Io`].
    pub fn replacing_own(path: impl Into<PathBuf>, ours: impl Fn(&str) -> bool) -> Result<Self> {
        let path = path.into();
        if !path.exists() {
            return Self::new(path);
        }
        for entry in fs::read_dir(&path).map_err(Error::io(&path))? {
            let name = entry.map_err(Error::io(&path))?.file_name().to_string_lossy().into_owned();
            if !ours(&name) {
                let cause = format!(
                    "not replaced, because it holds '{name}', which is not part of this output"
                );
                return Err(Error::invalid(path.display(), cause));
            }
        }
        Self::replacing(path)
    }

    /// Where the output will appear.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes one file.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Exists`]; nothing is left behind.
    pub fn write_file(self, bytes: &[u8]) -> Result<()> {
        let path = self.path.clone();
        self.stream_file(|file| file.write_all(bytes).map_err(Error::io(&path)))
    }

    /// Lets `fill` write into an empty file, which then becomes the output.
    ///
    /// # Errors
    /// The error of `fill`, [`Error::Io`] or [`Error::Exists`]; nothing is left behind.
    pub fn stream_file<T>(self, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
        let stage = self.stage()?;
        let staged = stage.path().join("new");
        let value = fill(&mut File::create(&staged).map_err(Error::io(&self.path))?)?;
        self.commit(&stage, &staged)?;
        Ok(value)
    }

    /// Lets `fill` write into an empty folder, which then becomes the output.
    ///
    /// # Errors
    /// The error of `fill`, [`Error::Io`] or [`Error::Exists`]; nothing is left behind.
    pub fn write_folder<T>(self, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let stage = self.stage()?;
        let staged = stage.path().join("new");
        fs::create_dir(&staged).map_err(Error::io(&self.path))?;
        let value = fill(&staged).map_err(|error| match error {
            // The hidden name means nothing to the user.
            Error::Io { path, cause } => {
                let shown = path.strip_prefix(&staged).map(|inner| self.path.join(inner));
                Error::Io { path: shown.unwrap_or(path), cause }
            }
            other => other,
        })?;
        self.commit(&stage, &staged)?;
        Ok(value)
    }

    fn checked(self) -> Result<Self> {
        self.check_free()?;
        if self.path.file_name().is_none() {
            return Err(Error::invalid(self.path.display(), "an output needs a name of its own"));
        }
        self.stage()?;
        Ok(self)
    }

    fn check_free(&self) -> Result<()> {
        if !self.replace && self.path.symlink_metadata().is_ok() {
            return Err(Error::Exists { path: self.path.clone() });
        }
        Ok(())
    }

    /// A hidden folder on the output's file system, removed when dropped.
    fn stage(&self) -> Result<TempDir> {
        let nearest = self.path.ancestors().skip(1).find(|folder| folder.exists());
        tempfile::Builder::new()
            .prefix(".migflux-partial-")
            .tempdir_in(nearest.unwrap_or(Path::new(".")))
            .map_err(|error| Error::io(&self.path)(error.kind().into()))
    }

    fn commit(&self, stage: &TempDir, staged: &Path) -> Result<()> {
        let failed = Error::io(&self.path);
        sync(staged).map_err(&failed)?;
        self.check_free()?;
        if let Some(parent) = self.path.parent() {
            fs::create_dir_all(parent).map_err(&failed)?;
        }
        // A rename replaces a file by itself, but a folder must first be moved aside.
        let old = stage.path().join("old");
        let set_aside = self.replace && staged.is_dir() && self.path.exists();
        if set_aside {
            fs::rename(&self.path, &old).map_err(&failed)?;
        }
        fs::rename(staged, &self.path).map_err(|cause| {
            if set_aside {
                let _ = fs::rename(&old, &self.path);
            }
            failed(cause)
        })
    }
}

/// Some file systems report a full disk only here.
fn sync(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| sync(&entry?.path()))
    } else {
        File::options().write(true).open(path)?.sync_all()
    }
}
