//! From the sources' files to a folder of tidy tables.

mod gather;
mod manifest;

use std::path::{Path, PathBuf};

pub(crate) use gather::cache_root;
pub(crate) use manifest::FetchManifest;
use migflux_io::{Event, Record, sha256_of_file};
use migflux_runtime::{Credit, Error, Output, OutputKind, Result};

use crate::sources::SOURCES;
use crate::tidy;

/// The recipe reads it by this name.
const CREDITS: &str = "credits.toml";

/// Where the sources' files come from. The default is their pinned URLs, through the user's cache.
#[derive(Clone, Debug, Default)]
pub struct Fetch {
    mirror: Option<String>,
    cache: Option<PathBuf>,
    unchecked: bool,
    skip_missing: bool,
}

/// The outcome of [`Fetch::write`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fetched {
    /// The names of the tables' files.
    pub tables: Vec<String>,
    /// Whose work they are.
    pub credits: Vec<Credit>,
}

impl Fetch {
    /// A `mirror` is a URL or a folder that repeats each source's path after its host, and is then
    /// all that is used. Downloads are kept in `cache`, or in `migflux/mirror` in the user's own.
    /// With `unchecked`, files need not have their pinned hashes, and the credits record which.
    pub fn new(mirror: Option<String>, cache: Option<PathBuf>, unchecked: bool) -> Self {
        Self { mirror, cache, unchecked, skip_missing: false }
    }

    /// Whether to go on without the files of evidence that cannot be had. The manifest records which.
    #[must_use]
    pub fn skip_missing(self, skip_missing: bool) -> Self {
        Self { skip_missing, ..self }
    }

    /// Gets every file, checks it, and writes the tables with their credits.
    ///
    /// # Errors
    /// One [`Error::Invalid`] that lists every file that is missing or has another hash, or that
    /// names a file and a place in it that cannot be read; and as [`Output::write_folder`].
    pub fn write(&self, output: Output, tell: &dyn Fn(Event)) -> Result<Fetched> {
        let location = self.location()?;
        let output = output.recorded_as(OutputKind::Fetch).sparing([location.folder()])?;
        let files = location.gather(self.unchecked, self.skip_missing, tell)?;
        let credit = |source: &crate::sources::DataSet| {
            let mut credit = Credit::new(&source.publisher);
            (credit.url, credit.terms) = (Some(source.address.clone()), Some(source.terms.clone()));
            let unchecked = source.files.iter().filter(|file| files.other_hash(file).is_some());
            credit.unchecked = unchecked.map(|file| file.path().into_owned()).collect();
            credit
        };
        let used =
            SOURCES.iter().filter(|source| source.files.iter().any(|file| files.has(&file.name)));
        let credits: Vec<_> = used.map(credit).collect();
        output.write_folder(|folder| {
            let tables = tidy::write_all(&files, folder)?;
            write_credits(&folder.join(CREDITS), &credits)?;
            let names = tables.iter().map(String::as_str).chain([CREDITS]);
            FetchManifest::new(folder, names, &files, self.mirror.clone())?.write(folder)?;
            Ok(Fetched { tables, credits })
        })
    }

    fn location(&self) -> Result<gather::Location> {
        gather::Location::of(self.mirror.as_deref(), self.cache.as_deref())
    }

    /// Whether these tables are what [`Self::write`] would give again.
    pub(crate) fn gave(&self, folder: &Path) -> bool {
        let Some(manifest) = FetchManifest::read(folder) else { return false };
        // A corrected copy may have been put in an unchecked file's location.
        let is_unchanged = |(path, hash): (&String, &String)| {
            let location = self.location();
            let found = location.and_then(|location| sha256_of_file(&location.folder().join(path)));
            found.ok().is_none_or(|found| found == *hash)
        };
        let may_stay = self.unchecked
            && manifest.mirror == self.mirror
            && manifest.unchecked.iter().all(is_unchanged);
        let is_still_missing = |path: &String| {
            self.location().is_ok_and(|location| !location.folder().join(path).exists())
        };
        manifest.is_by_this_code()
            && manifest.skipped.iter().all(|path| self.skip_missing && is_still_missing(path))
            && (manifest.unchecked.is_empty() || may_stay)
            && Record::of(folder).is_whole(OutputKind::Fetch, None)
    }
}

fn write_credits(path: &Path, credits: &[Credit]) -> Result<()> {
    #[derive(serde::Serialize)]
    struct CreditsFile<'a> {
        version: u32,
        sources: &'a [Credit],
    }
    let text = toml::to_string_pretty(&CreditsFile { version: 1, sources: credits })
        .map_err(|cause| Error::invalid(path.display(), cause))?;
    let heading =
        "# The tables here are these publishers' work. Credit them, and keep to their terms.";
    std::fs::write(path, format!("{heading}\n{text}")).map_err(Error::io(path))
}
