//! What the samples of stored estimates are made from.

use std::path::{Path, PathBuf};

use migflux_runtime::{Ensemble, Error, Panel, Provenance, Result, Run, StoredDraws};

use crate::Manifest;
use crate::layout::DRAWS;
use crate::tables::{ensemble_copy, links};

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
