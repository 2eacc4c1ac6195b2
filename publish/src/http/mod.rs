//! Downloads one URL, through cuts, stalls, outages and rate limits.
//!
//! It knows nothing of what the bytes mean. A download may be joined from several replies, so the
//! caller checks a hash.

#![allow(missing_docs, reason = "it is public only to the other crates of migflux")]

mod patience;
mod rate_limit;
mod transfer;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

pub use patience::Patience;
use patience::Waits;
use reqwest::redirect::{Action, Attempt, Policy};
use transfer::{Setback, Transfer};
use url::Url;

/// Zenodo refuses libraries' default agents.
pub(crate) const USER_AGENT: &str = concat!("migflux/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Where the bytes go.
pub trait Sink: Write {
    /// Forgets what was written, for a server that can only send a file from its start.
    fn restart(&mut self) -> io::Result<()>;
}

impl Sink for File {
    fn restart(&mut self) -> io::Result<()> {
        self.set_len(0)?;
        self.rewind()
    }
}

impl Sink for Vec<u8> {
    fn restart(&mut self) -> io::Result<()> {
        self.clear();
        Ok(())
    }
}

impl Sink for io::Sink {
    fn restart(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What is known of a file's bytes. A download stops once it is past them.
#[derive(Clone, Copy)]
pub enum Size {
    /// This also shows up a cut in a reply that does not give its length.
    Expected(u64),
    AtMost(u64),
}

impl Size {
    pub(crate) fn limit(self) -> u64 {
        let (Self::Expected(bytes) | Self::AtMost(bytes)) = self;
        bytes
    }
}

/// What a download tells its caller.
pub enum Notice {
    /// The bytes so far, which fall back to zero when a file starts again.
    Progress(u64),
    /// Why it waits, and for how long.
    Wait(String),
}

/// Why a download failed. The caller adds the URL.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("the server has no such file")]
    Missing,
    #[error("access was refused: {0}")]
    Refused(reqwest::StatusCode),
    #[error("larger than the limit of {0} bytes")]
    TooLarge(u64),
    #[error("{0}")]
    Unavailable(String),
    /// The server cannot be reached, or kept failing.
    #[error("{0}")]
    GaveUp(String),
    #[error(transparent)]
    Write(io::Error),
}

/// Its calls block, so they must not be made from async code.
pub struct Client {
    http: reqwest::blocking::Client,
    patience: Patience,
    /// The origins that have answered. Only these are waited for, so that a mistyped address or a
    /// lack of network fails quickly.
    reached: Mutex<BTreeSet<String>>,
}

impl Client {
    pub fn new(patience: Patience) -> Result<Self, Failure> {
        prepare_tls();
        let http = reqwest::blocking::Client::builder()
            .user_agent(USER_AGENT)
            .redirect(Policy::custom(follow))
            .referer(false)
            .connect_timeout(CONNECT_TIMEOUT)
            // The blocking client applies this to each read, and not to the whole reply.
            .timeout(patience.stall)
            .build()
            .map_err(|cause| Failure::Unavailable(causes(&cause)))?;
        Ok(Self { http, patience, reached: Mutex::default() })
    }

    /// Writes the file at `url` into an empty sink.
    pub fn download(
        &self,
        url: &Url,
        size: Size,
        sink: &mut dyn Sink,
        tell: &dyn Fn(Notice),
    ) -> Result<(), Failure> {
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
                .map_err(|reason| Failure::GaveUp(format!("{cause}; {reason}")))?;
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
pub(crate) fn prepare_tls() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// An error with those of its sources that it does not already quote.
pub(crate) fn causes(error: &dyn std::error::Error) -> String {
    let sources = std::iter::successors(error.source(), |error| error.source());
    sources.map(ToString::to_string).fold(error.to_string(), |text, source| {
        if text.contains(&source) { text } else { format!("{text}: {source}") }
    })
}
