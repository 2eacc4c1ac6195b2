//! `inputs.json`: where a run read its panel, so that publishing can find it again.
//!
//! It names a local path, so it is no part of the manifest and is never published.

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};
use serde::Deserialize;
use serde_json::json;

use crate::file;
use crate::layout::PANEL;
use crate::tables::manifest;

const NAME: &str = "inputs.json";
const FORMAT: &str = "migflux-inputs";

pub(crate) fn save(folder: &Path, panel: &Path) -> Result<()> {
    let path = migflux_io::follow_latest(panel).canonicalize().map_err(Error::io(panel))?;
    let json = json!({"format": FORMAT, "version": 1, "panel": path.to_string_lossy()});
    file::write(folder, NAME, format!("{json:#}\n").as_bytes())
}

/// The panel's path in a folder's link.
fn read(folder: &Path) -> Option<PathBuf> {
    #[derive(Deserialize)]
    struct Link {
        panel: PathBuf,
    }
    Some(manifest::parse::<Link>(&folder.join(NAME), FORMAT).ok()?.panel)
}

/// The panel in a folder of estimates, or else the one that it links to.
pub(crate) fn find(folder: &Path) -> Result<PathBuf> {
    [Some(folder.join(PANEL)), read(folder)]
        .into_iter()
        .flatten()
        .find(|path| path.exists())
        .ok_or_else(|| {
            Error::invalid(folder.display(), "its panel is not where it was; name it with `panel`")
        })
}
