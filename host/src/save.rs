//! Saving an ensemble over an earlier one.

use std::path::Path;

use migflux_runtime::{Ensemble, Output, OutputKind, Result};

/// Effects can be fitted again in minutes and networks cannot, so `overwrite` replaces only an
/// ensemble that was reconciled.
///
/// # Errors
/// As [`Output::open`] and [`Ensemble::save`].
pub fn save_ensemble(ensemble: &Ensemble, path: &Path, overwrite: bool) -> Result<()> {
    let kind = ensemble.effects().map_or(OutputKind::Networks, |_| OutputKind::Reconciled);
    ensemble.save(Output::open(path, OutputKind::Reconciled, overwrite)?.recorded_instead_as(kind))
}
