//! The trainer, which is a program of its own so that nothing else needs libtorch.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::Command;

use migflux_runtime::Error;

const NAME: &str = "migflux-train";

/// The program in `MIGFLUX_TRAINER`, or else the one beside this program, or else that on the `PATH`.
pub fn command() -> Command {
    let beside = std::env::current_exe().ok().map(|own| own.with_file_name(NAME));
    let named = std::env::var_os("MIGFLUX_TRAINER").map(PathBuf::from);
    Command::new(named.or(beside.filter(|path| path.exists())).unwrap_or(NAME.into()))
}

/// Says what to do about a trainer that did not start.
pub fn explain(trainer: &Command, error: &std::io::Error) -> Error {
    let trainer = trainer.get_program().display();
    Error::Mismatch(match error.kind() {
        ErrorKind::NotFound => format!(
            "the trainer ({trainer}) is not built. In the migflux repository, run scripts/build-trainer, which installs libtorch once. \
             If it is built, set MIGFLUX_TRAINER to its path"
        ),
        _ => format!("cannot start {trainer}: {error}"),
    })
}
