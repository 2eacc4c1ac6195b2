//! What the command says. A closed pipe is never a reason to fail.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::HumanDuration;
use migflux_api::{Error, Panel};

use crate::flags::spell;

/// The first failure to write a result. The work goes on, and the command fails at its end.
static LOST: Mutex<Option<io::Error>> = Mutex::new(None);

/// A result, on standard output.
pub(crate) fn say(text: impl Display) {
    watch(writeln!(io::stdout(), "{}", printable(text)));
}

/// Takes the outcome of a write to standard output.
pub(crate) fn watch(written: io::Result<()>) {
    if let Err(error) = written
        && error.kind() != ErrorKind::BrokenPipe
    {
        LOST.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }
}

/// The exit code of a command that would give `code`, had all its results been written.
pub(crate) fn finish(code: u8) -> u8 {
    watch(io::stdout().flush());
    match LOST.lock().unwrap_or_else(PoisonError::into_inner).take() {
        Some(error) => code.max(fail(&anyhow::Error::new(error).context("standard output"))),
        None => code,
    }
}

pub(crate) fn warn(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "warning: {}", printable(spell(text)));
}

pub(crate) fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "note: {}", printable(spell(text)));
}

/// Reports an error and gives the exit code.
pub(crate) fn fail(error: &anyhow::Error) -> u8 {
    let advice = match error.downcast_ref() {
        Some(Error::Exists { .. }) => "; choose another --out, or replace it with --overwrite",
        _ => "",
    };
    let _ = writeln!(
        std::io::stderr(),
        "error: {}{advice}",
        printable(spell(format_args!("{error:#}")))
    );
    1
}

/// Text from users' files must not steer the terminal.
fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// `3 samples`, but `1 sample`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(number as u64), if number == 1 { "" } else { "s" })
}

/// Whole hours would be too coarse to set a cluster job's time limit by.
pub(crate) fn describe_time(time: Duration) -> String {
    match time.as_secs_f64() / 3600.0 {
        hours @ 1.0..10.0 => format!("{hours:.1} hours"),
        _ => HumanDuration(time.max(Duration::from_secs(1))).to_string(),
    }
}

pub(crate) fn describe_panel(panel: &Panel) -> String {
    let (places, edges) = (count(panel.places.len(), "place"), count(panel.edges.len(), "edge"));
    let covariates = count(panel.covariates.len(), "covariate");
    format!("{places}, {} to {}, {edges}, {covariates}", panel.years.start, panel.years.end - 1)
}
