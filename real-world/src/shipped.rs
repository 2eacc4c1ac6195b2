//! The recipe and the ensemble that are built into the program.

use include_dir::{Dir, include_dir};
use migflux_prepare::Recipe;
use migflux_runtime::{Ensemble, Result};

pub(crate) const RECIPE: &str = include_str!("../recipe.toml");

pub(crate) fn recipe() -> Result<Recipe> {
    Recipe::from_text("the world's recipe", RECIPE)
}

static ENSEMBLE: Dir = include_dir!("$CARGO_MANIFEST_DIR/ensemble");

/// The networks that migflux fitted to the world, without effects.
///
/// # Errors
/// None, unless the program is damaged.
pub fn shipped_ensemble() -> Result<Ensemble> {
    let files = ENSEMBLE.files().filter_map(|file| Some((file.path().to_str()?, file.contents())));
    Ensemble::from_files(&Vec::from_iter(files))
}
