//! `--out` and `--overwrite`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use migflux_api::{Output, OutputKind};

#[derive(clap::Args)]
pub(crate) struct Out {
    /// Where the result goes; it appears whole or not at all
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Replace this command's earlier result at --out, if it is unchanged; no other file is ever replaced
    #[arg(long)]
    overwrite: bool,
}

impl Out {
    pub(crate) fn new(out: PathBuf, overwrite: bool) -> Self {
        Self { out, overwrite }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.out
    }

    pub(crate) fn open(&self, kind: OutputKind) -> Result<Output> {
        Ok(Output::open(&self.out, kind, self.overwrite)?)
    }

    /// As [`Self::open`], for a command that writes one file.
    pub(crate) fn file(&self, kind: OutputKind) -> Result<Output> {
        if self.out.is_dir() || self.out.to_string_lossy().ends_with(std::path::is_separator) {
            bail!("{} is a folder, but this command writes a file", self.out.display());
        }
        self.open(kind)
    }
}
