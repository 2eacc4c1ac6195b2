//! Finds the networks in a folder that is either one member or a folder of members.

use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Result};

use super::source;

pub(super) const CONFIG: &str = "cfg.yaml";
pub(super) const WEIGHTS: &str = "model_trained.pt";

/// The members' folders, in the order of their names.
pub(super) fn find(folder: &Path, notes: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    if folder.join(WEIGHTS).exists() {
        return Ok(vec![folder.to_owned()]);
    }
    let mut children = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(Error::io(folder))? {
        let entry = entry.map_err(Error::io(folder))?;
        let is_hidden = entry.file_name().to_string_lossy().starts_with('.');
        // A broken link may have been a member, so it is reported with the other folders.
        if !is_hidden && !entry.path().is_file() {
            children.push(entry.path());
        }
    }
    children.sort();
    let (members, others): (Vec<_>, Vec<_>) = children.into_iter().partition(|at| is_member(at));
    if !members.is_empty() {
        let note = |other: &PathBuf| {
            format!("left out {}, which has neither {CONFIG} nor {WEIGHTS}", other.display())
        };
        notes.extend(others.iter().map(note));
        return Ok(members);
    }
    if is_member(folder) {
        return Ok(vec![folder.to_owned()]);
    }
    let cause = format!(
        "neither it nor a folder directly inside it has {CONFIG} and {WEIGHTS}; {}",
        source::WHERE
    );
    Err(Error::invalid(folder.display(), cause))
}

/// One of the two files is enough, so that a member that lacks the other is refused, not dropped.
fn is_member(folder: &Path) -> bool {
    folder.join(CONFIG).exists() || folder.join(WEIGHTS).exists()
}
