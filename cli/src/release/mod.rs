//! What the commands on releases share: credentials, progress, `--json` and exit codes.

pub(crate) mod deposit;
pub(crate) mod download;
pub(crate) mod publish;
pub(crate) mod verify;

use anyhow::Result;
use indicatif::DecimalBytes;
use migflux_api::{Credentials, Event, Observer, ReleaseError, Store};
use serde_json::{Value, json};

use crate::console::Console;
use crate::messages::{count, fail, say};

#[derive(clap::Args)]
struct Common {
    /// Write the outcome to standard output as one line of JSON, also on failure
    #[arg(long)]
    json: bool,
    /// Without credentials in the environment, ask the cloud machine's metadata service
    #[arg(long)]
    instance_credentials: bool,
    /// Send no credentials, for a public bucket
    #[arg(long, conflicts_with = "instance_credentials")]
    anonymous: bool,
}

/// A success, for people and for programs.
struct Success {
    text: String,
    json: Value,
}

impl Common {
    fn store(&self, location: &str) -> Result<Store> {
        let credentials = match self {
            Self { anonymous: true, .. } => Credentials::Anonymous,
            Self { instance_credentials: true, .. } => Credentials::Instance,
            _ => Credentials::Environment,
        };
        Ok(Store::open(location, credentials)?)
    }

    /// Does `work` under a progress bar, reports on it and gives the exit code.
    fn run(&self, doing: &'static str, work: impl FnOnce(&dyn Fn(Event)) -> Result<Success>) -> u8 {
        let console = Console::new(doing);
        let outcome = work(&move |event| console.event(event));
        let (code, json) = match outcome {
            Ok(outcome) if self.json => (0, outcome.json),
            Ok(outcome) => {
                say(outcome.text);
                return 0;
            }
            Err(error) => {
                fail(&error);
                failure(&error)
            }
        };
        if self.json {
            say(json);
        }
        code
    }
}

fn failure(error: &anyhow::Error) -> (u8, Value) {
    let (code, status, problems) = match error.downcast_ref() {
        Some(ReleaseError::Damaged(problems)) => (3, "damaged", &problems[..]),
        Some(ReleaseError::Conflict(_)) => (4, "conflict", &[][..]),
        Some(ReleaseError::Credentials(_)) => (5, "credentials", &[][..]),
        Some(ReleaseError::Unavailable(_)) => (6, "unavailable", &[][..]),
        Some(ReleaseError::NotFound(_)) => (7, "not_found", &[][..]),
        Some(ReleaseError::Rejected(_)) => (8, "rejected", &[][..]),
        _ => (1, "error", &[][..]),
    };
    (
        code,
        json!({"ok": false, "status": status, "message": crate::flags::spell(format_args!("{error:#}")), "problems": problems}),
    )
}

impl Success {
    fn new(status: &str, text: String, mut json: Value) -> Self {
        (json["ok"], json["status"]) = (true.into(), status.into());
        Self { text, json }
    }
}

fn describe_size((files, bytes): (usize, u64)) -> String {
    format!("{}, {}", count(files, "file"), DecimalBytes(bytes))
}
