//! The `latest` pointer beside a target's releases.

use migflux_io::http::Size;
use semver::Version;
use serde::Deserialize;
use serde_json::json;

use super::{Event, ReleaseError, Result};
use crate::Store;
use crate::release::store::Found;
use crate::tables::manifest::{self, check_stamp};

pub(super) const NAME: &str = "latest";
const FORMAT: &str = "migflux-latest";
const MAX_BYTES: u64 = 4096;

/// The version that the pointer names, if there is a pointer.
pub(super) fn read(target: &Store, tell: &dyn Fn(Event)) -> Result<Option<Version>> {
    #[derive(Deserialize)]
    struct Pointer {
        release: Version,
    }
    let parse = |bytes: Vec<u8>| {
        let json = serde_json::from_slice(&bytes).map_err(|cause| cause.to_string())?;
        check_stamp(&json, FORMAT, 1)?;
        Ok(Pointer::deserialize(json).map_err(|cause| cause.to_string())?.release)
    };
    let not_ours = |cause: String| {
        ReleaseError::damaged(target.show(NAME), format!("not a pointer to a release: {cause}"))
    };
    target.get(NAME, MAX_BYTES, tell)?.map(parse).transpose().map_err(not_ours)
}

/// Points at the highest whole release.
///
/// A local folder has no conditional update. Looking again after each write does as well: whoever
/// writes last also looks last, and so sees every release whose publisher wrote earlier.
pub(super) fn advance(target: &Store, tell: &dyn Fn(Event)) -> Result<Version> {
    for _ in 0..10 {
        let newest = highest(target)?;
        if read(target, tell)?.as_ref() == Some(&newest) {
            return Ok(newest);
        }
        let pointer = json!({"format": FORMAT, "version": 1, "release": newest});
        target.put(NAME, format!("{pointer:#}\n").into_bytes())?;
    }
    Err(ReleaseError::Unavailable(format!("{} keeps changing; publish again", target.show(NAME))))
}

/// A pre-release counts only while there is no other.
fn highest(target: &Store) -> Result<Version> {
    let mut versions: Vec<Version> =
        target.folders()?.iter().flat_map(|name| name.parse()).collect();
    versions.sort_by_key(|version| (version.pre.is_empty(), version.clone()));
    for version in versions.into_iter().rev() {
        let path = format!("{version}/{}", manifest::NAME);
        if target.read(&path, Size::AtMost(0), &mut std::io::sink(), &|_| {})? != Found::Nothing {
            return Ok(version);
        }
    }
    Err(ReleaseError::Unavailable(format!("{} does not list the release yet", target.location())))
}
