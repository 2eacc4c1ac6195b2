//! Which earlier folders an import may replace.

use std::path::PathBuf;

use migflux_runtime::{Ensemble, Output, Result};

use super::Imported;
use super::tables::FLOW_SOURCE;

impl Imported {
    /// An output that replaces an earlier import, and no other folder.
    ///
    /// # Errors
    /// As [`Output::replacing_folder`].
    pub fn replacing(path: impl Into<PathBuf>) -> Result<Output> {
        Output::replacing_folder(path, |folder| {
            let is_imported = |ensemble: &Ensemble| ensemble.training().get("imported").is_some();
            let mut files = Ensemble::own_files(&folder.join("ensemble"), is_imported);
            files.extend(crate::files::own_panel(folder, FLOW_SOURCE));
            files
        })
    }
}
