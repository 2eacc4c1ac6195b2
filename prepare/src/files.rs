//! Reading within limits.

use std::path::Path;

use migflux_io::read_up_to;
use migflux_runtime::{Error, Result};

/// A user's file may be a pipe, as from `<(...)` in a shell.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let read = |file: std::fs::File| read_up_to(&file, file.metadata()?.len(), limit);
    std::fs::File::open(path).and_then(read).map_err(Error::io(path))
}

/// A configuration or list of at most 1 MiB, in UTF-8 or with a byte order mark.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = read(path, 1 << 20)?;
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        _ => Err(Error::invalid(path.display(), "not UTF-8 text; save it as UTF-8")),
    }
}

/// Turns a cause into an error that names the file, in the form that `map_err` takes.
pub(crate) fn invalid<C: std::fmt::Display>(path: &Path) -> impl Fn(C) -> Error + '_ {
    move |cause| Error::invalid(path.display(), cause)
}
