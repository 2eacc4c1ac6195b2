//! Reading within a size limit.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::{Error, Result};

/// Reads to the end, but stops as soon as there are more than `limit` bytes. `expected` is the
/// size if it is known, and else zero.
///
/// # Errors
/// Those of the reader, and one of kind [`io::ErrorKind::FileTooLarge`] that gives the limit.
pub fn read_up_to(reader: impl Read, expected: u64, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if expected <= limit {
        bytes.try_reserve_exact(usize::try_from(expected).unwrap_or(usize::MAX))?;
        if reader.take(limit + 1).read_to_end(&mut bytes)? as u64 <= limit {
            return Ok(bytes);
        }
    }
    let limit = match limit >> 20 {
        0 => format!("{limit} bytes"),
        mebibytes => format!("{mebibytes} MiB"),
    };
    Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("larger than the limit of {limit}")))
}

/// Opens a regular file; a pipe or a device might never end.
///
/// # Errors
/// [`Error::Io`], or [`Error::Invalid`] for anything else.
pub fn open_regular(path: &Path) -> Result<File> {
    if !path.metadata().map_err(Error::io(path))?.is_file() {
        return Err(Error::invalid(path.display(), "not a file"));
    }
    File::open(path).map_err(Error::io(path))
}

/// Reads a whole regular file.
///
/// # Errors
/// As [`open_regular`], and [`Error::Invalid`] past the limit.
pub fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = open_regular(path)?;
    let read = file.metadata().and_then(|about| read_up_to(&file, about.len(), limit));
    read.map_err(|cause| match cause.kind() {
        io::ErrorKind::FileTooLarge => Error::invalid(path.display(), cause),
        _ => Error::io(path)(cause),
    })
}

/// Up to `count` of a regular file's first bytes; none if it cannot be read.
pub fn first_bytes(path: &Path, count: usize) -> Vec<u8> {
    let mut start = Vec::new();
    if let Ok(file) = open_regular(path) {
        let _ = file.take(count as u64).read_to_end(&mut start);
    }
    start
}
