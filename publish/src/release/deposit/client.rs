//! Requests to an InvenioRDM server: its headers, rate limit and ways of failing.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use migflux_runtime::Error;
use reqwest::blocking::Response;
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderValue};
use reqwest::{Method, StatusCode};
use serde_json::Value;
use url::{Host, Url};

use crate::release::{Event, ReleaseError, Result, causes};
use crate::store::{Secrets, USER_AGENT, prepare_tls};

/// Without this, answers have an older shape.
const INVENIO_JSON: &str = "application/vnd.inveniordm.v1+json";
pub(super) const ATTEMPTS: u32 = 4;
const MAX_WAITS: u32 = 10;
/// The longest window of the rate limit.
const MAX_WAIT_SECONDS: i64 = 3600;
const TIMEOUT_SECONDS: u64 = 120;
/// An upload gets a second more for each of these bytes.
const SLOWEST_UPLOAD: u64 = 20_000;

#[derive(Clone, Copy)]
pub(super) enum Body<'a> {
    Empty,
    Json(&'a Value),
    File(&'a Path),
}

pub(super) struct Client<'a> {
    http: reqwest::blocking::Client,
    api: String,
    token: String,
    pub(super) tell: &'a dyn Fn(Event),
}

impl<'a> Client<'a> {
    pub(super) fn new(server: &str, token: &str, tell: &'a dyn Fn(Event)) -> Result<Self> {
        let invalid = |cause: &dyn std::fmt::Display| Error::invalid("the server's URL", cause);
        let url = Url::parse(server).map_err(|cause| invalid(&cause))?;
        let is_loopback = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        if !(url.scheme() == "https" || url.scheme() == "http" && is_loopback) {
            return Err(
                invalid(&"it must be https://, because the token goes with each request").into()
            );
        }
        if !url.username().is_empty() || url.password().or(url.query()).is_some() {
            return Err(invalid(&"it must hold no user, password or query").into());
        }
        if token.is_empty() || HeaderValue::from_str(token).is_err() {
            return Err(ReleaseError::Credentials(
                "the token is empty or has a control character".into(),
            ));
        }
        prepare_tls();
        let http = reqwest::blocking::Client::builder()
            .user_agent(USER_AGENT)
            // The latest version is a redirect. Another origin would not be sent the token.
            .redirect(reqwest::redirect::Policy::limited(3))
            .build()
            .map_err(|cause| ReleaseError::Unavailable(causes(&cause)))?;
        let api = format!("{}/api", url.as_str().trim_end_matches('/').trim_end_matches("/api"));
        Ok(Self { http, api, token: token.into(), tell })
    }

    pub(super) fn record_url(&self, id: &str, published: bool) -> String {
        format!(
            "{}/{}/{id}",
            self.api.trim_end_matches("/api"),
            if published { "records" } else { "uploads" }
        )
    }

    /// A request that is safe to repeat.
    pub(super) fn call(&self, method: Method, path: &str, body: Body) -> Result<Value> {
        self.retrying(|_| self.once(method.clone(), path, body))
    }

    /// Repeats `step`, which is told whether it ran before, while the server is unavailable.
    pub(super) fn retrying<T>(&self, mut step: impl FnMut(bool) -> Result<T>) -> Result<T> {
        for attempt in 1..ATTEMPTS {
            match step(attempt > 1) {
                Err(ReleaseError::Unavailable(cause)) => {
                    (self.tell)(Event::Note(format!("{cause}; trying again")));
                    std::thread::sleep(Duration::from_millis(250 << (2 * attempt - 2)));
                }
                outcome => return outcome,
            }
        }
        step(true)
    }

    /// One request, waiting out the rate limit, under which a request has had no effect.
    pub(super) fn once(&self, method: Method, path: &str, body: Body) -> Result<Value> {
        let what = format!("{method} {}{path}", self.api);
        for _ in 0..MAX_WAITS {
            let response = self.send(method.clone(), path, body)?;
            let header =
                |name: &str| response.headers().get(name)?.to_str().ok()?.parse::<f64>().ok();
            let (status, reset) = (response.status(), header("x-ratelimit-reset"));
            let is_limited = status == StatusCode::TOO_MANY_REQUESTS;
            let is_last = header("x-ratelimit-remaining") == Some(0.0);
            let text = response.text().map_err(|cause| {
                ReleaseError::Unavailable(format!("{what}: {}", causes(&cause)))
            })?;
            if is_limited || is_last {
                self.wait_until(reset);
            }
            if !is_limited {
                return self.understand(&what, status, &text);
            }
        }
        Err(ReleaseError::Unavailable(format!("{what}: the rate limit does not lift")))
    }

    fn send(&self, method: Method, path: &str, body: Body) -> Result<Response> {
        let request = self.http.request(method, format!("{}{path}", self.api));
        let request = request.bearer_auth(&self.token).header(ACCEPT, INVENIO_JSON);
        let (request, bytes) = match body {
            Body::Empty => (request, 0),
            Body::Json(json) => {
                (request.header(CONTENT_TYPE, "application/json").body(json.to_string()), 0)
            }
            Body::File(path) => {
                let file = File::open(path).map_err(Error::io(path))?;
                let bytes = file.metadata().map_err(Error::io(path))?.len();
                (request.header(CONTENT_TYPE, "application/octet-stream").body(file), bytes)
            }
        };
        let sent =
            request.timeout(Duration::from_secs(TIMEOUT_SECONDS + bytes / SLOWEST_UPLOAD)).send();
        sent.map_err(|cause| ReleaseError::Unavailable(causes(&cause)))
    }

    /// `reset` is in seconds since 1970.
    fn wait_until(&self, reset: Option<f64>) {
        let seconds = reset.map_or(60, |reset| {
            (reset.ceil() as i64).saturating_sub(chrono::Utc::now().timestamp())
        });
        let seconds = seconds.clamp(1, MAX_WAIT_SECONDS);
        (self.tell)(Event::Note(format!("waiting {seconds} s for the server's rate limit")));
        std::thread::sleep(Duration::from_secs(seconds.unsigned_abs()));
    }

    fn understand(&self, what: &str, status: StatusCode, text: &str) -> Result<Value> {
        let json = serde_json::from_str::<Value>(text).ok();
        if status.is_success() && (json.is_some() || status == StatusCode::NO_CONTENT) {
            return Ok(json.unwrap_or_default());
        }
        let said = match &json {
            Some(json) => format!(
                "{} {}",
                json["message"].as_str().unwrap_or_default(),
                field_errors(json).join("; ")
            ),
            None => text.split_whitespace().collect::<Vec<_>>().join(" "),
        };
        let said: String =
            Secrets(vec![self.token.clone()]).hide(said.trim()).chars().take(500).collect();
        let message = format!("{what}: {status}: {said}");
        Err(match status.as_u16() {
            401 | 403 => ReleaseError::Credentials(format!(
                "{message} (the token needs the scopes deposit:write and deposit:actions, and the sandbox has its own tokens)"
            )),
            404 | 410 => ReleaseError::NotFound(message),
            300..500 => ReleaseError::Rejected(message),
            _ => ReleaseError::Unavailable(message),
        })
    }
}

/// The fields that an answer says were invalid, each as `field: messages`.
pub(super) fn field_errors(answer: &Value) -> Vec<String> {
    let describe = |error: &Value| {
        let messages: Vec<_> =
            error["messages"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        format!("{}: {}", error["field"].as_str().unwrap_or("?"), messages.join(" "))
    };
    answer["errors"].as_array().into_iter().flatten().map(describe).collect()
}
