//! A folder of estimates: the tables, their manifest, and what is needed to publish them.

use std::path::{Path, PathBuf};

use migflux_runtime::{
    Ensemble, Error, Estimates, Output, OutputKind, Panel, Provenance, Result, Run, StoredDraws,
};

use crate::layout::{DRAWS, PANEL, REPORT};
use crate::tables::links::Links;
use crate::tables::{ensemble_copy, links, manifest, write};
use crate::{FileEntry, Manifest, file, report};

/// One folder for each table, with `manifest.json` and a copy of the ensemble beside them.
#[derive(Clone, Debug, Default)]
pub struct Folder {
    links: Links,
    panel: bool,
    report: bool,
}

impl Folder {
    /// Notes where the panel's file is, for a release that includes it.
    #[must_use]
    pub fn link_panel(self, path: impl Into<PathBuf>) -> Self {
        Self { links: Links { panel: Some(path.into()), ..self.links }, ..self }
    }

    /// Notes where the ensemble's folder is. Any effects are then read from there, and not copied.
    #[must_use]
    pub fn link_ensemble(self, path: impl Into<PathBuf>) -> Self {
        Self { links: Links { ensemble: Some(path.into()), ..self.links }, ..self }
    }

    /// Adds the panel itself, as `panel.safetensors`.
    #[must_use]
    pub fn with_panel(self) -> Self {
        Self { panel: true, ..self }
    }

    /// Adds `report.html`.
    #[must_use]
    pub fn with_report(self) -> Self {
        Self { report: true, ..self }
    }

    /// Writes the folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`].
    pub fn write(&self, estimates: &Estimates, output: Output) -> Result<Manifest> {
        output
            .recorded_as(OutputKind::Estimates)
            .write_folder(|folder| self.fill(estimates, folder, Vec::new()))
    }

    /// `more` are files of tables that are in the folder already.
    pub(crate) fn fill(
        &self,
        estimates: &Estimates,
        folder: &Path,
        more: Vec<FileEntry>,
    ) -> Result<Manifest> {
        let manifest = Manifest::new(estimates, [write::tables(estimates, folder)?, more].concat());
        manifest::save(folder, &manifest)?;
        let links = self.links.of(estimates.ensemble());
        ensemble_copy::save(folder, estimates.ensemble(), links.ensemble.is_some())?;
        links.save(folder)?;
        if estimates.has_draws() {
            estimates.save_draws(Output::new(folder.join(DRAWS))?)?;
        }
        if self.panel {
            file::write(folder, PANEL, &estimates.panel().to_bytes()?)?;
        }
        if self.report {
            file::write(
                folder,
                REPORT,
                report::page(folder, &report::Byline::today(None), true)?.as_bytes(),
            )?;
        }
        Ok(manifest)
    }
}

/// Files that take the place of those which a folder has, or links to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moved<'m> {
    /// The panel's file.
    pub panel: Option<&'m Path>,
    /// The ensemble's folder.
    pub ensemble: Option<&'m Path>,
}

impl Moved<'_> {
    pub(crate) fn panel_of(self, folder: &Path) -> Result<PathBuf> {
        self.panel.map_or_else(|| links::panel(folder), |path| Ok(path.to_owned()))
    }

    pub(crate) fn ensemble_of(self, folder: &Path) -> Result<Ensemble> {
        self.ensemble.map_or_else(|| ensemble_copy::find(folder), Ensemble::load)
    }
}

/// All that it takes to make the samples of a folder of estimates, or of a release, again.
pub struct Replayed {
    /// What they were made from.
    pub provenance: Provenance,
    ensemble: Ensemble,
    panel: Option<Panel>,
    draws: Option<StoredDraws>,
}

impl Replayed {
    /// Reads the panel only if the samples need it.
    ///
    /// # Errors
    /// If a file is missing or damaged.
    pub fn load(folder: &Path, moved: Moved) -> Result<Self> {
        let folder = &migflux_io::follow_latest(folder);
        let manifest = Manifest::load_part(folder)?;
        if manifest.compact.is_some() {
            return Err(Error::invalid(
                folder.display(),
                "compact estimates cannot make their samples again",
            ));
        }
        let (provenance, path) = (manifest.run, folder.join(DRAWS));
        let (ensemble, draws) = rayon::join(
            || moved.ensemble_of(folder),
            || path.exists().then(|| StoredDraws::load(&path)).transpose(),
        );
        let (ensemble, draws) = (ensemble?, draws?);
        let needs_panel = draws.is_none()
            || moved.panel.is_some()
            || StoredDraws::need_panel(&ensemble, &provenance);
        let panel = needs_panel.then(|| Panel::load(moved.panel_of(folder)?)).transpose()?;
        Ok(Self { provenance, ensemble, panel, draws })
    }

    /// A run that gives [`Run::sample_sums`].
    ///
    /// # Errors
    /// [`Error::Mismatch`] if the panel or the ensemble is not that of the estimates.
    pub fn run(&self) -> Result<Run<'_>> {
        match (&self.draws, &self.panel) {
            (Some(draws), panel) => draws.run(panel.as_ref(), &self.ensemble, &self.provenance),
            (None, Some(panel)) => Run::like(panel, &self.ensemble, &self.provenance),
            (None, None) => Err(Error::Mismatch("these estimates need their panel".into())),
        }
    }
}
