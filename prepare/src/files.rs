//! Reading within limits.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Panel, Result};

/// Reads to the end, but stops as soon as there are more than `limit` bytes.
pub(crate) fn read_up_to(reader: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(too_large(limit));
    }
    Ok(bytes)
}

fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("the content is larger than the limit of {} MiB", limit >> 20))
}

pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let read = || {
        let file = std::fs::File::open(path)?;
        if file.metadata()?.len() > limit {
            return Err(too_large(limit));
        }
        read_up_to(file, limit)
    };
    read().map_err(Error::io(path))
}

/// A configuration or list of at most 1 MiB, in UTF-8 or with a byte order mark.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = read(path, 1 << 20)?;
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        _ => Err(Error::invalid(path.display(), "not UTF-8 text; save it as UTF-8")),
    }
}

/// The panel in `folder`, if it names this source for its flows, as only its maker does.
pub(crate) fn own_panel(folder: &Path, source: &str) -> Option<PathBuf> {
    let path = folder.join("panel.safetensors");
    (Panel::load(&path).ok()?.observations.flow_sources == [source]).then_some(path)
}

/// Turns a cause into an error that names the file, in the form that `map_err` takes.
pub(crate) fn invalid<C: std::fmt::Display>(path: &Path) -> impl Fn(C) -> Error + '_ {
    move |cause| Error::invalid(path.display(), cause)
}
