//! From the sources' files to a folder of tidy tables.

mod gather;
mod manifest;

use std::path::{Path, PathBuf};

pub(crate) use gather::Files;
pub(crate) use manifest::Manifest;
use migflux_publish::Event;
use migflux_runtime::limited::sha256_of_file;
use migflux_runtime::{Credit, Error, Output, OutputKind, Record, Result};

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
    /// Uses only this mirror: a URL or a folder that repeats each source's path after its host.
    #[must_use]
    pub fn mirror(self, location: impl Into<String>) -> Self {
        Self { mirror: Some(location.into()), ..self }
    }

    /// Keeps downloads here, laid out as a mirror, in place of `migflux/mirror` in the user's cache.
    #[must_use]
    pub fn cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// Whether to take files that do not have their pinned hashes. The credits record which.
    #[must_use]
    pub fn unchecked(self, unchecked: bool) -> Self {
        Self { unchecked, ..self }
    }

    /// Gets every file, checks it, and writes the tables with their credits.
    ///
    /// # Errors
    /// One [`Error::Invalid`] that lists every file that is missing or has another hash, or that
    /// names a file and a place in it that cannot be read; and as [`Output::write_folder`].
    pub fn write(&self, output: Output, tell: &dyn Fn(Event)) -> Result<Fetched> {
        let place = gather::Place::of(self)?;
        let output = output.recorded_as(OutputKind::Fetch).sparing([place.folder()])?;
        let files = place.gather(self.unchecked, tell)?;
        let credit = |source: &crate::sources::Source| {
            let mut credit = Credit::new(&source.publisher);
            (credit.url, credit.terms) = (Some(source.address.clone()), Some(source.terms.clone()));
            let unchecked = source.files.iter().filter(|file| !files.is_pinned(file));
            credit.unchecked = unchecked.map(|file| file.path().to_owned()).collect();
            credit
        };
        let credits: Vec<_> = SOURCES.iter().map(credit).collect();
        output.write_folder(|folder| {
            let tables = tidy::write_all(&files, folder, tell)?;
            write_credits(&folder.join(CREDITS), &credits)?;
            let names = tables.iter().map(String::as_str).chain([CREDITS]);
            Manifest::new(folder, names, &files, self.mirror.clone())?.write(folder)?;
            Ok(Fetched { tables, credits })
        })
    }

    /// Whether these tables are what [`Self::write`] would give again.
    pub(crate) fn gave(&self, folder: &Path) -> bool {
        let Some(manifest) = Manifest::read(folder) else { return false };
        // A corrected copy may have been put in an unchecked file's place.
        let is_unchanged = |(path, hash): (&String, &String)| {
            let place = gather::Place::of(self);
            let found = place.and_then(|place| sha256_of_file(&place.folder().join(path)));
            found.ok().is_none_or(|found| found == *hash)
        };
        let may_stay = self.unchecked
            && manifest.mirror == self.mirror
            && manifest.unchecked.iter().all(is_unchanged);
        manifest.is_by_this_code()
            && (manifest.unchecked.is_empty() || may_stay)
            && Record::of(folder).is_whole(OutputKind::Fetch, None)
    }
}

/// migflux's folder in the user's cache.
pub(crate) fn cache_root() -> Result<PathBuf> {
    let folder = dirs::cache_dir().map(|folder| folder.join("migflux"));
    folder.ok_or_else(|| Error::invalid("the cache", "this user has no cache folder; give `cache`"))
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
