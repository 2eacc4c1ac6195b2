//! `--out` and `--overwrite`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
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

    pub(crate) fn file(&self) -> Result<Output> {
        if self.out.is_dir() {
            bail!("{} is a folder, but this command writes a file", self.out.display());
        }
        Ok(if self.overwrite { Output::replacing(&self.out) } else { Output::new(&self.out) }?)
    }

    /// A folder. One is replaced only if `ours` holds for the name of everything in it, so that a
    /// slip of the path cannot delete other work.
    pub(crate) fn folder(&self, ours: impl Fn(&str) -> bool) -> Result<Output> {
        if !self.overwrite || !self.out.exists() {
            return Ok(Output::new(&self.out)?);
        }
        for entry in std::fs::read_dir(&self.out).with_context(|| self.out.display().to_string())? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if !ours(&name) {
                bail!(
                    "{} holds '{name}', which this command does not write, so it was not replaced",
                    self.out.display()
                );
            }
        }
        Ok(Output::replacing(&self.out)?)
    }
}
