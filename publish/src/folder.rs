//! A folder of estimates: the tables, their manifest, and what is needed to publish them.

use std::path::{Path, PathBuf};

use migflux_runtime::{Estimates, Output, OutputKind, Result};

use crate::layout::{DRAWS, PANEL, REPORT};
use crate::tables::links::Links;
use crate::tables::{ensemble_copy, manifest, write};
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
