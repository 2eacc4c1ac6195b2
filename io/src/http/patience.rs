//! How long to wait for a server, and when to give up.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};

use crate::{Error, Result};

const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(16);
/// The longest window of Zenodo's and GitHub's rate limits, with room for rounding.
const LONGEST_ASKED: Duration = Duration::from_secs(3660);
/// The patience for a server that has never answered.
const UNREACHED: Duration = Duration::from_millis(1500);

/// The time limits of a transfer.
#[derive(Clone, Copy)]
pub struct Patience {
    /// A connection that is silent for this long is dropped. A slow one never is.
    pub stall: Duration,
    /// A download that gets no further for this long fails.
    outage: Duration,
}

impl Patience {
    /// From `MIGFLUX_STALL_SECONDS` and `MIGFLUX_OUTAGE_SECONDS`.
    pub fn of_environment() -> Result<Self> {
        Ok(Self {
            stall: seconds("MIGFLUX_STALL_SECONDS", 60)?,
            outage: seconds("MIGFLUX_OUTAGE_SECONDS", 300)?,
        })
    }
}

fn seconds(variable: &str, default: u32) -> Result<Duration> {
    let seconds = match std::env::var_os(variable).filter(|text| !text.is_empty()) {
        None => default,
        Some(text) => match text.to_string_lossy().parse() {
            Ok(seconds) if seconds > 0 => seconds,
            _ => {
                let cause = format!("'{}' is not a whole number above zero", text.display());
                return Err(Error::invalid(variable, cause));
            }
        },
    };
    Ok(Duration::from_secs(seconds.into()))
}

/// The waits between tries that get no further.
pub(super) struct Waits {
    outage: Duration,
    lost: Duration,
    backoff: ExponentialBackoff,
}

impl Waits {
    pub(super) fn new(patience: Patience) -> Self {
        let backoff =
            ExponentialBuilder::new().with_min_delay(FIRST_WAIT).with_max_delay(LONGEST_WAIT);
        let backoff = backoff.without_max_times().build();
        Self { outage: patience.outage, lost: Duration::ZERO, backoff }
    }

    /// The wait after a try that ended in this much silence, or else the reason to give up.
    pub(super) fn next(
        &mut self,
        silence: Duration,
        asked: Option<Duration>,
        is_reached: bool,
    ) -> Result<Duration, String> {
        self.lost += silence;
        if !is_reached && self.lost >= UNREACHED {
            return Err("the server cannot be reached; check the address and the network".into());
        }
        if self.lost >= self.outage {
            return Err(format!("gave up after {} s", self.lost.as_secs()));
        }
        let wait = asked.max(self.backoff.next()).unwrap_or(LONGEST_WAIT);
        if wait > LONGEST_ASKED {
            return Err(format!("the server asks for a wait of {} s", wait.as_secs()));
        }
        self.lost += wait;
        Ok(wait)
    }
}
