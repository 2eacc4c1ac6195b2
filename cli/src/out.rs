//! `--out` and `--overwrite`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use migflux_runtime::Output;

#[derive(clap::Args)]
pub(crate) struct Out {
    /// Where the result goes; it appears whole or not at all
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Replace this command's earlier result at --out; no other file is ever replaced
    #[arg(long)]
    overwrite: bool,
}

impl Out {
    pub(crate) fn path(&self) -> &Path {
        &self.out
    }

    /// `replacing` knows the command's own earlier output.
    pub(crate) fn open<'s>(
        &'s self,
        replacing: impl FnOnce(&'s Path) -> migflux_runtime::Result<Output>,
    ) -> Result<Output> {
        Ok(if self.overwrite { replacing(&self.out) } else { Output::new(&self.out) }?)
    }

    /// As [`Self::open`], for a command that writes one file.
    pub(crate) fn file<'s>(
        &'s self,
        replacing: impl FnOnce(&'s Path) -> migflux_runtime::Result<Output>,
    ) -> Result<Output> {
        if self.out.is_dir() || self.out.to_string_lossy().ends_with(std::path::is_separator) {
            bail!("{} is a folder, but this command writes a file", self.out.display());
        }
        self.open(replacing)
    }
}
