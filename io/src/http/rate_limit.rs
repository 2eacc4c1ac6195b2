//! The wait that a server's headers ask for.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use reqwest::header::HeaderMap;

/// `X-RateLimit-Reset` is a time since 1970 on some servers, and a wait on others.
const EARLIEST_TIMESTAMP: Duration = Duration::from_secs(1_000_000_000);

pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    Some(headers.get(name)?.to_str().ok()?.trim())
}

/// GitHub answers 403, and not 429, when its limit is used up.
pub(super) fn is_used_up(headers: &HeaderMap) -> bool {
    header(headers, "x-ratelimit-remaining") == Some("0")
}

/// Some servers send `X-RateLimit-Reset` with every reply, so it counts only if `is_limited`.
pub(super) fn asked_wait(headers: &HeaderMap, is_limited: bool) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(header(headers, name)?).ok();
    let seconds =
        |name| Duration::try_from_secs_f64(header(headers, name)?.parse::<f64>().ok()?.ceil()).ok();
    // Times are on the server's clock, which ours need not match.
    let now = date("date").unwrap_or_else(SystemTime::now);
    let until = |time: SystemTime| time.duration_since(now).unwrap_or_default();
    let retry_after = seconds("retry-after").or_else(|| date("retry-after").map(until));
    retry_after.or_else(|| match seconds("x-ratelimit-reset").filter(|_| is_limited)? {
        wait if wait < EARLIEST_TIMESTAMP => Some(wait),
        timestamp => UNIX_EPOCH.checked_add(timestamp).map(until),
    })
}
