//! An ensemble as an output.

use super::Ensemble;
use crate::{Error, Output, OutputKind, Result};

impl Ensemble {
    /// Writes its folder.
    ///
    /// # Errors
    /// As [`Output::write_folder`].
    pub fn save(&self, output: Output) -> Result<()> {
        let kind = self.effects().map_or(OutputKind::Networks, |_| OutputKind::Reconciled);
        output.recorded_as(kind).write_folder(|folder| {
            self.to_files().into_iter().try_for_each(|(name, bytes)| {
                let path = folder.join(name);
                std::fs::write(&path, bytes).map_err(Error::io(&path))
            })
        })
    }
}
