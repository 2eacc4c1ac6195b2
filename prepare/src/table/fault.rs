//! Why a file cannot be read as a table.

use std::fmt::Display;
use std::path::Path;

use migflux_runtime::Error;

#[derive(Clone)]
pub(super) struct Fault {
    /// If one line is to blame.
    pub(super) line: Option<String>,
    pub(super) cause: String,
}

impl Fault {
    pub(super) fn at(line: impl Display, cause: impl Into<String>) -> Self {
        Self { line: Some(line.to_string()), cause: cause.into() }
    }

    pub(super) fn in_file(self, path: &Path) -> Error {
        let line = self.line.map(|line| format!(" line {line}")).unwrap_or_default();
        Error::invalid(format_args!("{}{line}", path.display()), self.cause)
    }
}

impl<T: Into<String>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self { line: None, cause: cause.into() }
    }
}
