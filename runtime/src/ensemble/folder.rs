//! An ensemble as an output.

use std::path::{Path, PathBuf};

use super::{EFFECTS, Ensemble, MANIFEST};
use crate::{Error, Output, Result};

impl Ensemble {
    /// Writes its folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`].
    pub fn save(&self, output: Output) -> Result<()> {
        output.write_folder(|folder| {
            self.to_files().into_iter().try_for_each(|(name, bytes)| {
                let path = folder.join(name);
                std::fs::write(&path, bytes).map_err(Error::io(&path))
            })
        })
    }

    /// The files of the ensemble in `folder`, if there is one that is whole and that `is_own`
    /// accepts, for [`Output::replacing_folder`].
    pub fn own_files(folder: &Path, is_own: impl FnOnce(&Self) -> bool) -> Vec<PathBuf> {
        let Some(ensemble) = Self::load(folder).ok().filter(is_own) else { return Vec::new() };
        let changed = ensemble.changed_files();
        let others = [Some(MANIFEST), ensemble.effects().map(|_| EFFECTS)];
        let others = others.into_iter().flatten().map(str::to_owned);
        let names = ensemble.manifest.members.iter().cloned().chain(others);
        names.filter(|name| !changed.contains(name)).map(|name| folder.join(name)).collect()
    }
}
