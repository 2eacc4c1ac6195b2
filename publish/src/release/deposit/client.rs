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

use super::outage::{self, Attempt, Failure, if_there};
use super::remarks;
use crate::release::store::{Secrets, USER_AGENT, prepare_tls};
use crate::release::{Event, ReleaseError, Result, causes};

/// Without this, answers have an older shape.
const INVENIO_JSON: &str = "application/vnd.inveniordm.v1+json";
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
    site: String,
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
        let site = url.as_str().trim_end_matches('/').trim_end_matches("/api").into();
        Ok(Self { http, site, token: token.into(), tell })
    }

    pub(super) fn record_url(&self, id: &str, published: bool) -> String {
        format!("{}/{}/{id}", self.site, if published { "records" } else { "uploads" })
    }

    /// A request that is safe to repeat.
    pub(super) fn call(&self, method: Method, path: &str, body: Body) -> Result<Value> {
        self.retrying(|_| self.once(method.clone(), path, body))
    }

    pub(super) fn get(&self, path: &str) -> Result<Value> {
        self.call(Method::GET, path, Body::Empty)
    }

    /// Like [`Self::get`], for what need not exist.
    pub(super) fn find(&self, path: &str) -> Result<Option<Value>> {
        self.retrying(|_| if_there(self.once(Method::GET, path, Body::Empty)))
    }

    /// A file of a published record. The API also serves restricted files, and the record's site
    /// is asked before the file counts as missing.
    pub(super) fn json_file(&self, id: &str, name: &str) -> Result<Option<Value>> {
        if let Some(json) = self.find(&format!("/records/{id}/files/{name}/content"))? {
            return Ok(Some(json));
        }
        let url = format!("{}/files/{name}", self.record_url(id, true));
        self.retrying(|_| if_there(self.exchange(Method::GET, &url, Body::Empty)))
    }

    /// See [`outage::wait_out`]. A step makes its requests with [`Self::once`], or waits multiply.
    pub(super) fn retrying<T>(&self, step: impl FnMut(bool) -> Attempt<T>) -> Result<T> {
        outage::wait_out(self.tell, step)
    }

    /// One request to the API.
    pub(super) fn once(&self, method: Method, path: &str, body: Body) -> Attempt<Value> {
        self.exchange(method, &format!("{}/api{path}", self.site), body)
    }

    /// Waits out the rate limit, under which a request has had no effect.
    fn exchange(&self, method: Method, url: &str, body: Body) -> Attempt<Value> {
        let what = format!("{method} {url}");
        for _ in 0..MAX_WAITS {
            let response = self.send(method.clone(), url, body)?;
            let header =
                |name: &str| response.headers().get(name)?.to_str().ok()?.parse::<f64>().ok();
            let (status, reset) = (response.status(), header("x-ratelimit-reset"));
            let is_limited = status == StatusCode::TOO_MANY_REQUESTS;
            let is_last = header("x-ratelimit-remaining") == Some(0.0);
            let text = response
                .text()
                .map_err(|cause| Failure::Passing(format!("{what}: {}", causes(&cause))))?;
            if is_limited || is_last {
                self.wait_until(reset);
            }
            if !is_limited {
                return self.understand(&what, status, &text);
            }
        }
        let cause = format!("{what}: the rate limit does not lift");
        Err(Failure::Lasting(ReleaseError::Unavailable(cause)))
    }

    fn send(&self, method: Method, url: &str, body: Body) -> Attempt<Response> {
        let request = self.http.request(method, url);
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
        Ok(request.timeout(Duration::from_secs(TIMEOUT_SECONDS + bytes / SLOWEST_UPLOAD)).send()?)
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

    fn understand(&self, what: &str, status: StatusCode, text: &str) -> Attempt<Value> {
        let json = serde_json::from_str::<Value>(text).ok();
        if status.is_success() && (json.is_some() || status == StatusCode::NO_CONTENT) {
            return Ok(json.unwrap_or_default());
        }
        let said = match &json {
            Some(json) => format!(
                "{} {}",
                json["message"].as_str().unwrap_or_default(),
                remarks::faults(json).join("; ")
            ),
            None => text.split_whitespace().collect::<Vec<_>>().join(" "),
        };
        let said: String =
            Secrets(vec![self.token.clone()]).hide(said.trim()).chars().take(500).collect();
        let message = format!("{what}: {status}: {said}");
        Err(Failure::Lasting(match status.as_u16() {
            401 | 403 => ReleaseError::Credentials(format!(
                "{message} (the token needs the scopes deposit:write and deposit:actions, and the sandbox has its own tokens)"
            )),
            404 | 410 => ReleaseError::NotFound(message),
            408 | ..300 | 500.. => return Err(Failure::Passing(message)),
            _ => ReleaseError::Rejected(message),
        }))
    }
}

pub(super) fn is_record_id(id: &str) -> bool {
    !id.is_empty() && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
}

pub(super) fn id_of(record: &Value) -> Result<String> {
    match record["id"].as_str().filter(|id| is_record_id(id)) {
        Some(id) => Ok(id.into()),
        None => Err(ReleaseError::Rejected(
            "the answer has no record id; is this an InvenioRDM server?".into(),
        )),
    }
}
