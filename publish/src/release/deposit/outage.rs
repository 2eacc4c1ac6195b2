//! Which failures may pass, and how long a deposit waits for that.

use std::time::Duration;

use backon::{BlockingRetryable, ExponentialBuilder};

use crate::release::{Event, ReleaseError, Result, causes};

const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// The most that the waits of one step add up to.
const PATIENCE: Duration = Duration::from_secs(7 * 60);

/// The outcome of one try at a step.
pub(super) type Attempt<T> = std::result::Result<T, Failure>;

pub(super) enum Failure {
    /// The same step may succeed later.
    Passing(String),
    /// Waiting would not help.
    Lasting(ReleaseError),
}

impl From<migflux_runtime::Error> for Failure {
    fn from(error: migflux_runtime::Error) -> Self {
        Self::Lasting(error.into())
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        if error.is_builder() || error.is_redirect() || is_tls_refusal(&error) {
            Self::Lasting(ReleaseError::Unavailable(causes(&error)))
        } else {
            Self::Passing(causes(&error))
        }
    }
}

/// Such as a certificate that is not trusted, or a server that does not speak TLS.
fn is_tls_refusal(error: &(dyn std::error::Error + 'static)) -> bool {
    // The source of an I/O error skips the error that it wraps.
    match error.downcast_ref::<std::io::Error>() {
        Some(error) => error.get_ref().is_some_and(|inner| is_tls_refusal(inner)),
        None => error.is::<rustls::Error>() || error.source().is_some_and(is_tls_refusal),
    }
}

/// Turns the lack of a record or a file into `None`.
pub(super) fn if_there<T>(attempt: Attempt<T>) -> Attempt<Option<T>> {
    match attempt {
        Err(Failure::Lasting(ReleaseError::NotFound(_))) => Ok(None),
        other => other.map(Some),
    }
}

/// Repeats `step`, which is told whether it ran before, for as long as an outage may last.
pub(super) fn wait_out<T>(
    tell: &dyn Fn(Event),
    mut step: impl FnMut(bool) -> Attempt<T>,
) -> Result<T> {
    let waits = ExponentialBuilder::new()
        .with_min_delay(FIRST_WAIT)
        .with_max_delay(LONGEST_WAIT)
        .with_total_delay(Some(PATIENCE))
        .without_max_times();
    let mut again = false;
    let outcome = (|| step(std::mem::replace(&mut again, true)))
        .retry(waits)
        .sleep(std::thread::sleep)
        .when(|failure| matches!(failure, Failure::Passing(_)))
        .notify(|failure, wait| {
            if let Failure::Passing(cause) = failure {
                tell(Event::Note(format!("{cause}; trying again in {} s", wait.as_secs_f32())));
            }
        })
        .call();
    outcome.map_err(|failure| match failure {
        Failure::Passing(cause) => ReleaseError::Unavailable(format!(
            "{cause}; gave up after about {} minutes",
            PATIENCE.as_secs() / 60
        )),
        Failure::Lasting(error) => error,
    })
}
