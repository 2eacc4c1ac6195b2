//! `migflux train`, which hands over to the trainer's own program.

use std::ffi::OsString;

use migflux_api::trainer;

pub(crate) fn main(arguments: &[OsString]) -> anyhow::Result<()> {
    let mut command = trainer::command();
    command.args(arguments);
    // Becoming the trainer lets a scheduler's signals reach it.
    #[cfg(unix)]
    let error = std::os::unix::process::CommandExt::exec(&mut command);
    #[cfg(not(unix))]
    let error = match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    };
    Err(trainer::explain(&command, &error).into())
}
