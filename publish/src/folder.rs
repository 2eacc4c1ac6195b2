//! A folder of estimates: the tables, their manifest, and what is needed to publish them.

use std::path::{Path, PathBuf};

use migflux_runtime::{Ensemble, Estimates, Output, OutputKind, Panel, Result};

use crate::layout::{PANEL, REPORT};
use crate::tables::{ensemble_copy, manifest, panel_link, write};
use crate::{FileEntry, Manifest, file, report};

/// One folder for each table, with `manifest.json` and a copy of the ensemble beside them.
#[derive(Clone, Debug, Default)]
pub struct Folder {
    panel_link: Option<PathBuf>,
    panel: bool,
    report: bool,
}

impl Folder {
    /// Notes where the panel's file is, for a release that includes it.
    #[must_use]
    pub fn link_panel(self, path: impl Into<PathBuf>) -> Self {
        Self { panel_link: Some(path.into()), ..self }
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
        ensemble_copy::save(folder, estimates.ensemble())?;
        self.panel_link.iter().try_for_each(|path| panel_link::save(folder, path))?;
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

/// The panel and the ensemble behind a folder of estimates or a release. A `panel` that is given
/// takes the place of the folder's own, or of the one that it links to.
///
/// # Errors
/// If either is missing or damaged.
pub fn inputs_of(folder: &Path, panel: Option<&Path>) -> Result<(Panel, Ensemble)> {
    let folder = &migflux_io::follow_latest(folder);
    let panel = panel.map_or_else(|| panel_link::find(folder), |path| Ok(path.to_owned()))?;
    Ok((Panel::load(panel)?, ensemble_copy::find(folder)?))
}
