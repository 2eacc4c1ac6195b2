//! The sources' files on disk.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::sources::{self, SourceFile};

pub(crate) struct Files {
    pub(crate) folder: PathBuf,
    /// Of each file that is to be read, by its name in the list of sources.
    pub(crate) hashes: BTreeMap<&'static str, String>,
}

impl Files {
    /// The file of this name in the list of sources.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        let found = sources::files().find(|(_, file)| file.name == name);
        self.folder.join(&*found.map_or(name.into(), |(_, file)| file.path()))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.hashes.contains_key(name)
    }

    /// Its hash, if that is not the pinned one.
    pub(crate) fn other_hash(&self, file: &SourceFile) -> Option<&String> {
        self.hashes.get(file.name.as_str()).filter(|&hash| *hash != file.sha256)
    }

    pub(crate) fn unchecked(&self) -> BTreeMap<String, String> {
        let other = |(_, file): (_, &SourceFile)| {
            Some((file.path().into_owned(), self.other_hash(file)?.clone()))
        };
        sources::files().filter_map(other).collect()
    }

    /// The paths of those that were left out.
    pub(crate) fn skipped(&self) -> Vec<String> {
        let lacking = sources::files().filter(|(_, file)| !self.has(&file.name));
        lacking.map(|(_, file)| file.path().into_owned()).collect()
    }
}
