//! Downloads one URL, through cuts, stalls, outages and rate limits.
//!
//! It knows nothing of what the bytes mean. A download may be joined from several replies, so the
//! caller checks a hash. The HTTP store of `object_store` would not do: it needs a length in every
//! reply, and ignores `Retry-After`.
//!
//! A slow server is waited for. After a stall or a cut, the rest is asked for, or the whole if there are no ranges. The
//! answers 408, 429 and 5xx are tried again until an outage has lasted too long. `Retry-After` and `X-RateLimit-Reset`
//! are obeyed for up to an hour. Up to ten redirects are followed, but none from `https` to `http`. A server that cannot
//! be reached from the start fails within seconds.

mod download;
mod patience;
mod rate_limit;
mod transfer;

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

pub use download::{DownloadError, Notice, Restartable, Size, causes};
pub use patience::Patience;
use patience::Waits;
use reqwest::redirect::{Action, Attempt, Policy};
use transfer::{Setback, Transfer};
use url::Url;

/// Zenodo refuses libraries' default agents.
pub const USER_AGENT: &str = concat!("migflux/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Its calls block, so they must not be made from async code.
pub struct Client {
    http: reqwest::blocking::Client,
    patience: Patience,
    /// The origins that have answered. Only these are waited for, so that a mistyped address or a
    /// lack of network fails quickly.
    reached: Mutex<BTreeSet<String>>,
}

impl Client {
    /// A client that waits this long.
    pub fn new(patience: Patience) -> Result<Self, DownloadError> {
        prepare_tls();
        let http = reqwest::blocking::Client::builder()
            .user_agent(USER_AGENT)
            .redirect(Policy::custom(follow))
            .referer(false)
            .connect_timeout(CONNECT_TIMEOUT)
            // The blocking client applies this to each read, and not to the whole reply.
            .timeout(patience.stall)
            .build()
            .map_err(|cause| DownloadError::Unavailable(causes(&cause)))?;
        Ok(Self { http, patience, reached: Mutex::default() })
    }

    /// Writes the file at `url` into an empty sink.
    pub fn download(
        &self,
        url: &Url,
        size: Size,
        sink: &mut dyn Restartable,
        tell: &dyn Fn(Notice),
    ) -> Result<(), DownloadError> {
        let mut transfer = Transfer::new(url, size, sink, tell);
        let (mut waits, mut furthest) = (Waits::new(self.patience), 0);
        loop {
            let outcome = transfer.attempt(&self.http);
            let is_reached = self.remember(url, transfer.was_answered);
            let (cause, asked) = match outcome {
                Ok(()) => return Ok(()),
                Err(Setback::Final(failure)) => return Err(failure),
                Err(Setback::Passing { cause, asked }) => (cause, asked),
            };
            // A line may fail any number of times, as long as each try gets further.
            if transfer.received > furthest {
                (waits, furthest) = (Waits::new(self.patience), transfer.received);
            }
            let wait = waits
                .next(transfer.last_heard.elapsed(), asked, is_reached)
                .map_err(|reason| DownloadError::GaveUp(format!("{cause}; {reason}")))?;
            tell(Notice::Wait(format!("{cause}; trying again in {} s", wait.as_secs_f32())));
            std::thread::sleep(wait);
        }
    }

    /// Whether this server has ever answered.
    fn remember(&self, url: &Url, has_answered: bool) -> bool {
        let origin = url.origin().ascii_serialization();
        let mut reached = self.reached.lock().unwrap_or_else(PoisonError::into_inner);
        if has_answered {
            reached.insert(origin.clone());
        }
        reached.contains(&origin)
    }
}

fn follow(attempt: Attempt) -> Action {
    let was_secure = attempt.previous().iter().any(|url| url.scheme() == "https");
    if attempt.previous().len() > MAX_REDIRECTS {
        attempt.error("too many redirects")
    } else if was_secure && attempt.url().scheme() != "https" {
        attempt.error("it leads from https to an address that is not secure")
    } else {
        attempt.follow()
    }
}

/// Gives reqwest its TLS provider, unless the host program has chosen one.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
)]
pub fn prepare_tls() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}
