//! Gathers and checks what goes into a release.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_runtime::{Ensemble, Error, Panel, follow_latest};
use semver::Version;
use sha2::Sha256;

use super::manifest::{ReleaseFile, ReleaseManifest};
use super::send::{Checked, Source};
use super::{Event, Metadata, ReleaseError, Result, check, documents};
use crate::report::Stamp;
use crate::tables::layout::{ENSEMBLE, PANEL, REPORT};
use crate::tables::{ensemble_copy, panel_link};
use crate::{Manifest, file};

/// A release in the making.
///
/// ```no_run
/// use migflux_publish::{Credentials, Metadata, Publication, Store};
///
/// let target = Store::open("s3://bucket/migration", Credentials::Environment)?;
/// let publication = Publication::new("estimates", "1.0.0", Metadata::load("release.toml")?)?;
/// println!("{}", publication.check(&|_| {})?.send(&target, &|_| {})?.location);
/// # Ok::<(), migflux_publish::ReleaseError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Publication {
    estimates: PathBuf,
    version: Version,
    metadata: Metadata,
    ensemble: Option<PathBuf>,
    include_panel: bool,
    panel: Option<PathBuf>,
    report: Option<PathBuf>,
}

impl Publication {
    /// A folder of estimates, with the ensemble and any `report.html` that it holds.
    ///
    /// # Errors
    /// [`ReleaseError::Local`] unless `version` is a semantic version, such as `1.0.0`.
    pub fn new(estimates: impl Into<PathBuf>, version: &str, metadata: Metadata) -> Result<Self> {
        // A `+` would be read as a space in some URLs.
        let parsed = version.parse().ok().filter(|version: &Version| version.build.is_empty());
        let version = parsed.ok_or_else(|| {
            Error::invalid(
                format!("version '{version}'"),
                "write three numbers, as in 1.0.0 or 2.1.0-rc.1",
            )
        })?;
        let estimates = follow_latest(estimates.into());
        Ok(Self {
            estimates,
            version,
            metadata,
            ensemble: None,
            include_panel: false,
            panel: None,
            report: None,
        })
    }

    /// The ensemble's folder, for estimates that hold no copy of it.
    #[must_use]
    pub fn ensemble(self, folder: impl Into<PathBuf>) -> Self {
        Self { ensemble: Some(folder.into()), ..self }
    }

    /// Adds the panel and its observations, which are other people's data. The panel is at `path`,
    /// or else where the run read it.
    #[must_use]
    pub fn include_panel(self, path: Option<PathBuf>) -> Self {
        Self { include_panel: true, panel: path, ..self }
    }

    /// A report that is not in the folder of estimates.
    #[must_use]
    pub fn report(self, path: impl Into<PathBuf>) -> Self {
        Self { report: Some(path.into()), ..self }
    }

    /// Checks hashes, schemas, values and the balance of net migration. Writes nothing.
    ///
    /// # Errors
    /// [`ReleaseError::Damaged`], naming each file that fails, or [`ReleaseError::Local`].
    pub fn check(mut self, tell: &dyn Fn(Event)) -> Result<Checked> {
        let mut estimates = Manifest::load(&self.estimates)?;
        estimates.files.retain(|file| self.include_panel || file.table != "observations");
        self.metadata.credit(&estimates.run.credits);
        let mut others = self.gather_ensemble(&estimates)?;
        others.extend(self.gather_report(&estimates, tell)?);
        if self.include_panel {
            others.push(self.gather_panel(&estimates)?);
        }
        let mut files = check::tables(&self.estimates, &estimates, tell)?;
        let mut sources: BTreeMap<_, _> = (files.iter())
            .map(|file| (file.path.clone(), Source::File(self.estimates.join(&file.path))))
            .collect();
        for (file, source) in others {
            sources.insert(file.path.clone(), source);
            files.push(file);
        }
        let mut manifest = ReleaseManifest::new(self.version, self.metadata, estimates, files);
        let documents = documents::describe(&mut manifest)?;
        manifest.check_paths().map_err(|cause| Error::invalid(self.estimates.display(), cause))?;
        sources.extend(documents.into_iter().map(|(name, bytes)| (name, Source::Bytes(bytes))));
        Ok(Checked { manifest, sources })
    }

    fn gather_ensemble(&self, estimates: &Manifest) -> Result<Vec<(ReleaseFile, Source)>> {
        let copy = self.estimates.join(ensemble_copy::NAME);
        let (ensemble, folder) = match &self.ensemble {
            Some(folder) => (Ensemble::load(folder)?, folder),
            None if copy.exists() => (ensemble_copy::load(&self.estimates)?, &copy),
            None => {
                let cause = "it holds no copy of its ensemble; name that folder with `ensemble`";
                return Err(Error::invalid(self.estimates.display(), cause).into());
            }
        };
        if !ensemble.has_sha256(&estimates.run.ensemble_sha256) {
            return Err(ReleaseError::damaged(folder.display(), "not the ensemble that was run"));
        }
        // Editing the manifest is how one adds or renames a member, and the run has warned of it.
        if ensemble.changed_files().iter().any(|name| name != crate::tables::manifest::NAME) {
            return Err(ReleaseError::damaged(folder.display(), ensemble.warnings().join("\n")));
        }
        let files = BTreeMap::from_iter(ensemble.to_files()).into_iter().map(|(name, bytes)| {
            (ReleaseFile::of_bytes(&format!("{ENSEMBLE}/{name}"), &bytes), Source::Bytes(bytes))
        });
        Ok(files.collect())
    }

    fn gather_report(
        &self,
        estimates: &Manifest,
        tell: &dyn Fn(Event),
    ) -> Result<Option<(ReleaseFile, Source)>> {
        let beside = Some(self.estimates.join(REPORT)).filter(|path| path.exists());
        let Some(path) = self.report.as_ref().map(follow_latest).or(beside) else {
            return Ok(None);
        };
        if Stamp::read(&path).is_some_and(|stamp| !stamp.is_of(estimates)) {
            let cause = "this report is of other estimates; make it again from these";
            return Err(ReleaseError::damaged(path.display(), cause));
        }
        if !self.include_panel {
            tell(Event::Note(
                "the report draws the panel's observations, so their terms apply to it".into(),
            ));
        }
        of_file(REPORT, &path).map(Some)
    }

    fn gather_panel(&self, estimates: &Manifest) -> Result<(ReleaseFile, Source)> {
        let path = self.panel.clone().map_or_else(|| panel_link::find(&self.estimates), Ok)?;
        let found = of_file(PANEL, &follow_latest(&path))?;
        let recorded = &estimates.run.panel_sha256;
        if found.0.sha256 != *recorded
            && !Panel::load(&path).is_ok_and(|is| is.has_sha256(recorded))
        {
            let cause = "not the panel that was run; name that file with `panel`";
            return Err(ReleaseError::damaged(path.display(), cause));
        }
        Ok(found)
    }
}

fn of_file(name: &str, path: &Path) -> Result<(ReleaseFile, Source)> {
    let (bytes, sha256) = file::fingerprint::<Sha256>(path)?;
    if bytes == 0 {
        return Err(ReleaseError::damaged(path.display(), "empty"));
    }
    Ok((ReleaseFile { path: name.into(), bytes, sha256, table: None }, Source::File(path.into())))
}
