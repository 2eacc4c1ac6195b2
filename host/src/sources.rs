//! Panels and releases, from the arguments that both languages take.

use std::path::{Path, PathBuf};

use migflux_prepare::{Prepared, Recipe};
use migflux_publish::{Credentials, Release, Store};
use migflux_runtime::Result;
use migflux_world::{Fetch, World};

use crate::Failure;

/// The options of `migflux world` that decide its inputs.
#[allow(missing_docs, reason = "they are the command's flags")]
pub struct WorldOptions {
    pub out: Option<PathBuf>,
    pub until: Option<i32>,
    pub from: Option<PathBuf>,
    pub unchecked: bool,
    pub cache: Option<PathBuf>,
    pub reconcile: bool,
}

impl WorldOptions {
    /// Without `out`, it is in the user's cache folder.
    ///
    /// # Errors
    /// If there is then no such folder.
    pub fn world(self) -> Result<World> {
        let mut fetch = Fetch::default().unchecked(self.unchecked);
        if let Some(mirror) = self.from {
            fetch = fetch.mirror(mirror.to_string_lossy());
        }
        if let Some(folder) = self.cache {
            fetch = fetch.cache(folder);
        }
        let world = match self.out {
            Some(folder) => World::new(folder, fetch),
            None => World::in_cache(fetch)?,
        };
        Ok(self.until.into_iter().fold(world, World::until).reconcile(self.reconcile))
    }
}

/// The tables are in `data` or beside the recipe.
///
/// # Errors
/// As [`Recipe::prepare`].
pub fn prepare(recipe: &Path, data: Option<&Path>, until: Option<i32>) -> Result<Prepared> {
    let folder = data.or(recipe.parent()).unwrap_or(Path::new(""));
    until.into_iter().fold(Recipe::load(recipe)?, Recipe::until).prepare(folder)
}

/// From a folder or a URL.
///
/// # Errors
/// As [`Release::open`], or for an unknown kind of credentials.
pub fn open_release(location: &str, credentials: &str) -> Result<Release, Failure> {
    let credentials = match credentials {
        "environment" => Credentials::Environment,
        "instance" => Credentials::Instance,
        "anonymous" => Credentials::Anonymous,
        _ => {
            return Err(Failure::mismatch(
                "credentials are 'environment', 'instance' or 'anonymous'",
            ));
        }
    };
    Ok(Release::open(Store::open(location, credentials)?)?)
}
