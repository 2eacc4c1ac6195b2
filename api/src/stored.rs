//! Estimates on disk or in a release, wherever they are.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use migflux_publish::{Export, Manifest, Release, ReleaseError, Selection};
use migflux_runtime::Error;

use crate::open_release;

/// Where a clone has the world's estimates.
const SHIPPED: &str = "examples/world/estimates";

/// Stored estimates, whose tables are read, and checked, when they are asked for.
pub struct StoredEstimates {
    /// Their folder or URL with any `latest` resolved, which [`query`](crate::query) takes.
    pub location: PathBuf,
    /// What they hold.
    pub manifest: Manifest,
    release: Option<Release>,
}

/// Opens a folder of estimates, or a release in a folder or at a URL. Without a `location`, they are
/// the world's that migflux ships: those that a package has in its folder `packaged`, or else those of the clone
/// that the current folder is in.
///
/// # Errors
/// As [`Manifest::load`] or [`Release::open`], and if there are no shipped estimates.
pub fn open_estimates(
    location: Option<&Path>,
    packaged: &Path,
) -> Result<StoredEstimates, ReleaseError> {
    if let Some(url) = location.and_then(Path::to_str).filter(|text| text.contains("://")) {
        let release = open_release(url, "environment")?;
        let manifest = release.estimates().clone();
        return Ok(StoredEstimates {
            location: release.location().into(),
            manifest,
            release: Some(release),
        });
    }
    let shipped = || {
        let here = std::env::current_dir().unwrap_or_default();
        let clones = Vec::from_iter(here.ancestors().map(|folder| folder.join(SHIPPED)));
        let mut folders =
            Some(packaged.to_owned()).filter(|own| own.is_absolute()).into_iter().chain(clones);
        folders.find(|own| own.join("manifest.json").exists()).ok_or_else(|| {
            Error::Mismatch(format!("this package was built without the world's estimates; give the path of {SHIPPED} in a clone"))
        })
    };
    let folder = location.map_or_else(shipped, |own| Ok(migflux_io::follow_latest(own)))?;
    let location = std::path::absolute(&folder).map_err(Error::io(&folder))?;
    Ok(StoredEstimates { manifest: Manifest::load_part(&folder)?, location, release: None })
}

impl StoredEstimates {
    /// The names of their tables.
    pub fn tables(&self) -> Vec<&str> {
        self.release.as_ref().map_or_else(|| self.manifest.tables(), Release::tables)
    }

    /// The selected rows of one table, in at least one batch.
    ///
    /// # Errors
    /// For a table, place or years that they lack, and if a file is damaged.
    pub fn table(
        &self,
        name: &str,
        selection: &Selection,
    ) -> Result<Vec<RecordBatch>, ReleaseError> {
        match &self.release {
            Some(release) => release.table(name, selection),
            None => Ok(Export::new(&self.location, selection.clone())?.table(name)?),
        }
    }
}
