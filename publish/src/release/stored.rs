//! Compares what a store holds with a release's manifest.

use migflux_io::http::{Restartable, Size};

use super::manifest::{MAX_FILES, ReleaseFile, ReleaseManifest};
use super::{Event, Problem, Result};
use crate::Store;
use crate::release::store::Found;

/// Streams the object `name` into `copy`, and says what keeps it from being this file.
pub(super) fn fault(
    store: &Store,
    name: &str,
    file: &ReleaseFile,
    copy: &mut dyn Restartable,
    tell: &dyn Fn(Event),
) -> Result<Option<&'static str>> {
    Ok(match store.read(name, Size::Expected(file.bytes), copy, tell)? {
        Found::Nothing => Some("missing"),
        Found::Whole { bytes, sha256 } if bytes == file.bytes => {
            (sha256 != file.sha256).then_some("damaged: its SHA-256 is not the manifest's")
        }
        Found::Whole { .. } | Found::TooLarge => Some("damaged: its size is not the manifest's"),
    })
}

/// Readers of a table's folder would take these in. A web server cannot be listed, and a bucket
/// need not allow it.
pub(super) fn strays(store: &Store, manifest: &ReleaseManifest) -> Vec<Problem> {
    let tables = manifest.tables();
    let is_stray = |name: &String| {
        name.split_once('/').is_some_and(|(folder, _)| tables.contains(&folder))
            && !manifest.has(name)
    };
    let strays = store.list(2 * MAX_FILES).unwrap_or_default().into_iter().filter(is_stray);
    strays.map(|name| Problem::new(store.show(&name), "not part of the release")).collect()
}
