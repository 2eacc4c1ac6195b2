//! `inputs.json`: where a run read its panel and its ensemble, so that later commands can find them again.
//!
//! It names local paths, so it is no part of the manifest and is never published.

use std::path::{Path, PathBuf};

use migflux_runtime::{Ensemble, Error, Result};
use serde_json::{Value, json};

use crate::file;
use crate::layout::PANEL;
use crate::tables::manifest;

const NAME: &str = "inputs.json";
const FORMAT: &str = "migflux-inputs";

#[derive(Clone, Debug, Default)]
pub(crate) struct Links {
    pub(crate) panel: Option<PathBuf>,
    pub(crate) ensemble: Option<PathBuf>,
}

impl Links {
    /// An ensemble without effects is small, and so is copied whole.
    pub(crate) fn of(&self, ensemble: &Ensemble) -> Self {
        Self { panel: self.panel.clone(), ensemble: ensemble.effects().and(self.ensemble.clone()) }
    }

    /// Writes nothing if there are none.
    pub(crate) fn save(&self, folder: &Path) -> Result<()> {
        let mut json = json!({"format": FORMAT, "version": 1});
        for (key, path) in [("panel", &self.panel), ("ensemble", &self.ensemble)] {
            if let Some(path) = path {
                json[key] = migflux_io::follow_latest(path)
                    .canonicalize()
                    .map_err(Error::io(path))?
                    .to_string_lossy()
                    .into();
            }
        }
        match self.panel.is_some() || self.ensemble.is_some() {
            true => file::write(folder, NAME, format!("{json:#}\n").as_bytes()),
            false => Ok(()),
        }
    }
}

/// Where it was, or else beside the folder, as it is when both were moved together.
fn find(folder: &Path, key: &str) -> Result<PathBuf> {
    let links = manifest::parse::<Value>(&folder.join(NAME), FORMAT).unwrap_or_default();
    let stored = links[key].as_str().map(PathBuf::from);
    let beside = stored.as_ref().and_then(|path| Some(folder.join("..").join(path.file_name()?)));
    stored.into_iter().chain(beside).find(|path| path.exists()).ok_or_else(|| {
        Error::invalid(
            folder.display(),
            format!("its {key} is not where it was; name it with `{key}`"),
        )
    })
}

/// The panel in a folder of estimates, or else the one that it links to.
pub(crate) fn panel(folder: &Path) -> Result<PathBuf> {
    if folder.join(PANEL).exists() { Ok(folder.join(PANEL)) } else { find(folder, "panel") }
}

pub(crate) fn ensemble(folder: &Path) -> Result<PathBuf> {
    find(folder, "ensemble")
}
