//! Outputs that appear whole or not at all, and that replace only what may be replaced.

mod cleanup;
mod entry;
mod inventory;
mod record;
mod stage;
mod system;
mod target;
mod unrecorded;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

pub use cleanup::Cleanup;
use entry::Entry;
pub use entry::OutputKind;
use inventory::Inventory;
pub use record::Record;
use stage::Staging;
pub use system::{Lock, sync, within_folder};
pub use target::resolve;

use crate::{Error, Result, release_path, sha256_of_file};

/// A file or folder that is written under a hidden name and renamed once it is complete.
///
/// A symbolic link at its path stays, and the output goes where the link points. Making an
/// `Output` also clears up after a process that was killed while it wrote to the same path.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("notes.txt");
/// use migflux_io::Output;
///
/// Output::new(&path)?.write_file(b"whole")?;
/// assert!(Output::new(&path).is_err());
/// # Ok::<(), migflux_io::Error>(())
/// ```
#[derive(Debug)]
pub struct Output {
    /// As it was given, for messages.
    path: PathBuf,
    target: PathBuf,
    replaces: Replaces,
    /// Without one, it is left out of the [`Record`].
    kind: Option<OutputKind>,
    made_from: Option<String>,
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

    /// An output of this kind. With `overwrite`, it replaces the unchanged files of an earlier one
    /// of that kind, as the [`Record`] has them, and [litter](crate::is_litter). Whatever is there
    /// is checked again at the time of replacing.
    ///
    /// # Errors
    /// As [`Self::new`], and [`Error::Invalid`], naming anything else that is in the way.
    pub fn open(path: impl Into<PathBuf>, kind: OutputKind, overwrite: bool) -> Result<Self> {
        if !overwrite {
            return Ok(Self::new(path)?.recorded_as(kind));
        }
        let mut output = Self::locate(path.into(), Replaces::Nothing)?.recorded_as(kind);
        let target = &output.target;
        if release_path::is_published(target) {
            return Err(output.refuse("it is a published release, which never changes"));
        }
        let own = Inventory::of(match target.metadata() {
            Ok(found) if found.is_dir() => Record::of(target).own_files(kind),
            Ok(found) if found.len() == 0 => vec![target.clone()],
            Ok(_) if Record::of(output.folder()).holds(&output.name(), kind, None) => {
                vec![target.clone()]
            }
            _ => Vec::new(),
        });
        own.check(target).map_err(|cause| output.refuse(cause))?;
        output.replaces = Replaces::Own(own);
        output.outside_releases()?.probe()
    }

    /// A working file, such as a checkpoint, that replaces whatever is at `path`. For a path that
    /// a user typed, use [`Self::open`].
    ///
    /// # Errors
    /// [`Error::Io`] if its folder cannot be written, [`Error::Invalid`] for a mount point.
    pub fn replacing(path: impl Into<PathBuf>) -> Result<Self> {
        Self::locate(path.into(), Replaces::Anything)?.probe()
    }

    /// Gives it a kind, unless it has one.
    #[must_use]
    pub fn recorded_as(self, kind: OutputKind) -> Self {
        Self { kind: self.kind.or(Some(kind)), ..self }
    }

    /// Changes the kind that it is recorded as, but not what it may replace.
    #[must_use]
    pub fn recorded_instead_as(self, kind: OutputKind) -> Self {
        Self { kind: Some(kind), ..self }
    }

    /// Records a key of all that it is made from, which [`Record::holds`] can ask for.
    #[must_use]
    pub fn made_from(self, key: impl Into<String>) -> Self {
        Self { made_from: Some(key.into()), ..self }
    }

    /// Refuses to be, or to hold, any of these paths, however they are spelt or linked.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the input.
    pub fn sparing(self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        for input in inputs {
            let input = input.as_ref();
            let found = target::resolve(crate::follow_latest(input));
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
        let stage = Staging::beside(&self.target).map_err(Error::io(&self.path))?;
        let value = fill(&mut File::create(stage.content()).map_err(Error::io(&self.path))?)?;
        // A file that carries its own hash needs no record beside it.
        let is_sealed = |kind| {
            matches!(kind, OutputKind::Panel | OutputKind::Report)
                && unrecorded::kind_of_file(&stage.content()) == Some(kind)
        };
        let entry = match self.entry().filter(|entry| !is_sealed(entry.kind)) {
            Some(entry) => Some(Entry { sha256: sha256_of_file(&stage.content())?, ..entry }),
            None => None,
        };
        self.commit(&stage, entry.as_ref())?;
        Ok(value)
    }

    /// Lets `fill` write into an empty folder, which then becomes the output.
    ///
    /// # Errors
    /// The error of `fill`, and as [`Self::write_file`].
    pub fn write_folder<T>(self, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let stage = Staging::beside(&self.target).map_err(Error::io(&self.path))?;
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
        // A download is the very files of its release, whose checksums are its record.
        if let Some(entry) = self.entry().filter(|entry| entry.kind != OutputKind::Download) {
            record::write_for_folder(&staged, &entry)?;
        }
        self.commit(&stage, None)?;
        Ok(value)
    }

    fn locate(path: PathBuf, replaces: Replaces) -> Result<Self> {
        let target = target::resolve(&path).map_err(Error::io(&path))?;
        if target.file_name().is_none() {
            return Err(Error::invalid(path.display(), "an output needs a name of its own"));
        }
        stage::recover(&target).map_err(Error::io(&path))?;
        Ok(Self { path, target, replaces, kind: None, made_from: None })
    }

    fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    fn name(&self) -> String {
        self.target.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// With its hash still to come.
    fn entry(&self) -> Option<Entry> {
        let mut entry = Entry::new(self.kind?, &self.name(), "");
        entry.made_from.clone_from(&self.made_from);
        Some(entry)
    }

    fn outside_releases(self) -> Result<Self> {
        match release_path::is_in_release(&self.target) {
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
            .and_then(|()| Staging::beside(&self.target))
            .map_err(Error::io(&self.path))?;
        Ok(self)
    }

    fn refuse(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(self.path.display(), format!("not replaced, because {cause}"))
    }

    /// A file's `entry` is recorded first, so that after a kill it is known whether it is there or not.
    fn commit(&self, stage: &Staging, entry: Option<&Entry>) -> Result<()> {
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
        if let Some(entry) = entry {
            // In a shared folder the record may be another user's. The file is then never replaced.
            let _ = record::append(self.folder(), entry);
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
