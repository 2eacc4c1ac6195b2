//! The sources' files on disk.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::sources::{self, SourceFile};

/// With the hash that each has.
pub(crate) struct Files {
    pub(crate) folder: PathBuf,
    pub(crate) hashes: BTreeMap<&'static str, String>,
}

impl Files {
    /// The file of this name in the list of sources.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        let found = sources::files().find(|(_, file)| file.name == name);
        self.folder.join(found.map_or(name, |(_, file)| file.path()))
    }

    pub(crate) fn is_pinned(&self, file: &SourceFile) -> bool {
        self.hashes.get(file.path()) == Some(&file.sha256)
    }

    pub(crate) fn unchecked(&self) -> BTreeMap<String, String> {
        let others = sources::files().filter(|(_, file)| !self.is_pinned(file));
        others.map(|(_, file)| (file.path().to_owned(), self.hashes[file.path()].clone())).collect()
    }
}
