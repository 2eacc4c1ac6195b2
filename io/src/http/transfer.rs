//! One try at a file, which goes on from where the last one was cut if the server allows.

use std::io::{ErrorKind, Read};
use std::time::{Duration, Instant};

use reqwest::StatusCode;
use reqwest::blocking::{Client, Response};
use reqwest::header::{ACCEPT_ENCODING, IF_RANGE, RANGE};
use url::Url;

use super::rate_limit::{asked_wait, header, is_used_up};
use super::{DownloadError, Notice, Restartable, Size, causes};

pub(super) enum Setback {
    /// Another try may succeed, after any wait that the server asked for.
    Passing {
        cause: String,
        asked: Option<Duration>,
    },
    Final(DownloadError),
}

impl Setback {
    fn passing(cause: impl Into<String>) -> Self {
        Self::Passing { cause: cause.into(), asked: None }
    }
}

impl From<DownloadError> for Setback {
    fn from(failure: DownloadError) -> Self {
        Self::Final(failure)
    }
}

pub(super) struct Transfer<'a> {
    url: &'a Url,
    size: Size,
    sink: &'a mut dyn Restartable,
    tell: &'a dyn Fn(Notice),
    /// The whole file's, if the server gave it.
    length: Option<u64>,
    /// The ETag or date of the file whose start is in the sink.
    validator: Option<String>,
    /// Where the last reply of unknown length ended too early.
    short_end: Option<u64>,
    pub(super) received: u64,
    pub(super) was_answered: bool,
    pub(super) last_heard: Instant,
}

impl<'a> Transfer<'a> {
    pub(super) fn new(
        url: &'a Url,
        size: Size,
        sink: &'a mut dyn Restartable,
        tell: &'a dyn Fn(Notice),
    ) -> Self {
        Self {
            url,
            size,
            sink,
            tell,
            length: None,
            validator: None,
            short_end: None,
            received: 0,
            was_answered: false,
            last_heard: Instant::now(),
        }
    }

    pub(super) fn attempt(&mut self, http: &Client) -> Result<(), Setback> {
        let mut response = self.request(http, self.received > 0)?;
        if self.received > 0 && !self.is_usable(&response) {
            response = self.request(http, false)?;
            if response.status().is_success() {
                self.restart(&response)?;
            }
        }
        match response.status() {
            StatusCode::OK => self.restart(&response)?,
            StatusCode::PARTIAL_CONTENT if self.received > 0 => {
                self.length = range_of(&response).and_then(|range| range.length).or(self.length);
            }
            _ => return Err(refusal(&response)),
        }
        self.receive(response)?;
        self.check_end()
    }

    fn request(&mut self, http: &Client, resume: bool) -> Result<Response, Setback> {
        let mut request = http.get(self.url.clone()).header(ACCEPT_ENCODING, "identity");
        if resume {
            request = request.header(RANGE, format!("bytes={}-", self.received));
            if let Some(validator) = &self.validator {
                request = request.header(IF_RANGE, validator);
            }
        }
        self.last_heard = Instant::now();
        let response = request.send().map_err(|error| {
            let is_final = error.is_redirect() || error.is_builder();
            self.was_answered |= !error.is_connect();
            // A redirect's URL may hold a signature.
            let cause = causes(&error.without_url());
            if is_final {
                DownloadError::Unavailable(cause).into()
            } else {
                Setback::passing(cause)
            }
        })?;
        self.was_answered = true;
        Ok(response)
    }

    /// False for a reply to a range that cannot be joined to what is there.
    fn is_usable(&self, response: &Response) -> bool {
        match response.status() {
            StatusCode::PARTIAL_CONTENT => range_of(response).is_some_and(|range| {
                range.start == self.received
                    && !differ(range.length, self.length)
                    && !differ(validator_of(response), self.validator.as_deref())
            }),
            StatusCode::BAD_REQUEST
            | StatusCode::PRECONDITION_FAILED
            | StatusCode::RANGE_NOT_SATISFIABLE
            | StatusCode::NOT_IMPLEMENTED => false,
            _ => true,
        }
    }

    fn restart(&mut self, response: &Response) -> Result<(), DownloadError> {
        self.sink.restart().map_err(DownloadError::Write)?;
        self.received = 0;
        self.length = response.content_length();
        self.validator = validator_of(response).map(str::to_owned);
        Ok(())
    }

    fn receive(&mut self, mut response: Response) -> Result<(), Setback> {
        let (limit, mut buffer) = (self.size.limit(), vec![0; 1 << 16]);
        if self.length.is_some_and(|length| length > limit) {
            return Err(DownloadError::TooLarge(limit).into());
        }
        loop {
            let count = match response.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => {
                    let inner = error.get_ref().and_then(|inner| inner.downcast_ref());
                    let has_stalled = inner.is_some_and(reqwest::Error::is_timeout);
                    return Err(self.broken(if has_stalled { "stalled" } else { "was cut" }));
                }
            };
            self.received += count as u64;
            if self.received > limit {
                return Err(DownloadError::TooLarge(limit).into());
            }
            self.sink.write_all(&buffer[..count]).map_err(DownloadError::Write)?;
            self.last_heard = Instant::now();
            (self.tell)(Notice::Progress(self.received));
        }
    }

    /// Without a length a cut looks like the end, so a file is short only if it ends there twice.
    fn check_end(&mut self) -> Result<(), Setback> {
        let is_cut = match (self.length, self.size) {
            (Some(length), _) => self.received < length,
            (None, Size::Expected(bytes)) if self.received < bytes => {
                self.short_end.replace(self.received) != Some(self.received)
            }
            (None, _) => false,
        };
        if is_cut { Err(self.broken("was cut")) } else { Ok(()) }
    }

    fn broken(&self, how: &str) -> Setback {
        Setback::passing(format!("the reply {how} after {} bytes", self.received))
    }
}

fn refusal(response: &Response) -> Setback {
    let (status, headers) = (response.status(), response.headers());
    let cause = format!("the server answered {status}");
    let is_limited = status == StatusCode::TOO_MANY_REQUESTS
        || status == StatusCode::FORBIDDEN && is_used_up(headers);
    if is_limited || status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT {
        return Setback::Passing { cause, asked: asked_wait(headers, is_limited) };
    }
    Setback::Final(match status {
        StatusCode::NOT_FOUND | StatusCode::GONE => DownloadError::Missing,
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => DownloadError::Refused(status),
        _ => DownloadError::Unavailable(cause),
    })
}

struct Range {
    start: u64,
    /// The whole file's.
    length: Option<u64>,
}

/// From `Content-Range: bytes 100-199/200`, whose last number may be `*`.
fn range_of(response: &Response) -> Option<Range> {
    let text = header(response.headers(), "content-range")?.strip_prefix("bytes ")?;
    let (span, length) = text.split_once('/')?;
    Some(Range { start: span.split_once('-')?.0.parse().ok()?, length: length.parse().ok() })
}

/// `If-Range` does not take a weak ETag.
fn validator_of(response: &Response) -> Option<&str> {
    let etag = header(response.headers(), "etag").filter(|etag| !etag.starts_with("W/"));
    etag.or_else(|| header(response.headers(), "last-modified"))
}

fn differ<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one != other)
}
