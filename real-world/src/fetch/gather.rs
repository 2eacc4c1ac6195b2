//! Gets every source's file into a local folder that is laid out as a mirror, and checks it.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_io::http::{Client, DownloadError, Notice, Patience, Size};
use migflux_io::{Event, sha256, sha256_of_file};
use migflux_runtime::{Error, Output, Result};
use url::Url;

use crate::files::Files;
use crate::sources::{self, DataSet, SourceFile};

/// For a file that need not be the pinned one. The largest of those has 5 MB.
const MAX_UNCHECKED_BYTES: u64 = 128 << 20;

/// Where the files are to be.
pub(super) enum Location {
    /// A mirror in a folder, which is read where it is.
    Local(PathBuf),
    /// The cache, which is filled from a mirror or else from the pinned URLs.
    Cache { folder: PathBuf, mirror: Option<Url> },
}

/// Why one file is not to be had.
#[derive(Clone)]
enum Fault {
    Missing(String),
    OtherHash,
}

impl Location {
    pub(super) fn of(mirror: Option<&str>, cache: Option<&Path>) -> Result<Self> {
        let mirror = match mirror {
            Some(text) if text.contains("://") => Some(parse_mirror(text)?),
            Some(folder) => return Self::local(folder.into()),
            None => None,
        };
        if let Some(url) = mirror.as_ref().filter(|url| url.scheme() == "file") {
            let cause = |()| Error::invalid(url, "write file:///absolute/path");
            return Self::local(url.to_file_path().map_err(cause)?);
        }
        let folder = match cache {
            Some(folder) => folder.to_owned(),
            None => cache_root()?.join("mirror"),
        };
        Ok(Self::Cache { folder, mirror })
    }

    fn local(folder: PathBuf) -> Result<Self> {
        folder.read_dir().map_err(Error::io(&folder))?;
        Ok(Self::Local(folder))
    }

    pub(super) fn folder(&self) -> &Path {
        let (Self::Local(folder) | Self::Cache { folder, .. }) = self;
        folder
    }

    /// With `skip_missing`, sources that are only evidence may be absent.
    pub(super) fn gather(
        &self,
        unchecked: bool,
        skip_missing: bool,
        tell: &dyn Fn(Event),
    ) -> Result<Files> {
        let mut downloads = match self {
            Self::Local(_) => None,
            Self::Cache { mirror, .. } => Some(Downloads::new(mirror.as_ref(), unchecked, tell)?),
        };
        let (mut hashes, mut faults) = (BTreeMap::new(), Vec::new());
        for (source, file) in sources::files() {
            let path = self.folder().join(&*file.path());
            let mut found = match path.try_exists() {
                Ok(false) => Err(Fault::Missing("it is not there".into())),
                _ => Ok(sha256_of_file(&path)?),
            };
            if let Some(downloads) = &mut downloads {
                if found.as_ref().ok() != Some(&file.sha256) {
                    // A copy that somebody put there serves, if no download does.
                    let copy = found.ok();
                    found = downloads.get(file, &path)?.or_else(|fault| copy.ok_or(fault));
                }
                downloads.done.set(downloads.done.get() + file.bytes);
            }
            match found {
                Ok(hash) if hash == file.sha256 || unchecked => {
                    drop(hashes.insert(file.name.as_str(), hash))
                }
                Ok(_) => faults.push((source, file, Fault::OtherHash)),
                Err(fault) => faults.push((source, file, fault)),
            }
        }
        if faults.iter().all(|(source, ..)| skip_missing && source.optional) {
            for (source, file, _) in faults {
                tell(Event::Note(format!("went on without {} ({})", file.name, source.publisher)));
            }
            return Ok(Files { folder: self.folder().to_owned(), hashes });
        }
        let silence = downloads.and_then(|downloads| downloads.silence);
        Err(match silence {
            Some(cause) if hashes.is_empty() => Error::invalid(
                "the sources",
                format!("{cause}. Without a network, give a mirror's folder with `from`"),
            ),
            _ => self.describe(&faults),
        })
    }

    fn describe(&self, faults: &[(&DataSet, &SourceFile, Fault)]) -> Error {
        let mut text =
            format!("{} of {} files cannot be used.", faults.len(), sources::files().count());
        for (source, file, fault) in faults {
            let cause = match fault {
                Fault::Missing(cause) => cause,
                Fault::OtherHash => "its SHA-256 is not the pinned one",
            };
            text += &format!(
                "\n- {}: {cause}\n    publisher: {}, {}\n    put a copy at: {}",
                file.path().rsplit('/').next().unwrap_or_default(),
                source.publisher,
                source.address,
                self.folder().join(&*file.path()).display(),
            );
        }
        text += "\nThe good files are kept. A copy must have the pinned file's layout, and one with \
                 other bytes is taken only with `unchecked`.";
        if faults.iter().all(|(source, ..)| source.optional) {
            text += " These are only evidence, so `skip_missing` can go on without them.";
        }
        Error::invalid("the sources", text)
    }
}

