//! Gathers and checks what goes into a release.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use migflux_io::{Sha256, follow_latest};
use migflux_runtime::sums::Observations;
use migflux_runtime::{Ensemble, Error, Panel, PanelData, StoredDraws};
use semver::Version;

use super::manifest::{ReleaseFile, ReleaseManifest};
use super::send::{Checked, Content};
use super::{Event, Metadata, ReleaseError, Result, check, documents};
use crate::layout::{DRAWS, ENSEMBLE, PANEL, REPORT, SAMPLES};
use crate::report::{self, Stamp};
use crate::tables::read::Stored;
use crate::tables::{ensemble_copy, links};
use crate::{Compacted, Manifest};

/// A release in the making.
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
        estimates.run.synthetic = self.is_synthetic(&estimates);
        estimates.files.retain(|file| self.include_panel || file.table != "observations");
        self.metadata.credit(&estimates.run.credits);
        let mut others = match &estimates.compact {
            Some(compact) => self.gather_compact(compact)?,
            None => self.gather_ensemble(&mut estimates)?,
        };
        let mut files = check::tables(&self.estimates, &estimates, tell)?;
        others.extend(self.gather_report(&estimates)?);
        others.extend(self.gather_draws()?);
        if self.include_panel {
            others.push(self.gather_panel(&estimates)?);
        }
        let mut sources: BTreeMap<_, _> = (files.iter())
            .map(|file| (file.path.clone(), Content::File(self.estimates.join(&file.path))))
            .collect();
        for (file, source) in others {
            sources.insert(file.path.clone(), source);
            files.push(file);
        }
        let mut manifest = ReleaseManifest::new(self.version, self.metadata, estimates, files);
        let training = ensemble_copy::training(&self.estimates).unwrap_or_default();
        manifest.held_out = training["scores"]["held_out_flows"].clone();
        let documents = documents::describe(&mut manifest)?;
        manifest.check_paths().map_err(|cause| Error::invalid(self.estimates.display(), cause))?;
        sources.extend(documents.into_iter().map(|(name, bytes)| (name, Content::Bytes(bytes))));
        Ok(Checked { manifest, sources })
    }

    /// Earlier estimates do not say so, but their observations do.
    fn is_synthetic(&self, estimates: &Manifest) -> bool {
        let stored =
            Stored { folder: &self.estimates, files: &estimates.files, places: &estimates.places };
        let is_made_up = |all: Observations| all.sources().contains(&PanelData::SYNTHETIC_SOURCE);
        estimates.run.synthetic || stored.observations().is_ok_and(is_made_up)
    }

    fn gather_ensemble(&self, estimates: &mut Manifest) -> Result<Vec<(ReleaseFile, Content)>> {
        let copy = self.estimates.join(ensemble_copy::NAME);
        let (loaded, folder) = match &self.ensemble {
            Some(folder) => (Ensemble::load(folder), folder),
            None if copy.exists()
                && ensemble_copy::is_linked(&self.estimates).map_err(damage)? =>
            {
                (Ensemble::load(links::ensemble(&self.estimates)?), &copy)
            }
            None if copy.exists() => (ensemble_copy::find(&self.estimates), &copy),
            None => {
                let cause = "it holds no copy of its ensemble; name that folder with `ensemble`";
                return Err(Error::invalid(self.estimates.display(), cause).into());
            }
        };
        let mut ensemble = loaded.map_err(damage)?;
        if !ensemble.has_sha256(&estimates.run.ensemble_sha256) {
            return Err(ReleaseError::damaged(folder.display(), "not the ensemble that was run"));
        }
        if !self.include_panel {
            ensemble = ensemble.without_reported_figures();
        }
        if !ensemble.has_sha256(&estimates.run.ensemble_sha256) {
            estimates.run.ensemble_sha256 = ensemble.sha256();
        }
        let files = BTreeMap::from_iter(ensemble.to_files()).into_iter();
        Ok(files.map(|(name, bytes)| of_bytes(&format!("{ENSEMBLE}/{name}"), bytes)).collect())
    }

    /// Compact estimates have their samples, and only a summary of their ensemble.
    fn gather_compact(&self, compact: &Compacted) -> Result<Vec<(ReleaseFile, Content)>> {
        let path = self.estimates.join(SAMPLES);
        let samples = of_file(SAMPLES, &path)?;
        if samples.0.sha256 != compact.samples_sha256 {
            return Err(ReleaseError::damaged(path.display(), "its SHA-256 is not the manifest's"));
        }
        ensemble_copy::basis(&self.estimates).map_err(damage)?;
        Ok(vec![samples, of_file(ensemble_copy::NAME, &self.estimates.join(ensemble_copy::NAME))?])
    }

    fn gather_draws(&self) -> Result<Option<(ReleaseFile, Content)>> {
        let path = self.estimates.join(DRAWS);
        if !path.exists() {
            return Ok(None);
        }
        StoredDraws::load(&path).map_err(damage)?;
        of_file(DRAWS, &path).map(Some)
    }

    /// A report draws the sources' figures, so without the panel it is made again without them.
    fn gather_report(&self, estimates: &Manifest) -> Result<Option<(ReleaseFile, Content)>> {
        let beside = Some(self.estimates.join(REPORT)).filter(|path| path.exists());
        let Some(path) = self.report.as_ref().map(follow_latest).or(beside) else {
            return Ok(None);
        };
        let Some(stamp) = Stamp::read(&path) else { return of_file(REPORT, &path).map(Some) };
        let cause = match stamp.is_of(estimates) {
            Some(true) if self.include_panel => return of_file(REPORT, &path).map(Some),
            Some(true) => {
                let page = report::page(&self.estimates, &stamp.byline, false)?;
                return Ok(Some(of_bytes(REPORT, page.into_bytes())));
            }
            Some(false) => "this report is of other estimates; make it again from these",
            None => "this report is damaged or was edited; make it again, or move it away",
        };
        Err(ReleaseError::damaged(path.display(), cause))
    }

    fn gather_panel(&self, estimates: &Manifest) -> Result<(ReleaseFile, Content)> {
        let path = self.panel.clone().map_or_else(|| links::panel(&self.estimates), Ok)?;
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

fn damage(error: Error) -> ReleaseError {
    match error {
        Error::Invalid { subject, cause } => ReleaseError::damaged(subject, cause),
        other => other.into(),
    }
}

fn of_bytes(name: &str, bytes: Vec<u8>) -> (ReleaseFile, Content) {
    (ReleaseFile::of_bytes(name, &bytes), Content::Bytes(bytes))
}

fn of_file(name: &str, path: &Path) -> Result<(ReleaseFile, Content)> {
    let (bytes, sha256) = migflux_io::fingerprint::<Sha256>(path)?;
    if bytes == 0 {
        return Err(ReleaseError::damaged(path.display(), "empty"));
    }
    Ok((ReleaseFile { path: name.into(), bytes, sha256, table: None }, Content::File(path.into())))
}
