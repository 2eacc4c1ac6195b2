//! Where the authors publish their files, for the errors that a partial download causes.

use std::io::{self, ErrorKind};
use std::path::Path;

use migflux_runtime::{Error, Result};

pub(super) const WHERE: &str = "the authors' Data/Training_data and Trained_networks are at \
    https://huggingface.co/datasets/ThGaskin/Migration_flows";

/// Refuses a folder that only holds the data folder, as the top of a download does.
pub(super) fn check_data_folder(folder: &Path, expected: &str) -> Result<()> {
    let inner = ["Training_data", "Data/Training_data"].map(|inner| folder.join(inner));
    match inner.iter().find(|inner| inner.join(expected).exists()) {
        Some(inner) if !folder.join(expected).exists() => Err(Error::invalid(
            folder.display(),
            format!("it has no {expected}; the data folder is {}", inner.display()),
        )),
        _ => Ok(()),
    }
}

/// Says where to get a file that is missing.
pub(super) fn explain_missing(error: Error) -> Error {
    match error {
        Error::Io { path, cause } if cause.kind() == ErrorKind::NotFound => {
            Error::Io { path, cause: io::Error::new(cause.kind(), format!("{cause}; {WHERE}")) }
        }
        other => other,
    }
}

/// Refuses the small text file that a clone without Git LFS has in place of a large one.
pub(super) fn check_not_a_pointer(bytes: &[u8]) -> Result<(), String> {
    if bytes.starts_with(b"version https://git-lfs") {
        return Err(format!("a Git LFS pointer; run `git lfs pull` to get the file; {WHERE}"));
    }
    Ok(())
}