fn parse_mirror(text: &str) -> Result<Url> {
    // Until it is known to hold no password or signature, the address is not repeated.
    let refuse = |cause: &dyn std::fmt::Display| Error::invalid("the mirror's URL", cause);
    let url = Url::parse(&format!("{}/", text.trim_end_matches('/'))).map_err(|e| refuse(&e))?;
    if !url.username().is_empty() || url.password().or(url.query()).or(url.fragment()).is_some() {
        return Err(refuse(&"it must hold no user, password, ? or #"));
    }
    match url.scheme() {
        "https" | "http" | "file" => Ok(url),
        _ => Err(refuse(&"use https://, http://, file:// or a folder")),
    }
}

struct Downloads<'a> {
    client: Client,
    mirror: Option<&'a Url>,
    unchecked: bool,
    tell: &'a dyn Fn(Event),
    /// The bytes of the files before this one.
    done: Cell<u64>,
    /// Why the server was given up on. It is not waited for again with each file.
    silence: Option<String>,
}

impl<'a> Downloads<'a> {
    fn new(mirror: Option<&'a Url>, unchecked: bool, tell: &'a dyn Fn(Event)) -> Result<Self> {
        let client = Client::new(Patience::of_environment()?)
            .map_err(|cause| Error::invalid("the HTTP client", cause))?;
        Ok(Self { client, mirror, unchecked, tell, done: Cell::new(0), silence: None })
    }

    /// Puts the file at `path` if it may be used, and gives its hash.
    fn get(&mut self, file: &SourceFile, path: &Path) -> Result<Result<String, Fault>> {
        let urls: Vec<_> = match self.mirror {
            Some(mirror) => vec![mirror.join(file.address())],
            None => {
                [&file.url].into_iter().chain(&file.fallback).map(|url| Url::parse(url)).collect()
            }
        };
        let mut outcome = Err(Fault::Missing("the server was given up on before this file".into()));
        for url in urls {
            if self.silence.is_some() {
                break;
            }
            outcome = self.download(&url.map_err(|cause| Error::invalid(&file.url, cause))?, file);
            if outcome.is_ok() {
                break;
            }
        }
        Ok(match outcome {
            Ok(bytes) => {
                let hash = sha256(&bytes);
                self.set_aside(path, &hash)?;
                Output::replacing(path)?.write_file(&bytes)?;
                Ok(hash)
            }
            Err(fault) => Err(fault),
        })
    }

    /// Another file in that place may be the only copy that somebody has.
    fn set_aside(&self, path: &Path, replacement: &str) -> Result<()> {
        if let Some(hash) = sha256_of_file(path).ok().filter(|hash| hash != replacement) {
            let kept = path.with_added_extension(format!("{}.kept", &hash[..12]));
            std::fs::rename(path, &kept).map_err(Error::io(path))?;
            (self.tell)(Event::Note(format!("the copy that was there is now {}", kept.display())));
        }
        Ok(())
    }

    fn download(&mut self, url: &Url, file: &SourceFile) -> Result<Vec<u8>, Fault> {
        let size = match self.unchecked {
            true => Size::AtMost(MAX_UNCHECKED_BYTES),
            false => Size::Expected(file.bytes),
        };
        let total = sources::files().map(|(_, file)| file.bytes).sum();
        let pass_on = |notice| match notice {
            Notice::Progress(bytes) => {
                (self.tell)(Event::Progress {
                    done: self.done.get() + file.bytes.min(bytes),
                    total,
                });
            }
            Notice::Wait(text) => (self.tell)(Event::Note(format!("{url}: {text}"))),
        };
        let mut bytes = Vec::new();
        match self.client.download(url, size, &mut bytes, &pass_on) {
            Ok(()) if self.unchecked || sha256(&bytes) == file.sha256 => Ok(bytes),
            Ok(()) => Err(Fault::OtherHash),
            Err(DownloadError::TooLarge(_)) if !self.unchecked => Err(Fault::OtherHash),
            Err(DownloadError::GaveUp(cause)) => {
                let cause = format!("{}: {cause}", url.origin().ascii_serialization());
                Err(Fault::Missing(self.silence.insert(cause).clone()))
            }
            Err(failure) => Err(Fault::Missing(format!("{url}: {failure}"))),
        }
    }
}

/// migflux's folder in the user's cache.
pub(crate) fn cache_root() -> Result<PathBuf> {
    let folder = dirs::cache_dir().map(|folder| folder.join("migflux"));
    folder.ok_or_else(|| Error::invalid("the cache", "this user has no cache folder; give `cache`"))
}
