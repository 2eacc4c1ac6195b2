//! `--out` and `--overwrite`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use migflux_publish::Folder;
use migflux_runtime::Output;

#[derive(clap::Args)]
pub(crate) struct Out {
    /// Where the result goes; it appears whole or not at all
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Replace an earlier result at --out
    #[arg(long)]
    overwrite: bool,
}

impl Out {
    pub(crate) fn path(&self) -> &Path {
        &self.out
    }

    pub(crate) fn may_overwrite(&self) -> bool {
        self.overwrite
    }

    pub(crate) fn file(&self) -> Result<Output> {
        if self.out.is_dir() {
            bail!("{} is a folder, but this command writes a file", self.out.display());
        }
        Ok(if self.overwrite { Output::replacing(&self.out) } else { Output::new(&self.out) }?)
    }

    pub(crate) fn estimates(&self, folder: &Folder) -> Result<Output> {
        Ok(if self.overwrite { folder.replacing(&self.out) } else { Output::new(&self.out) }?)
    }

    /// A folder, of which `ours` recognises the parts.
    pub(crate) fn folder(&self, ours: impl Fn(&str) -> bool) -> Result<Output> {
        Ok(if self.overwrite {
            Output::replacing_own(&self.out, ours)
        } else {
            Output::new(&self.out)
        }?)
    }
}
