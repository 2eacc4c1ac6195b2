//! Outputs that appear whole or not at all, and that replace only what may be replaced.

mod cleanup;
mod inventory;
mod stage;
mod target;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

pub use cleanup::Cleanup;
use inventory::Inventory;
use stage::Stage;

use crate::{Error, Result};

/// A file or folder that is written under a hidden name and renamed once it is complete.
///
/// A symbolic link at its path stays, and the output goes where the link points. Making an
/// `Output` also clears up after a process that was killed while it wrote to the same path.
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
    /// As it was given, for messages.
    path: PathBuf,
    target: PathBuf,
    replaces: Replaces,
}

#[derive(Debug)]
enum Replaces {
    Nothing,
    Anything,
    /// These files, as they were when they were recognised.
    Own(Inventory),
}

impl Output {
    /// An output at a path that is still free. Call this before long work, to fail early.
    ///
    /// # Errors
    /// [`Error::Exists`] if the path is taken, [`Error::Io`] if its folder cannot be written.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        let output = Self::locate(path.into(), Replaces::Nothing)?;
        if output.is_taken()? || output.path.is_symlink() {
            return Err(Error::Exists { path: output.path });
        }
        output.outside_releases()?.probe()
    }

    /// An output that replaces whatever is at `path`, once the new content is complete. For a path
    /// that a user typed, [`Self::replacing_file`] and [`Self::replacing_folder`] are safer.
    ///
    /// # Errors
    /// [`Error::Io`] if its folder cannot be written, [`Error::Invalid`] for a mount point.
    pub fn replacing(path: impl Into<PathBuf>) -> Result<Self> {
        Self::locate(path.into(), Replaces::Anything)?.probe()
    }

    /// A file that replaces an earlier one only if that is empty or `is_own` recognises it, and
    /// only if it has not changed by the time of replacing.
    ///
    /// # Errors
    /// [`Error::Invalid`] if something else is there, and as [`Self::replacing`].
    pub fn replacing_file(
        path: impl Into<PathBuf>,
        is_own: impl FnOnce(&Path) -> bool,
    ) -> Result<Self> {
        Self::recognising(path.into(), |file| {
            let found = file.metadata().ok().filter(fs::Metadata::is_file);
            match found {
                Some(found) if found.len() == 0 || is_own(file) => vec![file.to_owned()],
                _ => Vec::new(),
            }
        })
        .and_then(|output| match output.target.is_dir() {
            true => Err(output.refuse("it is a folder, and this output is a file")),
            false => Ok(output),
        })
    }

    /// A folder that replaces an earlier one only if it holds no file, at any depth, but those
    /// that `own_files` lists when it is given the folder's path. The folder is checked again at
    /// the time of replacing. [Litter](crate::is_litter) goes with it.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming what else the folder holds, and as [`Self::replacing`].
    pub fn replacing_folder(
        path: impl Into<PathBuf>,
        own_files: impl FnOnce(&Path) -> Vec<PathBuf>,
    ) -> Result<Self> {
        Self::recognising(path.into(), |folder| match folder.is_dir() {
            true => own_files(folder),
            false => Vec::new(),
        })
    }

    /// As [`Self::replacing_folder`], but `ours` judges each entry of the folder, with all that
    /// is inside it, by its name alone.
    ///
    /// # Errors
    /// As [`Self::replacing_folder`].
    pub fn replacing_own(path: impl Into<PathBuf>, ours: impl Fn(&str) -> bool) -> Result<Self> {
        Self::replacing_folder(path, |folder| {
            let entries = walkdir::WalkDir::new(folder).into_iter().filter_entry(|entry| {
                entry.depth() != 1 || ours(&entry.file_name().to_string_lossy())
            });
            entries.flatten().map(walkdir::DirEntry::into_path).collect()
        })
    }

    /// Refuses to be, or to hold, any of these paths, however they are spelt or linked.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the input.
    pub fn sparing(self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        for input in inputs {
            let input = input.as_ref();
            let found = target::resolve(&crate::follow_latest(input));
            if found.is_ok_and(|found| found.starts_with(&self.target)) {
                let cause = format!("that would remove {}, which is an input", input.display());
                return Err(self.refuse(cause));
            }
        }
        Ok(self)
    }

    /// Removes all that killed processes left unfinished in this folder, whatever its name was to be.
    pub fn clear_abandoned(folder: &Path) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if stage::is_abandoned(&entry.path()) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// Where the output will appear, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the output will appear, as an absolute path without links. Unlike [`Self::path`], this
    /// still holds after the output has replaced the working directory.
    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Writes one file.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::Exists`], or [`Error::Invalid`] if what it was to replace has
    /// changed; nothing is left behind.
    pub fn write_file(self, bytes: &[u8]) -> Result<()> {
        let path = self.path.clone();
        self.stream_file(|file| file.write_all(bytes).map_err(Error::io(&path)))
    }

    /// Lets `fill` write into an empty file, which then becomes the output.
    ///
    /// # Errors
    /// The error of `fill`, and as [`Self::write_file`].
    pub fn stream_file<T>(self, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
        let stage = Stage::beside(&self.target).map_err(Error::io(&self.path))?;
        let value = fill(&mut File::create(stage.content()).map_err(Error::io(&self.path))?)?;
        self.commit(&stage)?;
        Ok(value)
    }

    /// Lets `fill` write into an empty folder, which then becomes the output.
    ///
    /// # Errors
    /// The error of `fill`, and as [`Self::write_file`].
    pub fn write_folder<T>(self, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let stage = Stage::beside(&self.target).map_err(Error::io(&self.path))?;
        let staged = stage.content();
        fs::create_dir(&staged).map_err(Error::io(&self.path))?;
        let value = fill(&staged).map_err(|error| match error {
            // The hidden name means nothing to the user.
            Error::Io { path, cause } => {
                let shown = path.strip_prefix(&staged).map(|inner| self.path.join(inner));
                Error::Io { path: shown.unwrap_or(path), cause }
            }
            other => other,
        })?;
        self.commit(&stage)?;
        Ok(value)
    }

    fn locate(path: PathBuf, replaces: Replaces) -> Result<Self> {
        let target = target::resolve(&path).map_err(Error::io(&path))?;
        if target.file_name().is_none() {
            return Err(Error::invalid(path.display(), "an output needs a name of its own"));
        }
        stage::recover(&target).map_err(Error::io(&path))?;
        Ok(Self { path, target, replaces })
    }

    fn recognising(path: PathBuf, own_files: impl FnOnce(&Path) -> Vec<PathBuf>) -> Result<Self> {
        let mut output = Self::locate(path, Replaces::Nothing)?;
        let own = Inventory::of(own_files(&output.target));
        own.check(&output.target).map_err(|cause| output.refuse(cause))?;
        output.replaces = Replaces::Own(own);
        output.outside_releases()?.probe()
    }

    fn outside_releases(self) -> Result<Self> {
        match super::release_path::is_in_release(&self.target) {
            true => Err(Error::invalid(
                self.path.display(),
                "that is inside a release, which never changes",
            )),
            false => Ok(self),
        }
    }

    fn is_taken(&self) -> Result<bool> {
        self.target.try_exists().map_err(Error::io(&self.path))
    }

    /// Finds out now, and not after the work, whether the output can be put in its place.
    fn probe(self) -> Result<Self> {
        if target::is_mount_point(&self.target) {
            let cause = "a mount point cannot be replaced whole; write to a new folder inside it";
            return Err(Error::invalid(self.path.display(), cause));
        }
        target::check_movable(&self.target)
            .and_then(|()| Stage::beside(&self.target))
            .map_err(Error::io(&self.path))?;
        Ok(self)
    }

    fn refuse(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(self.path.display(), format!("not replaced, because {cause}"))
    }

    fn commit(&self, stage: &Stage) -> Result<()> {
        let failed = Error::io(&self.path);
        stage.sync().map_err(&failed)?;
        let _uninterrupted = cleanup::defer();
        let own = match &self.replaces {
            Replaces::Own(own) => Some(own),
            _ => None,
        };
        if let Some(own) = own {
            own.check(&self.target).map_err(|cause| self.refuse(cause))?;
        }
        if matches!(self.replaces, Replaces::Nothing) || !self.is_taken()? {
            return stage.put_new(&self.target).map_err(|cause| match cause.kind() {
                std::io::ErrorKind::AlreadyExists => Error::Exists { path: self.path.clone() },
                _ => failed(cause),
            });
        }
        let Some(old) = stage.swap(&self.target).map_err(&failed)? else { return Ok(()) };
        // Something may have been saved there in the instant since the check.
        if let Some(Err(cause)) = own.map(|own| own.check_moved(&self.target, &old)) {
            stage.swap_back(&old, &self.target).map_err(&failed)?;
            return Err(self.refuse(cause));
        }
        Ok(())
    }
}
