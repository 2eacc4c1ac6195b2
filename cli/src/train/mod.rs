//! `migflux train`, which hands over to the trainer's own program so that this one needs no libtorch.

mod options;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, anyhow};
pub(crate) use options::Arguments;

const TRAINER: &str = "migflux-train";

/// `MIGFLUX_TRAINER`, or else beside this program, or else on the `PATH`.
fn trainer() -> PathBuf {
    let beside = std::env::current_exe()
        .ok()
        .map(|own| own.with_file_name(TRAINER))
        .filter(|path| path.exists());
    std::env::var_os("MIGFLUX_TRAINER").map(PathBuf::from).or(beside).unwrap_or(TRAINER.into())
}

pub(crate) fn main(arguments: &[OsString]) -> Result<()> {
    let trainer = trainer();
    let mut command = Command::new(&trainer);
    command.args(arguments);
    // Becoming the trainer lets a scheduler's signals reach it.
    #[cfg(unix)]
    let error = std::os::unix::process::CommandExt::exec(&mut command);
    #[cfg(not(unix))]
    let error = match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    };
    Err(explain(&trainer, &error))
}

/// Runs it beside this program, with its messages on standard error.
pub(crate) fn wait_for(arguments: &[OsString]) -> Result<()> {
    let trainer = trainer();
    let status = Command::new(&trainer).args(arguments).stdout(std::io::stderr()).status();
    match status.map_err(|error| explain(&trainer, &error))? {
        status if status.success() => Ok(()),
        status => Err(anyhow!("the trainer failed ({status})")),
    }
}

fn explain(trainer: &Path, error: &std::io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::NotFound => anyhow!(
            "the trainer ({}) is not built. In the migflux repository, run scripts/build-trainer, which installs libtorch once. \
             If it is built, set MIGFLUX_TRAINER to its path",
            trainer.display()
        ),
        _ => anyhow!("cannot start {}: {error}", trainer.display()),
    }
}
